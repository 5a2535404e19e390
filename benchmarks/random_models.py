"""Seeded random models, with exact answers that owe nothing to the product's fit, lists or kernels.

Each family has its own way to the answer:

- "lone": uncoupled pigments, whose lines are exp(−G) with G by quadrature of J, in `exact_signals`;
- "few": two or three coupled pigments, by a plain hierarchy of the poles of J and of Padé poles of the Bose function;
- "weak": four or five pigments with weakly coupled baths, by the same hierarchy at a lower depth;
- "holstein": an undamped mode at 0 K or a little above, by diagonalising the vibronic Hamiltonian;
- "classical": up to 500 pigments with a real α, by a Schrödinger equation with random site energies.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.integrate import solve_ivp

from benchmarks.exact_baths import HBAR, bath_terms, modes_of

FAMILIES = ("lone", "few", "classical", "weak", "few", "classical", "holstein", "few", "lone", "classical")
CENTRE = 15000.0


class Model(NamedTuple):
    family: str
    hamiltonian: np.ndarray  # less CENTRE
    dipoles: np.ndarray
    bath: list
    sigma: float

    @property
    def document(self):
        aggregate = {"hamiltonian": self.hamiltonian + CENTRE * np.eye(len(self.dipoles)), "dipoles": self.dipoles}
        disorder = {"disorder": {"sigma": self.sigma}} if self.sigma else {}
        return {"aggregate": aggregate, "bath": self.bath} | disorder

    @property
    def is_coupled(self):
        return bool(np.triu(self.hamiltonian, 1).any())

    def describe(self):
        temperature = self.bath[0].get("temperature")
        baths = " + ".join(entry["type"] for entry in self.bath) + (
            "" if temperature is None else f", {temperature:g} K"
        )
        return {"family": self.family, "sites": len(self.dipoles), "bath": baths, "σ": round(self.sigma)}


def between(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _hamiltonian(random, sites, is_even):
    coupling = between(random, 30, 300)
    if is_even:
        bonds = np.diag(np.full(sites - 1, coupling * random.choice([-1, 1])), 1)
        return bonds + bonds.T
    index = np.arange(sites)
    bonds = np.triu(random.normal(size=(sites, sites)) / np.maximum(abs(index[:, None] - index), 1) ** 3, 1)
    bonds *= coupling * np.where(random.random((sites, sites)) < 0.25, 2.5, 0.4)  # a few strong pairs among weak ones
    return bonds + bonds.T + np.diag(random.normal(size=sites) * between(random, 20, 200))


def quantum_bath(random, kind, temperature, strength):
    drude = {
        "type": "drude",
        "reorganization": strength,
        "gamma": between(random, 40, 250),
        "temperature": temperature,
    }
    frequency, damping = between(random, 150, 1400), between(random, 20, 150)
    if kind == "brownian":
        mode = {"reorganization": strength, "frequency": between(random, 120, 400), "gamma": damping}
        return [{"type": "brownian", "temperature": temperature} | mode]
    if kind == "modes":
        modes = {"file": [[frequency, between(random, 0.03, 0.25)]], "columns": ["frequency", "huang-rhys"]}
        return [drude, {"type": "modes", "damping": damping, "temperature": temperature} | modes]
    if kind == "drude-high-t":
        return [drude | {"type": kind, "gamma": between(random, 40, 120), "markov_gamma": 500.0, "temperature": 300.0}]
    if kind == "table":
        omega, cut_off = np.r_[0, np.geomspace(0.05, 4000, 1500)], between(random, 80, 250)
        density = np.pi * strength * (omega / cut_off) ** 3 / 2 * np.exp(-omega / cut_off)
        return [drude, {"type": "table", "file": np.c_[omega, density], "convention": "J", "temperature": temperature}]
    if kind == "exponentials":
        g = [between(random, 5e3, 3e4), 0.3 * frequency**2]
        return [{"type": kind, "g": g, "gamma": [complex(between(random, 50, 150), 100), complex(damping, frequency)]}]
    return [drude]


def random_model(seed):
    random, family = np.random.default_rng(seed), FAMILIES[seed % len(FAMILIES)]
    sigma = between(random, 20, 150) * (random.random() < 0.55)
    if family == "classical":
        sites = int(between(random, 5, 500)) if seed % 10 != 9 else int(random.integers(150, 501))
        bath = [{"type": "exponentials", "g": [between(random, 8e3, 5e4)], "gamma": [between(random, 40, 250)]}]
        if random.random() < 0.4:
            bath = [
                {
                    "type": "ishizaki",
                    "reorganization": between(random, 25, 70),
                    "gamma": 60.0,
                    "nu": 15.0,
                    "temperature": 295.0,
                }
            ]
    elif family == "holstein":
        sites, frequency, sigma = 2, between(random, 300, 1400), between(random, 60, 200)
        mode = {"reorganization": frequency * between(random, 0.2, 1), "frequency": frequency, "gamma": 0.0}
        bath = [{"type": "brownian", "temperature": float(random.choice([0, 4]))} | mode]
    elif family == "lone":
        sites, temperature = int(random.integers(1, 4)), float(random.choice([4, 4, 20, 77, 300]))
        bath = quantum_bath(
            random,
            random.choice(["drude", "brownian", "modes", "table", "table"]),
            temperature,
            between(random, 20, 200),
        )
    else:
        sites = int(random.integers(4, 6)) if family == "weak" else int(random.integers(2, 4))
        kinds = ["drude", "brownian"] + ["modes", "drude-high-t", "exponentials"] * (family == "few")
        temperature = float(random.choice([150, 300] if family == "weak" else [20, 77, 77, 300]))
        bath = quantum_bath(
            random, random.choice(kinds), temperature, between(random, *((5, 15) if family == "weak" else (15, 70)))
        )
    # Without disorder a cold bath, or a lone mode, leaves lines that last for tens of picoseconds.
    if not sigma and (bath[0].get("temperature", 300) < 50 or bath[0]["type"] == "brownian"):
        sigma = 25.0
    hamiltonian = _hamiltonian(random, sites, is_even=random.random() < 0.4)
    if family == "lone":
        hamiltonian = np.diag(150 * random.normal(size=sites))
    dipoles = random.normal(size=(sites, 3)) if random.random() < 0.6 else np.tile([0.0, 0.0, 1.0], (sites, 1))
    return Model(family, hamiltonian, dipoles, bath, sigma)


def exact_correlation(model, time, closeness):
    """Of coupled pigments, in the frame of CENTRE. A greater `closeness` gives a better answer."""
    answer = {"holstein": _by_diagonalising, "classical": _by_classical_noise}
    return answer.get(model.family, _by_hierarchy)(model, time, closeness)


def _auxiliaries(costs, budget):
    """Every k whose quanta cost no more than the budget."""
    found = [((), 0.0)]
    for cost in costs:
        found = [((*k, n), used + n * cost) for k, used in found for n in range(int((budget - used) / cost + 1e-9) + 1)]
    return np.array([k for k, _ in found])


def _by_hierarchy(model, time, closeness):
    """The mean of the sites' baths shifts all energies alike, and factors out. The hierarchy holds the contrasts."""
    sites, temperature = len(model.dipoles), model.bath[0].get("temperature", 300)
    poles = closeness + (1 if temperature > 200 else 2 if temperature > 50 else 5)
    terms = bath_terms(model.bath, poles) + [(model.sigma**2, 0.0)] * bool(model.sigma)
    modes = [(contrast, g, gamma) for contrast in linalg.helmert(sites) for g, gamma in terms]
    # A weak or fast term needs few quanta, so each of its quanta costs more of the depth.
    variance = abs(sum(g for g, _ in terms))
    occupancy = [abs(g) / (abs(gamma) ** 2 + variance / 4) for _, g, gamma in modes]
    depth = {2: 16, 3: 9}.get(sites, 5) + 2 * closeness
    costs = [
        0.6 if not gamma else min(depth, max(1.0, -np.log(value) / 1.3))
        for value, (*_, gamma) in zip(occupancy, modes, strict=True)
    ]
    k = _auxiliaries(costs, depth)
    keys = k.astype(np.uint64) @ (steps := np.random.default_rng(0).integers(0, 2**63, len(modes), np.uint64))
    order = np.argsort(keys)
    generator = sparse.kron(sparse.eye(len(k)), -1j * model.hamiltonian, format="csr")
    generator = generator - sparse.diags(np.repeat(k @ np.array([gamma for *_, gamma in modes], complex), sites))
    for m, (contrast, g, _) in enumerate(modes):
        upper = np.flatnonzero(k[:, m])
        lower = order[np.searchsorted(keys, keys[upper] - steps[m], sorter=order)]
        links = sparse.coo_array((-1j * np.sqrt(g * k[upper, m] + 0j), (upper, lower)), (len(k), len(k)))
        generator = generator + sparse.kron(links + links.T, sparse.diags(contrast), format="csr")
    generator, tau = sparse.csr_array(generator / HBAR), time / HBAR
    line_shape = sum(
        g * (np.expm1(-gamma * tau) + gamma * tau) / gamma**2 if gamma else g * tau**2 / 2 for g, gamma in terms
    )
    total = np.zeros(len(time), complex)
    # The dipoles of three polarisations, as the fewest vectors that give the same sum.
    left, singular, _ = np.linalg.svd(model.dipoles / np.sqrt(3), full_matrices=False)
    for start in (left * singular).T[singular > 1e-9]:
        state = np.pad(start + 0j, (0, generator.shape[0] - sites))
        total[0] += start @ start
        for first in range(0, len(time) - 1, 100):  # in pieces, to bound the memory
            piece = time[first : first + 101]
            states = solve_ivp(
                lambda _, y: generator @ y, piece[[0, -1]], state, t_eval=piece[1:], rtol=1e-4, atol=1e-7
            ).y
            total[first + 1 : first + 101] += start @ states[:sites]
            state = states[:, -1]
    return total * np.exp(-line_shape / sites)


