"""Core-seconds to 1% from exact: QuTiP's HEOMSolver, its operator cut to the optical block, and our two fixed bases.

All four get the same exponentials, with any disorder as one of them, and the least depth or the loosest tolerance that
reaches 1%. Finding that is not timed. Setting up and propagating are timed apart.
"""

import math
import time
from dataclasses import replace

import numpy as np
import qutip
from qutip.solver.heom import BosonicBath, HEOMSolver
from threadpoolctl import threadpool_limits

from benchmarks.cases import case_parser, chosen_cases
from benchmarks.workloads import report
from hpcdadhops.ensemble.sampling import Sampler
from hpcdadhops.ensemble.spectrum import spectral_distance, transform
from hpcdadhops.hops.cores import Core
from hpcdadhops.hops.footprint import lanes
from hpcdadhops.hops.propagator import Propagator
from hpcdadhops.hops.selected.growth import TOLERANCES, Selector
from hpcdadhops.hops.stability import longest_stable_step
from hpcdadhops.io.run_file.reader import build_request
from hpcdadhops.model.units import HBAR

GOAL = 0.01
LARGEST_PEER_STATE = 3_000_000  # auxiliaries × density-matrix entries
LARGEST_FULL_BASIS = 5_000_000
REAL_BATHS = {"isia-300": {"duration": 130.0, "step": 1.625}}


def noise_free(case):
    stated = REAL_BATHS.get(case.name) or {key: case.document["propagation"][key] for key in ("duration", "step")}
    document = case.document | {
        "propagation": stated | {"equation": "noise-free", "basis_tolerance": 1e-5},
        "sampling": {"trajectories": 3, "cluster_size": "all"},
    }
    if "disorder" in document:
        document["disorder"] |= {"averaging": "bath"}
    return build_request(document, case.run_file.parent).stated_problem()


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def ours(problem):
    sampler = Sampler(problem)
    samples = sampler.draw(0, sampler.starts)
    propagate, set_up = timed(lambda: Propagator(problem, width=lanes(problem)))
    (rows, _), seconds = timed(propagate, samples)
    return samples["weight"] @ rows[:, 0], set_up, seconds


def error(case, problem, correlation):
    spectrum = transform(correlation, problem.time, problem.aggregate.energy_offset, problem.grid)
    return spectral_distance(spectrum, case.exact_spectrum(problem.grid))


def on_selected_basis(case, problem):
    selector, selecting = Selector(problem, None, Core()), 0.0
    selection = selector.first()
    for tolerance in TOLERANCES:
        selection, seconds = timed(selector.refined, selection, tolerance)
        selecting += seconds
        correlation, set_up, seconds = ours(replace(problem, elements=selection.elements))
        if error(case, problem, correlation) < GOAL:
            break
    return selection.elements, selecting + set_up, seconds


def at_depth(problem, depth):
    stable = longest_stable_step(problem.aggregate, problem.environment, problem.sigma, depth)
    steps = max(problem.propagation.steps, math.ceil(problem.propagation.duration / (0.8 * stable)))
    changes = {"depth": depth, "basis_tolerance": 0.0, "step": problem.propagation.duration / steps}
    return replace(problem, propagation=problem.propagation.model_copy(update=changes))


def least_depth(case, problem, elements):
    """Where the full basis is too large to try, a long list stands in for it, cut to each depth in turn."""
    for depth in range(1, 40):
        trial = at_depth(problem, depth)
        if math.comb(problem.environment.modes + depth, depth) * problem.aggregate.sites > LARGEST_FULL_BASIS:
            trial = replace(trial, elements=elements.part(elements.level <= depth))
        if error(case, trial, ours(trial)[0]) < GOAL:
            break
    return trial


