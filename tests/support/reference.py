"""The textbook equations, written plainly and in physical units, and the exact answers of special cases."""

import itertools

import numpy as np
from scipy import sparse
from scipy.linalg import expm
from scipy.sparse.linalg import expm_multiply

HBAR = 5308.837458876
BOLTZMANN = 0.6950348


def dense_hamiltonian(problem):
    """In the rotating frame."""
    pigments = problem.aggregate
    return pigments.couplings.toarray() + np.diag(pigments.energies - pigments.energy_offset)


def bath_modes(problem):
    """(site, g, γ) of every mode."""
    baths = [problem.environment.correlations[number] for number in problem.environment.operators.correlation_of_site]
    return [(site, g, gamma) for site, bath in enumerate(baths) for g, gamma in zip(bath.g, bath.gamma, strict=True)]


class Hierarchy:
    """Every k with Σk ≤ depth. `lift[m]` takes ψ^(k−e_m) to k_m ψ at k, and `lower[m]` takes ψ^(k+e_m) to k."""

    def __init__(self, modes, depth):
        self.modes = modes
        combinations = (itertools.combinations_with_replacement(range(len(modes)), n) for n in range(depth + 1))
        vectors = [tuple(np.bincount(c, minlength=len(modes)).astype(int)) for c in itertools.chain(*combinations)]
        position = {k: row for row, k in enumerate(vectors)}
        self.k = np.array(vectors).reshape(len(vectors), len(modes))
        self.decay = self.k @ np.array([gamma for _, _, gamma in modes], complex)
        self.lift, self.lower = [], []
        for m in range(len(modes)):
            rows = np.flatnonzero(self.k[:, m])
            parents = [position[tuple(self.k[row] - np.eye(len(modes), dtype=int)[m])] for row in rows]
            shape = (len(vectors), len(vectors))
            self.lift.append(sparse.csr_array((self.k[rows, m], (rows, parents)), shape))
            self.lower.append(sparse.csr_array((np.ones(len(rows)), (parents, rows)), shape))

    def derivative(self, hamiltonian, noise, psi, memory, stochastic=True):
        """ħ dψ/dt and ħ dξ/dt of the nonlinear dyadic equation. `psi` is [auxiliary, site]."""
        expectation = stochastic * abs(psi[0]) ** 2 / (np.vdot(psi[0], psi[0]).real + 1)
        slope = -1j * psi @ hamiltonian.T - self.decay[:, None] * psi + noise.conj() * psi
        memory_slope = np.zeros_like(memory)
        for m, (site, g, gamma) in enumerate(self.modes):
            projector = np.arange(psi.shape[1]) == site
            slope += projector * (memory[m] * psi + gamma * (self.lift[m] @ psi))
            slope -= g / gamma * (projector - expectation[site]) * (self.lower[m] @ psi)
            memory_slope[m] = np.conj(g) * expectation[site] - np.conj(gamma) * memory[m]
        return slope, memory_slope


def dyadic_trajectory(problem, hamiltonian, noise, cluster, polarization, listed=None):
    """C(t) / C(0) of one trajectory by classical Runge–Kutta. `noise` is z in cm⁻¹, as [half step, site].

    Only the elements in `listed`, pairs of a site and a vector k, may differ from 0.
    """
    hierarchy, unit = Hierarchy(bath_modes(problem), problem.propagation.depth), problem.propagation.step / HBAR
    m = problem.aggregate.dipoles @ polarization
    m = m / np.linalg.norm(m[cluster])
    psi = np.zeros((len(hierarchy.k), len(m)), complex)
    psi[0, cluster] = m[cluster]
    stochastic, allowed = problem.propagation.equation == "dyadic", 1.0
    if listed is not None:
        allowed = np.array([[(site, tuple(k)) in listed for site in range(len(m))] for k in hierarchy.k.tolist()])
    state, correlation = (psi, np.zeros(len(hierarchy.modes), complex)), [1.0]

    def slope(point, direction, fraction):
        moved = [part + fraction * unit * change for part, change in zip(state, direction, strict=True)]
        of_psi, of_memory = hierarchy.derivative(hamiltonian, noise[point], *moved, stochastic)
        return allowed * of_psi, of_memory

    for step in range(problem.propagation.steps):
        k1 = slope(2 * step, state, 0)
        k2 = slope(2 * step + 1, k1, 0.5)
        k3 = slope(2 * step + 1, k2, 0.5)
        k4 = slope(2 * step + 2, k3, 1)
        state = [y + unit / 6 * (a + 2 * b + 2 * c + d) for y, a, b, c, d in zip(state, k1, k2, k3, k4, strict=True)]
        physical = state[0][0]
        correlation.append(m @ physical * (2 / (np.vdot(physical, physical).real + 1) if stochastic else 1))
    return np.array(correlation)


