"""The command `plot`."""

import argparse
import logging
from typing import Any

from hpcdadhops.cli.results import read_for_use, view_of
from hpcdadhops.display.figure import new_panels, save_figure
from hpcdadhops.display.plotting import MEASURED_FLAGS, Drawn, Plot
from hpcdadhops.ensemble.caveats import warn_of_hidden_errors
from hpcdadhops.ensemble.excerpt import Excerpt
from hpcdadhops.io.run_file.reader import parse_value
from hpcdadhops.model.errors import concerning

log = logging.getLogger(__name__)


def plot(arguments: argparse.Namespace) -> int:
    records = {path: read_for_use(path, arguments.overrides, arguments.dipole_unit) for path in arguments.results}
    stems = [path.stem for path in records]
    results = [
        Drawn(record, path.stem if stems.count(path.stem) == 1 else str(path), str(path))
        for path, record in records.items()
    ]
    figure = Plot(
        view_of(arguments),
        arguments.omega_factor is None,
        arguments.normalize,
        arguments.contributions,
        arguments.sites,
        _measured(arguments),
        arguments.measured_unit,
        arguments.emission_per,
        Excerpt(arguments.waiting, arguments.part),
        arguments.map,
        arguments.trace,
    )
    panels = figure.draw(results, new_panels)
    for record, _, source in results:
        warn_of_hidden_errors(record, source)
    save_figure(panels[0].figure, arguments.output)
    log.info(f"Wrote {arguments.output}.")
    return 0


def _measured(arguments: argparse.Namespace) -> dict[str, Any]:
    sources = {}
    for channel, flag in MEASURED_FLAGS.items():
        if given := getattr(arguments, flag.removeprefix("--").replace("-", "_")):
            with concerning(flag):
                sources[channel] = parse_value(given) if given.startswith("{") else given
    return sources
