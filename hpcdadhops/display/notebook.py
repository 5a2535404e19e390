"""A result as a notebook shows it: its warnings, its picture and its error budget, and the rest folded away."""

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape

from hpcdadhops.display.figure import new_panels
from hpcdadhops.display.plotting import Drawn, Plot
from hpcdadhops.display.progress import counted, percent
from hpcdadhops.display.report import budget_rows, info_rows, statistical_errors
from hpcdadhops.ensemble.inputs import REUSED
from hpcdadhops.ensemble.record import Record
from hpcdadhops.model.signal import name_in_words

DOTS_PER_INCH, SHOWN_PIXELS = 110, 480
_WARNING = "border-left: 4px solid #d9822b; padding-left: 0.6em"
_COLUMNS = "display: flex; flex-wrap: wrap; gap: 1em; align-items: flex-start"


def as_html(record: Record, warnings: list[str]) -> str:
    shown = [name_in_words(name) for name in record.spectra] or [record.signal]
    sites = counted(len(record.inputs["aggregate.energies"]), "site")
    error = f"total error {percent(record.total_error)}" if record.accuracy else statistical_errors(record)
    return "".join(
        [
            f"<div><p><b>{', '.join(shown).capitalize()}</b> of {sites}, {escape(error)}</p>",
            *(f'<p style="{_WARNING}"><b>Warning:</b> {escape(warning)}</p>' for warning in warnings),
            f'<div style="{_COLUMNS}">{_picture(record)}{_budget(record)}</div>',
            f"<details><summary>All settings</summary>{_table(info_rows(record).items())}</details></div>",
        ]
    )


def _picture(record: Record) -> str:
    if not record.trajectories:
        return ""
    panels = Plot().draw([Drawn(record, record.signal, "")], new_panels)
    if record.spectra and not record.response:
        panels[0].get_legend().remove()  # there is one curve, and the axis names it
    image = io.BytesIO()
    panels[0].figure.savefig(image, format="png", dpi=DOTS_PER_INCH)
    source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
    return (
        f'<img src="{source}" width="{SHOWN_PIXELS * (1 + (record.is_2d and len(panels) > 1))}" alt="{record.signal}">'
    )


def _budget(record: Record) -> str:
    if record.accuracy:
        return _table(budget_rows(record), ("source", "error", "choice"))
    origin = "reused from an earlier result" if REUSED in record.inputs else "stated"
    return f"<p>The settings were {origin}, so this result has no total error.<br>Give an accuracy to get one.</p>"


def _table(rows: Iterable[Sequence[object]], headings: Sequence[str] = ()) -> str:
    def row(cells: Sequence[object], tag: str) -> str:
        return (
            "<tr>" + "".join(f'<{tag} style="text-align: left">{escape(str(cell))}</{tag}>' for cell in cells) + "</tr>"
        )

    head = f"<thead>{row(headings, 'th')}</thead>" if headings else ""
    body = "".join(row(cells, "td") for cells in rows)
    return f'<table style="margin-left: 0; margin-right: 0; table-layout: auto">{head}<tbody>{body}</tbody></table>'