def peer_solver(problem):
    """The ground state comes last. One exponent for each term is enough where the bra stays in it."""
    pigments, size = problem.aggregate, problem.aggregate.sites + 1
    hamiltonian = np.pad(pigments.couplings.toarray() + np.diag(pigments.energies - pigments.energy_offset), (0, 1))
    terms = [problem.environment.correlations[number] for number in problem.environment.operators.correlation_of_site]
    hamiltonian = hamiltonian + np.diag([*(-1j * bath.markovian for bath in terms), 0])
    baths = [
        BosonicBath(qutip.fock_dm(size, site), list(bath.g), list(bath.gamma), [], [], combine=False)
        for site, bath in enumerate(terms)
    ]
    liouvillian = -1j * qutip.spre(qutip.Qobj(hamiltonian))
    options = {"progress_bar": False, "nsteps": 10**6, "rtol": 1e-3, "atol": 1e-5}
    return HEOMSolver(liouvillian, baths, problem.propagation.depth, options=options)


def starts(problem):
    axes = np.eye(3) / np.sqrt(3) if problem.polarization is None else problem.polarization[None]
    return [start for start in axes @ problem.aggregate.dipoles.T if start.any()]


def by_peer(solver, problem):
    total = 0
    for start in starts(problem):
        state = qutip.Qobj(np.outer(np.append(start, 0), np.eye(len(start) + 1)[-1]))
        total += np.array([start @ rho.full()[:-1, -1] for rho in solver.run(state, problem.time / HBAR).states])
    return total


def optical_block(solver, problem):
    sites, whole = problem.aggregate.sites, solver.rhs(0).to("csr").data.as_scipy()
    # Each auxiliary is stored column by column, and the last column is the one wanted.
    kept = (np.arange(0, whole.shape[0], (sites + 1) ** 2)[:, None] + sites * (sites + 1) + np.arange(sites)).ravel()
    return whole[kept][:, kept] * (problem.propagation.step / HBAR)


def by_sparse_product(block, problem):
    vectors = np.transpose(starts(problem))
    state = np.pad(vectors + 0j, ((0, block.shape[0] - len(vectors)), (0, 0))).squeeze()
    correlation = [(vectors**2).sum()]
    for _ in range(problem.propagation.steps):
        stage = state
        for divisor in (4, 3, 2, 1):  # Runge–Kutta, as it is for a constant operator
            stage = state + block @ stage / divisor
        state = stage
        correlation.append(vectors.ravel() @ state[: len(vectors)].ravel())
    return np.array(correlation)


def measure(case):
    problem = noise_free(case)
    on_selected_basis(case, problem)  # to load the kernels
    elements, *of_list = on_selected_basis(case, problem)
    selector = Selector(problem, None, Core())
    selection = selector.first()
    for tolerance in TOLERANCES[:9]:
        selection = selector.refined(selection, tolerance)
    full = least_depth(case, problem, selection.elements)
    depth, sites = full.propagation.depth, problem.aggregate.sites
    auxiliaries = math.comb(problem.environment.modes + depth, depth)
    times = {"selected basis": of_list}
    if full.elements is None:
        times["full basis"] = ours(full)[1:]
    if auxiliaries * (sites + 1) ** 2 <= LARGEST_PEER_STATE:
        solver, building = timed(peer_solver, full)
        correlation, seconds = timed(by_peer, solver, full)
        block, cutting = timed(optical_block, solver, full)
        stepped, stepping = timed(by_sparse_product, block, full)
        if max(error(case, full, correlation), error(case, full, stepped)) > 1.1 * GOAL:
            raise RuntimeError(f"{case.name}: the peer disagrees")
        times |= {"QuTiP": (building, seconds), "its optical block": (building + cutting, stepping)}
    cells = {
        name: " + ".join(f"{1e3 * part:,.{0 if part > 0.01 else 1}f}" for part in pair) for name, pair in times.items()
    }
    columns = ("QuTiP", "its optical block", "full basis", "selected basis")
    row = {
        "case": case.name,
        "depth": depth,
        "auxiliaries": f"{auxiliaries:,}",
        "elements selected": f"{len(elements):,}",
    }
    return row | {f"{name}, ms": cells.get(name, "too large") for name in columns}


def main():
    with threadpool_limits(1):
        report("peer-qutip", [measure(case) for case in chosen_cases(case_parser(__doc__).parse_args())])


if __name__ == "__main__":
    main()
