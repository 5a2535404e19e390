"""Strong and weak scaling of the whole command over any rank counts, as a table and a plot."""

import argparse
import time
from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.workloads import RESULTS, chain, changed, report, start_run, time_run


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--launcher", default="mpiexec -n {ranks}")
    parser.add_argument("--per-rank", type=int, default=400, help="trajectories for each rank of the largest run")
    parser.add_argument("--independent", action="store_true", help="also time separate processes on this machine")
    parser.add_argument("--output", type=Path, default=RESULTS)
    arguments = parser.parse_args()
    ranks, known = sorted(set(arguments.ranks)), {}

    def workload(trajectories):
        return changed(chain(1000, 1e-3), sampling={"trajectories": trajectories, "cluster_size": 4})

    def seconds(count, trajectories):
        if (count, trajectories) not in known:
            options = {"ranks": count, "launcher": arguments.launcher}
            known[count, trajectories] = time_run(workload(trajectories), arguments.output / "scaling.h5", **options)[0]
        return known[count, trajectories]

    seconds(ranks[-1], ranks[-1])  # every node compiles now, and not while it is timed
    rows, total = [], arguments.per_rank * ranks[-1]
    for count in ranks:
        strong, weak = seconds(count, total), seconds(count, arguments.per_rank * count)
        rows.append(
            {
                "ranks": count,
                f"{total} trajectories, s": strong,
                "speed-up": ranks[0] * seconds(ranks[0], total) / strong,
                f"{arguments.per_rank} a rank, s": weak,
                "weak efficiency": seconds(ranks[0], arguments.per_rank * ranks[0]) / weak,
            }
        )
        if arguments.independent and count == 1:
            rows[-1]["speed-up of separate processes"] = 1.0
        elif arguments.independent:
            start, document = time.perf_counter(), workload(arguments.per_rank)
            outputs = [arguments.output / f"independent-{number}.h5" for number in range(count)]
            for process in [start_run(document, output, "--overwrite", "--progress", "none") for output in outputs]:
                process.wait()
            rows[-1]["speed-up of separate processes"] = (
                count * seconds(1, arguments.per_rank) / (time.perf_counter() - start)
            )
    report("scaling", rows, arguments.output)

    figure = Figure(figsize=(8, 3.4), layout="constrained")
    strong, weak = figure.subplots(1, 2)
    strong.loglog(ranks, ranks, "k:", ranks, [row["speed-up"] for row in rows], "o-", base=2)
    strong.set(xlabel="ranks", ylabel="speed-up", title="strong scaling")
    weak.semilogx(ranks, [1] * len(ranks), "k:", ranks, [row["weak efficiency"] for row in rows], "o-", base=2)
    weak.set(xlabel="ranks", ylabel="efficiency", ylim=(0, 1.1), title="weak scaling")
    figure.savefig(arguments.output / "scaling.png", dpi=130)


if __name__ == "__main__":
    main()
