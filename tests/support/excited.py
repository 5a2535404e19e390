"""The excited state, written plainly: one trajectory on given noise, and the exact answers that owe nothing to HOPS."""

import itertools

import numba
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

from hpcdadhops.hops.displacement import displaced_terms
from hpcdadhops.hops.noise.drive import noise_space
from hpcdadhops.hops.system import build_system, fill_drive
from support.models import as_vectors
from support.reference import HBAR, Hierarchy, bath_modes, dense_hamiltonian

drive_of_site = numba.njit(fill_drive)


def detected_dipoles(problem):
    """As [site, axis], with the square root of each axis's weight."""
    axes = np.eye(3) / np.sqrt(3) if problem.polarization is None else problem.polarization[None]
    return problem.aggregate.dipoles @ axes.T


def states_of_trajectory(problem, sample, listed=None):
    """ψ⁰ after each step, normalised up to the end of the waiting time. Only `listed` elements count."""
    system, unit, sites = build_system(problem), problem.propagation.step / HBAR, problem.aggregate.sites
    drive = np.zeros((sites, system.steps * 3), complex)
    for site in range(sites):
        drive_of_site(system, sample, site, noise_space(system.noise), drive[site])
    hierarchy, couplings = (
        Hierarchy(bath_modes(problem), problem.propagation.depth),
        problem.aggregate.couplings.toarray(),
    )
    flags, baths = displaced_terms(problem), problem.environment.correlations
    displaced = [
        flag for bath in problem.environment.operators.correlation_of_site for flag in flags[bath, : len(baths[bath].g)]
    ]
    allowed = [1.0, 1.0]
    for is_waiting, elements in enumerate([listed, listed.waiting] if listed else []):
        pairs = as_vectors(problem, elements)
        allowed[is_waiting] = np.array([[(n, tuple(k)) in pairs for n in range(sites)] for k in hierarchy.k.tolist()])

    def slope(step, point, psi, memory):
        expectation = abs(psi[0]) ** 2 / np.vdot(psi[0], psi[0]).real * (step < problem.waiting_steps)
        diagonal, of_memory = drive[:, 3 * step + point] / unit, np.zeros_like(memory)
        of_psi = -1j * psi @ couplings.T - hierarchy.decay[:, None] * psi
        for m, (site, g, gamma) in enumerate(hierarchy.modes):
            projector = np.arange(sites) == site
            diagonal = diagonal + projector * (memory[m] - displaced[m] * memory[m].conjugate())
            of_psi += gamma * (projector - displaced[m] * expectation[site]) * (hierarchy.lift[m] @ psi)
            of_psi -= g / gamma * (projector - expectation[site]) * (hierarchy.lower[m] @ psi)
            of_memory[m] = np.conj(g) * expectation[site] - np.conj(gamma) * memory[m]
        return unit * allowed[step < problem.waiting_steps] * (
            of_psi + (diagonal - expectation @ diagonal) * psi
        ), unit * of_memory

    members = problem.clusters.sites[slice(*problem.clusters.first[sample["cluster"] :][:2])]
    psi, memory = np.zeros((len(hierarchy.k), sites), complex), np.zeros(len(hierarchy.modes), complex)
    psi[0, members] = problem.aggregate.dipoles @ sample["polarization"] if problem.signal.excitation == "pulse" else 1
    psi /= np.linalg.norm(psi[0])
    states = [psi[0]]
    for step in range(system.steps):
        k1 = slope(step, 0, psi, memory)
        k2 = slope(step, 1, psi + k1[0] / 2, memory + k1[1] / 2)
        k3 = slope(step, 1, psi + k2[0] / 2, memory + k2[1] / 2)
        k4 = slope(step, 2, psi + k3[0], memory + k3[1])
        psi, memory = (
            y + (a + 2 * b + 2 * c + d) / 6 for y, a, b, c, d in zip((psi, memory), k1, k2, k3, k4, strict=True)
        )
        psi = psi / (np.linalg.norm(psi[0]) if step < problem.waiting_steps else 1)
        states.append(psi[0])
    return np.array(states)


