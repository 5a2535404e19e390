"""Drawing populations against time."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hpcdadhops.display.figure import add_legend, draw_band
from hpcdadhops.ensemble.populations import Series
from hpcdadhops.ensemble.record import Record
from hpcdadhops.io.results.export import site_names
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.cells import MOST_CELLS, SQUARE_ANGSTROMS
from hpcdadhops.model.errors import InputError

MOST_NAMED = 9  # curves that get a colour and a name
_COLOURS = ("C0", "C1", "C2", "C3", "C4", "C5", "C6", "C8", "C9")  # the grey C7 would look like the other curves
_STYLES = ("solid", "dashed", "dotted", "dashdot")
_CURVES, _MAP, _DISPLACEMENT = "populations", "their map", "the displacement"


class Transfer(NamedTuple):
    """What is drawn of one result."""

    time: Array
    kind: str  # of the rows: "site" or "group"
    names: list[str]
    rows: Series
    displacement: Series | None
    unit: str

    @classmethod
    def of(cls, record: Record, sites: bool = False) -> "Transfer":
        """Its groups, or its sites if it has no groups or `sites` says so."""
        record.require_samples()
        found = record.populations
        if sites and not found.sites:
            raise InputError(f"the populations of more than {MOST_CELLS} sites are not kept one by one")
        if found.sites and (sites or not found.members):
            kind, names, rows = "site", site_names(record), found.sites
        else:
            kind, names, rows = "group", list(found.members), found.groups
        # That of a dimer only repeats a population.
        displacement = found.displacement if len(record.inputs["aggregate.energies"]) > 2 else None
        unit = "Å²" if found.displacement_unit == SQUARE_ANGSTROMS else "sites²"
        return cls(record.time, kind, names, rows, displacement, unit)


def panels_for(results: dict[str, Transfer]) -> list[str]:
    """What each panel will show, from the top."""
    most_rows = max(len(result.names) for result in results.values())
    is_shown = {
        _CURVES: most_rows > 0,
        _MAP: most_rows > MOST_NAMED and len(results) == 1,
        _DISPLACEMENT: any(result.displacement for result in results.values()),
    }
    return [name for name, shown in is_shown.items() if shown]


def draw_transfer(panels: Sequence[Any], results: dict[str, Transfer]) -> None:
    """A colour to a row and a style of line to a result, each curve with a band of one standard error."""
    styles = dict(zip(results, itertools.cycle(_STYLES), strict=False))
    for axes, content in zip(panels, panels_for(results), strict=True):
        if content == _CURVES:
            _draw_curves(axes, results, styles)
        elif content == _MAP:
            _draw_map(axes, *results.values())
        else:
            _draw_displacements(axes, results, styles)
    for axes in panels:
        axes.set_xlim(0, max(result.time[-1] for result in results.values()))
    panels[-1].set_xlabel("time (fs)")


def _most_populated(results: dict[str, Transfer]) -> list[str]:
    """The names of the rows that reach highest, in their own order."""
    heights: dict[str, float] = {}
    for result in results.values():
        for name, row in zip(result.names, result.rows.value, strict=True):
            heights[name] = max(heights.get(name, 0.0), row.max())
    highest = sorted(heights, key=heights.__getitem__, reverse=True)[:MOST_NAMED]
    return [name for name in heights if name in highest]


def _draw_curves(axes: Any, results: dict[str, Transfer], styles: dict[str, str]) -> None:
    colours = dict(zip(_most_populated(results), _COLOURS, strict=False))
    entries = {name: _sample_line(colour, "solid") for name, colour in colours.items()}
    for label, result in results.items():
        for name, value, error in zip(result.names, *result.rows, strict=True):
            if name in colours:
                draw_band(axes, result.time, value, error, color=colours[name], linestyle=styles[label])
            else:
                (faint,) = axes.plot(result.time, value, color="0.75", linewidth=0.5, zorder=0)
                entries.setdefault(f"the other {result.kind}s", faint)
    if len(results) > 1:
        entries |= {f"in {label}": _sample_line("black", style) for label, style in styles.items()}
    add_legend(axes, entries, loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", labelspacing=0.25)
    axes.set_ylim(bottom=0)
    axes.set_ylabel("population")


def _sample_line(colour: str, style: Any) -> Any:
    from matplotlib.lines import Line2D

    return Line2D([], [], color=colour, linestyle=style, linewidth=1.4)


def _draw_map(axes: Any, result: Transfer) -> None:
    """On a scale of square roots, since the start would otherwise outshine all that follows."""
    from matplotlib.colors import PowerNorm
    from matplotlib.ticker import MaxNLocator

    numbers, values = np.arange(1, len(result.names) + 1), result.rows.value
    scale = PowerNorm(0.5, 0, values.max())
    mesh = axes.pcolormesh(result.time, numbers, values, norm=scale, cmap="magma_r", shading="nearest", rasterized=True)
    ticks = [float(f"{share**2 * values.max():.1g}") for share in (0, 0.25, 0.5, 0.75, 1)]
    axes.figure.colorbar(mesh, cax=axes.inset_axes((1.03, 0, 0.03, 1)), ticks=ticks, format="%g", label="population")
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.set_ylabel(f"number of the {result.kind}")


def _draw_displacements(axes: Any, results: dict[str, Transfer], styles: dict[str, str]) -> None:
    units = {result.unit for result in results.values() if result.displacement}
    entries = {}
    for label, result in results.items():
        if result.displacement:
            line = draw_band(axes, result.time, *result.displacement, color="black", linestyle=styles[label])
            entries[label + f" ({result.unit})" * (len(units) > 1)] = line
    if len(results) > 1:
        add_legend(axes, entries, fontsize="small")
    axes.set_ylim(bottom=0)
    axes.set_ylabel(f"mean squared\ndisplacement ({' or '.join(sorted(units))})")
