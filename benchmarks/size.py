"""Cost against the number of sites, memory against the number of trajectories, and the time to start."""

import argparse
import itertools
import tempfile

from benchmarks.workloads import RESULTS, chain, changed, pbi, report, time_run
from hpcdadhops.io.results.hdf5 import read_record

OUTPUT = RESULTS / "size.h5"


def against_sites(trajectories):
    rows = []
    for sites in (10, 100, 10**4, 10**6):
        document = changed(chain(sites, 1e-3), disorder={"sigma": 100.0}, sampling={"trajectories": trajectories})
        seconds, memory = time_run(document, OUTPUT, ranks=2)
        statistics = read_record(OUTPUT).statistics
        rows.append(
            {
                "sites": f"{sites:,}",
                "ms / trajectory": 1e3 * statistics.seconds_per_trajectory,
                "auxiliaries": statistics.mean_auxiliaries,
                "sites in the basis": statistics.mean_sites,
                "ns / element / derivative": 1e9 * statistics.core_seconds / (4 * statistics.element_steps),
                "set-up and saving, s": seconds - statistics.core_seconds / 2,
                "peak memory, MB": memory,
            }
        )
    report("sites", rows)


def with_a_bath_on_every_bond(trajectories):
    rows, bonds = [], {"type": "exponentials", "g": [1500.0], "gamma": [150.0], "operators": "bonds"}
    for equation, sites in itertools.product(("noise-free", "dyadic"), (10**3, 10**5)):
        document = changed(chain(sites), disorder={"sigma": 100.0}, sampling={"trajectories": trajectories})
        document |= {"bath": [document["bath"], bonds]}
        time_run(changed(document, propagation={"equation": equation, "basis_tolerance": 1e-3}), OUTPUT)
        seconds = read_record(OUTPUT).statistics.seconds_per_trajectory
        rows.append({"equation": equation, "sites": f"{sites:,}", "ms / trajectory": 1e3 * seconds})
    report("bonds", rows)


def against_trajectories():
    documents = {count: changed(pbi(1), sampling={"trajectories": count}) for count in (10_000, 100_000)}
    memory = {count: time_run(document, OUTPUT, ranks=2)[1] for count, document in documents.items()}
    report("memory", [{"trajectories": f"{count:,}", "peak memory, MB": value} for count, value in memory.items()])


def to_start():
    rows = []
    for basis, document in {"full": pbi(1), "adaptive": pbi(1, 1e-3)}.items():
        with tempfile.TemporaryDirectory() as cache:
            cold, *warm = (time_run(document, OUTPUT, environment={"HPCDADHOPS_CACHE": cache})[0] for _ in range(3))
        rows.append({"basis": basis, "first run, s": cold, "later runs, s": max(warm)})
    report("start", rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trajectories", type=int, default=800, help="for each number of sites")
    trajectories = parser.parse_args().trajectories
    for warm_up in (pbi(1), pbi(1, 1e-3)):
        time_run(warm_up, OUTPUT)
    against_sites(trajectories)
    with_a_bath_on_every_bond(trajectories)
    against_trajectories()
    to_start()


if __name__ == "__main__":
    main()
