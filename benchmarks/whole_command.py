"""The whole of `hpcdadhops run` with an accuracy, on one core with a warm cache: real baths, and large aggregates."""

import argparse
from pathlib import Path

import numpy as np

from benchmarks.cases import Case
from benchmarks.workloads import PBI, RESULTS, report, time_command, write_run_file
from benchmarks.yardstick import yardstick_seconds
from hpcdadhops.display.report import describe_basis
from hpcdadhops.io.results.hdf5 import read_record

CASES = ["isia-300", "fmo-77", "psi-300", "isia-77", "pbi-1000", "tube-480"]
DEMANDING = ["psi-77", "ring-77", "lhcii-populations", "fmo-2d", "lhcii-2d"]  # which have no exact answer
DYE_BATH = {"type": "exponentials", "g": [2.5e4], "gamma": [100.0]}


def _dyes(name, positions, dipoles, cutoff):
    RESULTS.mkdir(exist_ok=True)
    np.save(RESULTS / f"{name}-positions.npy", positions)
    np.save(RESULTS / f"{name}-dipoles.npy", dipoles)
    files = {key: f"{name}-{key}.npy" for key in ("positions", "dipoles")}
    structure = files | {"dipole_strength": 5.0, "energies": 15400.0} | ({"cutoff": cutoff} if cutoff else {})
    return {"aggregate": {"structure": structure}, "bath": DYE_BATH, "disorder": {"sigma": 200.0}}


def sheet(side=100, cutoff=60.0):
    """A square lattice of 10 Å, with all dipoles along one of its axes."""
    positions = 10.0 * np.array(list(np.ndindex(side, side, 1)))
    return _dyes("sheet", positions, np.tile([0.0, 1.0, 0.0], (side**2, 1)), cutoff)


def tube(sites=5000, cutoff=100.0):
    """Rings of 12 dyes, 20 Å in radius and 8 Å apart, each turned a little further; dipoles 37° from the axis."""
    ring, member = np.divmod(np.arange(sites), 12)
    angle = 2 * np.pi * member / 12 + 0.2 * ring
    positions = np.column_stack([20 * np.cos(angle), 20 * np.sin(angle), 8.0 * ring])
    return _dyes(
        "tube", positions, np.column_stack([-0.6 * np.sin(angle), 0.6 * np.cos(angle), 0.8 + 0 * angle]), cutoff
    )


def long_chain():
    chain = {"sites": 10**6, "coupling": -500.0}
    return {
        "aggregate": {"chain": chain},
        "bath": PBI,
        "disorder": {"sigma": 300.0},
        "field": {"polarization": [0, 0, 1]},
    }


LARGE = {"chain": long_chain, "sheet": sheet, "tube": tube}


def timed_run(run_file, output, walltime):
    """The columns of a report on one run from the start, and its record."""
    seconds, memory = time_command(
        "run", run_file, "-o", output, "--overwrite", "--walltime", walltime, allowed=(0, 75)
    )
    record = read_record(output)
    columns = {
        "seconds": seconds,
        "MB": memory,
        "disorder": record.inputs["disorder.averaging"],
        "basis": describe_basis(record.inputs, record.elements),
        "samples": record.trajectories,
        "bound": f"{record.total_error:.2%}" + " (not finished)" * (not record.is_finished),
    }
    return columns, record


def measure(name, folder, yardstick, walltime):
    case = Case(folder / "accuracy" / f"{name}.toml") if name in CASES else None
    if name in LARGE:
        run_file = write_run_file(LARGE[name](), RESULTS / f"{name}.toml")
    else:
        run_file = case.run_file if case else folder / ("demanding" if name in DEMANDING else "") / f"{name}.toml"
    columns, record = timed_run(run_file, RESULTS / f"whole-{run_file.stem}.h5", walltime)
    return {
        "model": name,
        "yardsticks": columns["seconds"] / yardstick,
        **columns,
        "from exact": f"{case.true_error(record):.2%}" if case else "",
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="of cases, with accuracy/, demanding/ and yardstick/ in it")
    parser.add_argument(
        "names",
        nargs="*",
        help=f"or paths in the folder, as third-order/fmo; default: {' '.join([*CASES, *DEMANDING, *LARGE])}",
    )
    parser.add_argument("--walltime", default="0:30:0", help="of each run")
    arguments = parser.parse_args()
    yardstick, names = yardstick_seconds(arguments.folder), arguments.names or [*CASES, *DEMANDING, *LARGE]
    report("whole-command", [measure(name, arguments.folder, yardstick, arguments.walltime) for name in names])


if __name__ == "__main__":
    main()
