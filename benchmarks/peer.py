"""Our trajectories beside those of MesoHOPS: one core each, the same model and settings, in one run."""

import argparse
import subprocess
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.workloads import WORKLOADS, changed, pbi, problem_of, report, time_kernel
from hpcdadhops.ensemble.sampling import Sampler
from hpcdadhops.ensemble.spectrum import spectral_distance, transform
from hpcdadhops.hops.propagator import Propagator

SMALL_CASE = changed(pbi(2), propagation={"duration": 40.0, "depth": 4}, sampling={"cluster_size": "all"})


def peer_model(problem):
    """For absorption from the middle cluster."""
    propagation, (bath,), pigments = problem.propagation, problem.environment.correlations, problem.aggregate
    middle = len(problem.clusters) // 2
    return {
        "hamiltonian": pigments.couplings.toarray() + np.diag(pigments.energies - pigments.energy_offset),
        "dipoles": pigments.dipoles,
        "polarization": problem.polarization,
        "cluster": np.arange(*problem.clusters.first[middle : middle + 2]),
        "g": bath.g,
        "gamma": bath.gamma,
        "tolerances": [propagation.aux_tolerance, propagation.state_tolerance],
        "step": propagation.step,
        "duration": propagation.duration,
        "depth": propagation.depth,
    }


def run_model(python, model, update_every, seeds):
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, "model.npz"), Path(folder, "output.npz")
        np.savez(source, **model)
        worker = Path(__file__).with_name("peer_worker.py")
        command = [python, worker, source, output, *map(str, [update_every, *seeds])]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return dict(np.load(output))


def run_peer(python, document, update_every, seeds):
    return run_model(python, peer_model(problem_of(document)), update_every, seeds)


def absorption_agreement(theirs):
    problem = problem_of(SMALL_CASE)
    sampler = Sampler(problem)
    return agreement(theirs, sampler.strength * Propagator(problem)(sampler.draw(0, 20_000))[0][:, 0], problem)


def agreement(theirs, ours, problem):
    """Of samples of C(t). The peer does not report time 0, so there it is given our mean."""
    theirs = np.column_stack([np.full(len(theirs), ours[:, 0].mean()), theirs])
    a, b = (transform(rows, problem.time, 0.0, problem.grid) for rows in (theirs, ours))
    error = np.sqrt(a.var(axis=0) / len(a) + b.var(axis=0) / len(b))
    return {
        "peer trajectories": len(a),
        "our trajectories": len(b),
        "spectral distance": f"{spectral_distance(a.mean(axis=0), b.mean(axis=0)):.1%}",
        "expected from noise": f"{np.sqrt(2 / np.pi) * error.sum() / b.mean(axis=0).sum():.1%}",
        "largest deviation / σ": (abs(a.mean(axis=0) - b.mean(axis=0)) / error).max(),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="an interpreter that has MesoHOPS")
    parser.add_argument("--trajectories", type=int, default=5, help="of the peer, for each workload")
    parser.add_argument("--cores", type=int, default=1, help="timings that run at once, each on its own core")
    arguments = parser.parse_args()
    seeds = range(1, arguments.trajectories + 1)
    with ProcessPoolExecutor(arguments.cores) as pool:
        theirs, ours = {}, {}
        for name, (document, _) in sorted(WORKLOADS.items(), key=lambda item: "PBI" not in item[0]):  # slowest first
            for every in (1, 5) if problem_of(document).propagation.adaptive else (1,):
                groups = [[seed] for seed in seeds] if "PBI" in name else [seeds]
                theirs[name, every] = [
                    pool.submit(run_peer, arguments.python, document, every, group) for group in groups
                ]
        small = pool.submit(run_peer, arguments.python, SMALL_CASE, 1, range(1, 301))
        for name, (document, count) in WORKLOADS.items():
            for roulette in (True, False) if (name, 5) in theirs else (True,):
                variant = changed(document, sampling={"roulette": roulette})
                ours[name, roulette] = pool.submit(time_kernel, variant, count)

        def peer(name, every, field):
            return np.concatenate([part.result()[field] for part in theirs[name, every]])

        rows = []
        for name, (_, count) in WORKLOADS.items():
            own, seconds, adaptive = (
                ours[name, True].result()[0].sum() / count,
                peer(name, 1, "seconds"),
                (name, 5) in theirs,
            )
            rows.append(
                {
                    "workload": name,
                    "MesoHOPS, s": f"{seconds.mean():.3g} ({seconds.min():.3g} to {seconds.max():.3g})",
                    "its auxiliaries": float(peer(name, 1, "auxiliaries").mean()),
                    "ours, s": own,
                    "ratio": seconds.mean() / own,
                    "without roulette": seconds.mean() * count / ours[name, False].result()[0].sum()
                    if adaptive
                    else "",
                    "peer updating every fifth step": peer(name, 5, "seconds").mean() / own if adaptive else "",
                }
            )
        report("peer", rows)
        report("peer-agreement", [absorption_agreement(small.result()["correlation"])])


if __name__ == "__main__":
    main()