def _by_diagonalising(model, time, closeness):
    """A dimer. The sum of its two modes and of its two shifts factor out; their differences remain."""
    (frequency, reorganization, _), tau = modes_of(model.bath[0])[0], time / HBAR
    factor, levels = reorganization / frequency / 2, 16 + 4 * closeness
    lowering, contrast = np.diag(np.sqrt(np.arange(1, levels)), 1), np.diag([1.0, -1.0])
    vibronic = np.kron(model.hamiltonian, np.eye(levels)) + np.kron(np.eye(2), frequency * np.diag(np.arange(levels)))
    vibronic += np.kron(contrast, frequency * np.sqrt(factor) * (lowering + lowering.T))
    shifts, total = np.linspace(-5, 5, 81 + 40 * closeness), np.zeros(len(time), complex)
    for shift, weight in zip(shifts, np.exp(-(shifts**2) / 2) / np.exp(-(shifts**2) / 2).sum(), strict=True):
        energies, states = np.linalg.eigh(
            vibronic + shift * model.sigma / np.sqrt(2) * np.kron(contrast, np.eye(levels))
        )
        strengths = ((states[::levels].T @ model.dipoles) ** 2).sum(axis=1) / 3
        total += weight * np.exp(-1j * np.outer(tau, energies)) @ strengths
    common = factor * (1 - np.exp(-1j * frequency * tau) - 1j * frequency * tau) + (model.sigma * tau) ** 2 / 4
    return total * np.exp(-common)


