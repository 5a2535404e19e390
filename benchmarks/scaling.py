"""How whole runs with an accuracy, search included, gain from ranks and threads. It writes a table and a plot."""

import argparse
from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.whole_command import long_chain
from benchmarks.workloads import RESULTS, changed, report, time_command, write_run_file
from hpcdadhops.io.results.hdf5 import read_record


def usual_model():
    """The disordered chain of 1,000 PBI dyes."""
    return changed(
        long_chain(), aggregate={"chain": {"sites": 1000, "coupling": -500.0}}, propagation={"accuracy": 0.01}
    )


def measure(run_file, arguments):
    """The first row is for one core."""
    output, rows, alone = arguments.output / "scaling.h5", [], None
    layouts = {(ranks, threads) for ranks in arguments.ranks for threads in arguments.threads} | {(1, 1)}
    for ranks, threads in sorted(layouts, key=lambda layout: (layout[0] * layout[1], layout)):
        if ranks * threads > arguments.most_cores:
            continue
        words = ["run", run_file, "-o", output, "--overwrite", "--progress", "none", "--threads", str(threads)]
        if arguments.per_rank:
            words += ["--set", f"sampling.trajectories={arguments.per_rank * max(arguments.ranks)}"]
        runs = [time_command(*words, ranks=ranks, launcher=arguments.launcher) for _ in range(arguments.runs)]
        (seconds, memory), spectrum = min(runs), read_record(output).estimate.spectrum
        alone = alone or (seconds, spectrum)
        rows.append(
            {
                "model": run_file.stem,
                "ranks": ranks,
                "threads of each": threads,
                "seconds": seconds,
                "speed-up": alone[0] / seconds,
                "MB": memory,
                "from one core's result": f"{abs(spectrum - alone[1]).max() / abs(spectrum).max():.0e}",
            }
        )
    return rows


def draw(tables, path):
    figure = Figure(figsize=(5, 4), layout="constrained")
    axes = figure.subplots()
    for rows in tables:
        cores = [row["ranks"] * row["threads of each"] for row in rows]
        axes.loglog(cores, [row["speed-up"] for row in rows], "o", base=2, label=rows[0]["model"])
    axes.loglog(cores, cores, "k:", base=2)
    axes.set(xlabel="cores", ylabel="speed-up of the whole command")
    axes.legend()
    figure.savefig(path, dpi=130)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run_files", type=Path, nargs="*", help="of spectra; default: a chain of 1,000 dyes, to 1%%")
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--threads", type=int, nargs="+", default=[1], help="of each rank")
    parser.add_argument("--most-cores", type=int, default=10**9, help="leave out larger combinations")
    parser.add_argument("--runs", type=int, default=2, help="of each; the fastest counts, as the first may compile")
    parser.add_argument("--launcher", default="mpiexec -n {ranks}")
    parser.add_argument("--per-rank", type=int, help="the most trajectories for each rank of the largest run")
    parser.add_argument("--output", type=Path, default=RESULTS)
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    run_files = arguments.run_files or [write_run_file(usual_model(), arguments.output / "pbi-1000.toml")]
    tables = [measure(run_file, arguments) for run_file in run_files]
    report("scaling", [row for rows in tables for row in rows], arguments.output)
    draw(tables, arguments.output / "scaling.png")


if __name__ == "__main__":
    main()
