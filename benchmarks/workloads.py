"""The models that the benchmarks share, and the two ways to time one."""

import json
import os
import shlex
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import tomlkit

from hpcdadhops.ensemble.sampling import Sampler
from hpcdadhops.hops.propagator import Propagator
from hpcdadhops.io.run_file.reader import build_request
from hpcdadhops.io.structures.dipole_coupling import coupling_matrix
from hpcdadhops.io.structures.placed import Placed

BIN = Path(sys.executable).parent
RESULTS = Path(__file__).parent / "results"
ISHIZAKI = {"type": "ishizaki", "reorganization": 35.0, "gamma": 50.0, "nu": 10.0, "temperature": 295.0}
PBI = {"type": "exponentials", "g": [1.2e5, 1.6e6], "gamma": ["50+170j", "100+1550j"]}
PSI = {"type": "drude-high-t", "reorganization": 35.0, "gamma": 50.0, "markov_gamma": 500.0, "temperature": 300.0}


def changed(document, **tables):
    return document | {name: document.get(name, {}) | table for name, table in tables.items()}


def _linear(sites, coupling, bath, duration, step, depth, tolerance, frequencies):
    tolerances = {"aux_tolerance": tolerance, "state_tolerance": tolerance}
    return {
        "aggregate": {"chain": {"sites": sites, "coupling": coupling}},
        "bath": bath,
        "field": {"polarization": [0, 0, 1]},
        "propagation": {"duration": duration, "step": step, "depth": depth} | tolerances,
        "sampling": {"trajectories": 1},
        "spectrum": {"range": frequencies, "points": 501},
    }


def chain(sites, tolerance=0.0):
    return _linear(sites, -100.0, ISHIZAKI, 500.0, 4.0, 5, tolerance, [-1000.0, 1000.0])


def pbi(sites, tolerance=0.0):
    return _linear(sites, -500.0, PBI, 100.0, 0.5, 6, tolerance, [-4000.0, 6000.0])


def dense(sites=96):
    """Randomly turned 4 D dipoles on a 12 Å lattice: as dense and as strongly coupled as photosystem I."""
    dipoles = np.random.default_rng(0).normal(size=(sites, 3))
    dipoles *= 4 / np.linalg.norm(dipoles, axis=1, keepdims=True)
    positions = 12.0 * np.array(list(np.ndindex(4, 4, sites // 16)))
    hamiltonian = coupling_matrix(Placed(positions, dipoles, ()).pair_couplings, positions, None, ()).toarray()
    document = _linear(sites, 0, PSI, 300.0, 2.0, 1, 0.0, [-1000.0, 1000.0])
    return document | {"aggregate": {"hamiltonian": hamiltonian.tolist(), "dipoles": dipoles.tolist()}}


# With the number of trajectories to time. Adaptive ones differ a hundredfold in cost.
WORKLOADS = {
    "chain, 4 sites, full basis": (chain(4), 800),
    "chain, 1000 sites, δ = 1e-3": (chain(1000, 1e-3), 500),
    "PBI, 100 sites, δ = 1e-2": (pbi(100, 1e-2), 40),
    "96 sites, dense H, full basis": (dense(), 64),
}


def problem_of(document):
    return build_request(document, Path()).stated_problem()


def time_kernel(document, count, batch=None):
    """The seconds of each batch of trajectories on one core, and what each trajectory used."""
    problem = problem_of(document)
    propagate, samples = Propagator(problem), Sampler(problem).draw(0, count)
    seconds, usage = [], []
    for first in range(0, count, batch or count):
        start = time.perf_counter()
        usage.append(propagate(samples[first : first + (batch or count)])[1])
        seconds.append(time.perf_counter() - start)
    return np.array(seconds), np.concatenate(usage)


def write_run_file(document, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(tomlkit.dumps(document))
    return path


def start_command(*words, ranks=1, launcher="mpiexec -n {ranks}", environment=None, **streams):
    """With one thread on each rank, unless the words ask for more."""
    prefix = shlex.split(launcher.format(ranks=ranks)) if ranks > 1 else []
    environment = os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}", "OMP_NUM_THREADS": "1"} | (environment or {})
    return subprocess.Popen([*prefix, BIN / "hpcdadhops", *words], env=environment, text=True, **streams)


def command_output(*words, **options):
    process = start_command(*words, stdout=subprocess.PIPE, **options)
    output = process.communicate()[0]
    if process.returncode:
        sys.exit(f"hpcdadhops {words[0]} failed")
    return output


def start_run(document, output, *flags, **options):
    return start_command("run", write_run_file(document, output.with_suffix(".toml")), "-o", output, *flags, **options)


def time_command(*words, allowed=(0,), **options):
    """Seconds, and the peak memory of its largest process in MB."""
    start = time.perf_counter()
    _, status, resources = os.wait4(start_command(*words, **options).pid, 0)
    if os.waitstatus_to_exitcode(status) not in allowed:
        sys.exit(f"hpcdadhops {' '.join(map(str, words))} failed")
    return time.perf_counter() - start, resources.ru_maxrss * 1024 / 1e6


def time_run(document, output, **options):
    """Of the whole command, begun afresh."""
    run_file = write_run_file(document, output.with_suffix(".toml"))
    return time_command("run", run_file, "-o", output, "--overwrite", "--progress", "none", **options)


def report(name, rows, folder=RESULTS):
    """Print a Markdown table, and keep it with its numbers."""

    def cell(value):
        return (
            f"{value:,.0f}"
            if isinstance(value, float) and value >= 1000
            else f"{value:.3g}"
            if isinstance(value, float)
            else str(value)
        )

    lines = [list(rows[0]), ["---"] * len(rows[0]), *([cell(value) for value in row.values()] for row in rows)]
    table = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    print(table, flush=True)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{name}.md").write_text(table)
    (folder / f"{name}.json").write_text(json.dumps(rows, indent=1, default=float))