def _by_classical_noise(model, time, closeness):
    """Split steps. The two closenesses are independent ensembles, and the closer has eight times the samples."""
    sites, random, step = len(model.dipoles), np.random.default_rng(closeness), (time[1] - time[0]) / HBAR
    lags = abs(np.subtract.outer(time[1:], time[1:]))[..., None] / HBAR
    g, gamma = np.array(bath_terms(model.bath, 0)).T
    values, vectors = np.linalg.eigh((g * np.exp(-gamma * lags)).sum(axis=2).real + model.sigma**2)
    mixing = (step * vectors * np.sqrt(values.clip(0))).astype(np.float32)
    half = linalg.expm(-0.5j * step * model.hamiltonian).astype(np.complex64)
    whole, left, singular = half @ half, *np.linalg.svd(model.dipoles / np.sqrt(3), full_matrices=False)[:2]
    starts = ((left * singular).T[singular > 1e-9] @ half).astype(np.complex64)
    batch, total = max(1, 4000 // sites), np.zeros(len(time), complex)
    batches = 12 * (1 + 7 * closeness)
    for _, sign in itertools.product(range(batches), (1, -1)):  # each noise, and its negative
        if sign > 0:
            phases = (mixing @ random.standard_normal((len(mixing), batch * sites), np.float32)).reshape(
                -1, batch, 1, sites
            )
        state = np.tile(starts, (batch, 1, 1))
        for index, phase in enumerate(phases, 1):
            state = state * (np.cos(phase) - 1j * sign * np.sin(phase))
            total[index] += (state * starts).sum(dtype=complex) / (2 * batch * batches)
            state = (state.reshape(-1, sites) @ whole).reshape(state.shape)
    total[0] = (singular**2).sum()
    return total
