"""The dyadic equation on a selected basis beside MesoHOPS: core time to one total error on the PBI chain of 100 sites.

Our side is run to that error. The peer's is extrapolated: the time of a few of its trajectories, times the number that
its one-site starts need. It is granted that it has no systematic error.
"""

import argparse
import math
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.peer import run_peer
from benchmarks.workloads import changed, pbi, report
from hpcdadhops.ensemble.spectrum import spectral_distance
from hpcdadhops.io.run_file.reader import build_request
from hpcdadhops.parallel.scheduler import Hooks
from hpcdadhops.parallel.world import World
from hpcdadhops.running.calculation import Calculation

SELECTED = {"depth": 100, "basis_tolerance": 1e-5, "step": 0.625}


def calculate(document):
    start = time.process_time()
    record = Calculation(build_request(document, Path()), World(), Hooks()).run()
    return record, time.process_time() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    peer = parser.add_mutually_exclusive_group(required=True)
    peer.add_argument("--python", help="an interpreter that has MesoHOPS")
    peer.add_argument("--seconds", type=float, nargs="+", help="that trajectories of the peer were measured to take")
    parser.add_argument("--trajectories", type=int, default=2000, help="ours")
    arguments = parser.parse_args()
    theirs = arguments.seconds or run_peer(arguments.python, pbi(100, 1e-2), 1, range(1, 4))["seconds"]
    with threadpool_limits(1):
        settings = {"propagation": {"accuracy": 0.005, "duration": 100.0}, "sampling": {}}
        exact = calculate(changed(pbi(100) | settings, spectrum={"window": "cosine"}))[0]
        calculate(changed(pbi(2), propagation=SELECTED, sampling={"trajectories": 8}))  # to load the kernels
        sampling = {"trajectories": arguments.trajectories, "cluster_size": "all"}
        ours, seconds = calculate(changed(pbi(100), propagation=SELECTED, sampling=sampling))
        single = calculate(changed(pbi(100), propagation=SELECTED, sampling={"trajectories": 256}))[0]
    error = spectral_distance(ours.estimate.spectrum, replace(exact, grid=ours.grid).estimate.spectrum)
    error = max(error, ours.statistical_error)  # a lucky draw earns nothing
    needed = (single.statistical_error * math.sqrt(single.trajectories) / error) ** 2
    row = {
        "total error": f"{error:.1%} (statistical {ours.statistical_error:.1%})",
        "estimate for our basis": f"{ours.budget.errors['basis']:.1%}",
        "our elements": f"{len(ours.elements):,}",
        "our core-s, selection included": seconds,
        "peer, s / trajectory": ", ".join(f"{value:,.0f}" for value in theirs),
        "trajectories that it needs": needed,
        "ratio": needed * np.mean(theirs) / seconds,
        "by its fastest": needed * min(theirs) / seconds,
    }
    report("peer-selected", [row])


if __name__ == "__main__":
    main()