def plain_sample(problem, sample, listed=None):
    """The rows that hold the signal."""
    states = states_of_trajectory(problem, sample, listed)
    if not problem.signal.has_spectrum:
        return abs(states.T) ** 2
    overlaps = states[problem.waiting_steps :] @ detected_dipoles(problem)
    return (overlaps @ overlaps[0].conj())[None]


def initial_density(problem):
    excitation, dipoles = problem.signal.excitation, detected_dipoles(problem)
    if excitation == "pulse":
        density = dipoles @ dipoles.T
    else:
        weights = (dipoles**2).sum(axis=1) if excitation == "sites" else np.arange(len(dipoles)) == excitation - 1
        density = np.diag(weights * 1.0)
    return density / density.trace()


class DensityHierarchy:
    """HEOM for the density matrix, with the same terms (g, γ) on each site, and white noise of strength `dephasing`."""

    def __init__(self, problem, g, gamma, depth, dephasing=0.0):
        self.problem, sites = problem, problem.aggregate.sites
        rates = list(dict.fromkeys([*gamma, *np.conj(gamma)]))
        of_ket = [sum(a for a, b in zip(g, gamma, strict=True) if b == rate) for rate in rates]
        of_bra = [np.conj(sum(a for a, b in zip(g, gamma, strict=True) if b == np.conj(rate))) for rate in rates]
        terms = list(itertools.product(range(sites), zip(of_ket, of_bra, rates, strict=True)))
        hierarchy = Hierarchy([(site, ket, rate) for site, (ket, _, rate) in terms], depth)
        self.auxiliaries = len(hierarchy.k)

        def generator(left_of, right_of):
            """On operators whose kets are excited, and whose bras are whatever `right_of` makes of them."""
            hamiltonian = dense_hamiltonian(problem)
            within, size = -1j * (left_of(hamiltonian) - right_of(hamiltonian.T)), left_of(hamiltonian).shape[0]
            total = -sparse.diags(np.repeat(hierarchy.decay, size))
            projectors = [np.diag(row) for row in np.eye(sites)]
            for projector in projectors:
                within = within - dephasing * (left_of(projector) - right_of(projector)) ** 2
            for m, (site, (ket, bra, _)) in enumerate(terms):
                left, right, scale = left_of(projectors[site]), right_of(projectors[site]), np.sqrt(abs(ket) + abs(bra))
                total = total + sparse.kron(hierarchy.lift[m], -1j / scale * (ket * left - bra * right))
                total = total + sparse.kron(hierarchy.lower[m], -1j * scale * (left - right))
            return sparse.csr_array(total + sparse.kron(sparse.eye(self.auxiliaries), within)) / HBAR

        self._excited = generator(lambda a: np.kron(a, np.eye(sites)), lambda a: np.kron(np.eye(sites), a))
        self._coherence = generator(lambda a: a, lambda a: 0 * a)

    def densities(self, duration, count):
        """As [time, auxiliary, ket, bra]."""
        sites = self.problem.aggregate.sites
        start = np.zeros(self.auxiliaries * sites**2, complex)
        start[: sites**2] = initial_density(self.problem).ravel()
        found = expm_multiply(self._excited, start, start=0, stop=duration, num=count) if duration else start[None]
        return found.reshape(-1, self.auxiliaries, sites, sites)

    def populations(self):
        time = self.problem.time
        return np.einsum("tnn->nt", self.densities(time[-1], len(time))[:, 0]).real

    def emission(self):
        dipoles, time = detected_dipoles(self.problem), self.problem.time
        start = (self.densities(self.problem.signal.waiting, 2)[-1] @ dipoles).reshape(-1, dipoles.shape[1])
        states = expm_multiply(self._coherence, start, start=0, stop=time[-1], num=len(time))
        return np.einsum("na,tna->t", dipoles, states[:, : len(dipoles)])


def monomer_emission(g, gamma, waiting, time):
    def line_shape(time):
        x = np.outer(time, gamma) / HBAR
        return ((np.exp(-x) + x - 1) * g / np.square(gamma)).sum(axis=1)

    return np.exp(-line_shape(time).conj() - 2j * (line_shape(waiting + time) - line_shape([waiting])).imag)