def _projections(problem):
    axes = np.eye(3) / np.sqrt(3) if problem.polarization is None else problem.polarization[None]
    return problem.aggregate.dipoles @ axes.T


def noise_free_correlation(problem, depth, modes=None):
    """Exact for absorption as the depth grows. The matrix exponential has no time step."""
    m = _projections(problem)
    return np.einsum("na,tna->t", m, noise_free_states(problem, depth, m, modes))


def noise_free_states(problem, depth, starts, modes=None):
    """G(t) times `starts`, which is [site, start]."""
    hierarchy, hamiltonian = Hierarchy(modes or bath_modes(problem), depth), dense_hamiltonian(problem)
    sites, size = len(hamiltonian), len(hierarchy.k)
    generator = sparse.kron(sparse.eye(size), -1j * hamiltonian) - sparse.diags(np.repeat(hierarchy.decay, sites))
    for m, (site, g, _) in enumerate(hierarchy.modes):
        projector = sparse.diags(1.0 * (np.arange(sites) == site))
        scale = np.sqrt(abs(g))  # any will do in place of γ, and this one keeps the norm of the generator small
        generator = generator + sparse.kron(scale * hierarchy.lift[m] - g / scale * hierarchy.lower[m], projector)
    start = np.zeros((size * sites, starts.shape[1]), complex)
    start[:sites] = starts
    time = problem.time
    states = expm_multiply(sparse.csr_array(generator) / HBAR, start, start=0, stop=time[-1], num=len(time))
    return states[:, :sites]


def dichroic_correlations(problem, depth, modes=None):
    """C(t) of each spectrum as its definition has it: a sum over the pairs of sites, with no cluster in it."""
    dipoles, positions, axis = problem.aggregate.dipoles, problem.aggregate.positions, problem.signal.axis
    weights = {"absorption": dipoles @ dipoles.T / 3}
    if problem.signal.circular:
        pairs = (positions[:, None] - positions) * np.cross(dipoles[:, None], dipoles)
        weights["circular_dichroism"] = pairs.sum(axis=2)
    if axis is not None:
        weights["linear_dichroism"] = (3 * np.outer(dipoles @ axis, dipoles @ axis) - dipoles @ dipoles.T) / 2
    propagator = noise_free_states(problem, depth, np.eye(len(dipoles)), modes)
    return {name: np.einsum("mn,tmn->t", weight, propagator) for name, weight in weights.items()}


def monomer_correlation(g, gamma, sigma, time):
    x = np.outer(time, gamma) / HBAR
    return np.exp(-((np.exp(-x) + x - 1) * g / gamma**2).sum(axis=1) - (sigma * time / HBAR) ** 2 / 2)


def bathless_correlation(problem):
    energies, states = np.linalg.eigh(dense_hamiltonian(problem))
    strength = (abs(states.conj().T @ _projections(problem)) ** 2).sum(axis=1)
    return np.exp(-1j * np.outer(problem.time, energies) / HBAR) @ strength


def classical_noise_correlation(problem, samples):
    """For a real α: a Schrödinger equation with Gaussian noise on its site energies. The mean, and its error."""
    bath, step, m = problem.environment.correlations[0], problem.propagation.step, _projections(problem)[:, 0]
    middles = problem.time[:-1] + step / 2
    covariance = (bath.g * np.exp(-bath.gamma * abs(middles[:, None] - middles)[..., None] / HBAR)).sum(axis=2).real
    energies = np.random.default_rng(0).multivariate_normal(0 * middles, covariance, (samples, len(m)), method="eigh")
    half = expm(-0.5j * dense_hamiltonian(problem) * step / HBAR)
    psi = np.tile(m + 0j, (samples, 1))
    values = [psi @ m]
    for index in range(len(middles)):
        psi = (psi @ half.T * np.exp(-1j * energies[..., index] * step / HBAR)) @ half.T
        values.append(psi @ m)
    return np.mean(values, axis=1), np.std(values, axis=1) / np.sqrt(samples)
