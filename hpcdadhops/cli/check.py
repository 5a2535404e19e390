"""The command `check`, as rank 0 carries it out."""

import argparse
import functools
import logging

from hpcdadhops.cli.interrupts import Interrupts
from hpcdadhops.display.density_figure import save_densities
from hpcdadhops.parallel.scheduler import Hooks
from hpcdadhops.parallel.world import World
from hpcdadhops.running.forecast import make_forecast
from hpcdadhops.running.job import Job

log = logging.getLogger(__name__)


def check(arguments: argparse.Namespace, world: World, interrupts: Interrupts) -> int:
    job, hooks = (
        Job.of_run_file(arguments.run_file, arguments.overrides, "check"),
        Hooks(interrupts.reason, note=log.info),
    )
    if arguments.density:
        save_densities(job.request.baths, arguments.density)
    make_forecast(job, world, hooks, arguments.pilot, arguments.sites, functools.partial(print, flush=True))
    return 0
