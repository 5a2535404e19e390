"""What every result shares: its flags, its runs, which resume, and its output."""

import argparse
import sys
from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.workloads import RESULTS, changed, report, start_run
from hpcdadhops.io.results.hdf5 import read_record

QUICK_SHARE = 100
FEWEST = 2


def study_parser(description):
    parser = argparse.ArgumentParser(description=description, epilog="The same command resumes where it stopped.")
    parser.add_argument("--quick", action="store_true", help="a hundredth of the trajectories, to try it out")
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--launcher", default="mpiexec -n {ranks}")
    parser.add_argument("--output", type=Path, default=RESULTS / "paper")
    return parser


class Study:
    def __init__(self, name, arguments):
        self.name, self.quick = name, arguments.quick
        self.folder = arguments.output / "quick" if self.quick else arguments.output
        self._launch = {"ranks": arguments.ranks, "launcher": arguments.launcher}
        self._core_seconds = {}

    def count(self, trajectories):
        return max(trajectories // QUICK_SHARE, FEWEST) if self.quick else trajectories

    def run(self, name, document, trajectories, **sampling):
        """Results that name the same run share it."""
        document = changed(document, sampling=sampling | {"trajectories": self.count(trajectories)})
        output = self.folder / "runs" / f"{name}.h5"
        if status := start_run(document, output, **self._launch).wait():
            sys.exit(status)
        record = read_record(output)
        self._core_seconds[name] = record.statistics.core_seconds
        return record

    def figure(self, panels=1):
        self._figure = Figure(figsize=(4.2 * panels, 3.2), layout="constrained")
        return self._figure.subplots(1, panels)

    def finish(self, **tables):
        for axes in self._figure.axes:
            if axes.get_legend_handles_labels()[0]:
                axes.legend(frameon=False, fontsize="small")
        self._figure.savefig(self.folder / f"{self.name}.png", dpi=110)
        tables["cost"] = [{"runs": len(self._core_seconds), "core-seconds": sum(self._core_seconds.values())}]
        for title, rows in tables.items():
            report(f"{self.name}-{title}", rows, self.folder)
        print(f"The figure and the numbers are in {self.folder}.")
