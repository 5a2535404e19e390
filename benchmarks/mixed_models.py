"""Seeded random models that mix operators, scales, lifetimes, snapshots and correlated disorder, with exact answers."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_simpson

from benchmarks.density_hierarchy import Correlation
from benchmarks.exact_answers import CENTRE, Answer
from benchmarks.exact_baths import HBAR, bath_terms
from benchmarks.general_hierarchy import GeneralHierarchy, Space, ground

KINDS = ("absorption", "populations", "fluorescence")
FEATURES = ("scale", "bonds", "shared", "mixing", "lifetime", "snapshots", "correlation")
TIME = np.arange(0.0, 701.0, 2.0)  # fs, by when every line of these models has died
INSTANT = 3500.0  # cm⁻¹: a faster term counts by its integral
NODES = {"absorption": 15, "populations": 7, "fluorescence": 7}  # along each contrast of the disorder
RUNGS = ((1, 150), (2, 500), (2, 1500), (3, 4000))  # Padé terms and auxiliaries


class Mixed(NamedTuple):
    kind: str
    corners: tuple  # its features
    accuracy: float
    hamiltonians: np.ndarray  # [frame, site, site]
    dipoles: np.ndarray  # [frame, site, 3]
    lifetimes: np.ndarray
    baths: list  # pairs of an entry and its operators
    sigma: np.ndarray
    correlation: np.ndarray
    span: float  # the duration of populations, or the waiting time

    @property
    def model(self):
        return self

    def describe(self):
        return {"sites": len(self.sigma), "bath": f"{len(self.baths)} entries", "σ": round(float(self.sigma.max()))}

    @property
    def document(self):
        aggregate = {"hamiltonian": self.hamiltonians[0], "dipoles": self.dipoles[0]}
        if "snapshots" in self.corners:
            aggregate = {"snapshots": {"hamiltonians": self.hamiltonians, "dipoles": self.dipoles}}
        document = {
            "aggregate": aggregate | ({"lifetime": self.lifetimes} if "lifetime" in self.corners else {}),
            "bath": [entry for entry, _ in self.baths],
            "signal": {"type": self.kind} | ({} if self.kind == "absorption" else {"excitation": 1}),
            "propagation": {"accuracy": self.accuracy},
        }
        if "correlation" in self.corners:
            document["disorder"] = {"sigma": self.sigma, "correlation": self.correlation}
        if self.kind == "populations":
            document["propagation"]["duration"] = self.span
        if self.kind == "fluorescence":
            document["signal"]["waiting"] = self.span
        return document


def mixed_model(seed):
    random, kind = np.random.default_rng([24, seed]), KINDS[seed % 3]
    features = tuple(sorted(random.choice(FEATURES, random.integers(2, 5), replace=False).tolist()))
    sites = 2 if "correlation" in features and kind != "absorption" else int(random.integers(2, 4))
    frames, has = 3 if "snapshots" in features else 1, features.__contains__
    couplings = np.triu(random.normal(0, 90, (sites, sites)) + random.normal(0, 25, (frames, sites, sites)), 1)
    energies = CENTRE + random.normal(0, 130, sites) + random.normal(0, 60, (frames, sites))
    hamiltonians = couplings + couplings.swapaxes(1, 2) + energies[..., None] * np.eye(sites)
    dipoles = random.normal(size=(sites, 3)) + 0.3 * random.normal(size=(frames, sites, 3))
    lifetimes = np.where(np.arange(sites) == sites - 1, random.uniform(100, 600), random.choice([np.inf, 3000.0]))
    factor = random.normal(size=(sites, sites))
    factor /= np.linalg.norm(factor, axis=1, keepdims=True)
    disorder = random.uniform(30, 80, sites) * has("correlation"), factor @ factor.T
    span = float(random.choice([300, 500] if kind == "populations" else [50, 150]))
    lifetimes = lifetimes if has("lifetime") else np.full(sites, np.inf)
    accuracy = {"absorption": 0.01, "populations": 0.02, "fluorescence": 0.04}[kind]
    return Mixed(
        kind, features, accuracy, hamiltonians, dipoles, lifetimes, _baths(random, sites, has), *disorder, span
    )


def _baths(random, sites, has):
    temperature, unit = float(random.choice([200, 300])), np.eye(sites)

    def drude(least, most):
        keys = {"reorganization": random.uniform(least, most), "gamma": random.uniform(100, 250)}
        return {"type": "drude", "temperature": temperature} | keys

    scale = random.uniform(0.7, 2.5, sites) if has("scale") else np.ones(sites)
    own = drude(20, 50) | ({"scale": scale} if has("scale") else {})
    baths = [(own, [np.diag(row * factor**0.5) for row, factor in zip(unit, scale, strict=True)])]
    if has("bonds"):
        bonds = [np.outer(unit[a], unit[b]) for a, b in itertools.combinations(range(sites), 2)]
        baths.append((drude(3, 12) | {"operators": "bonds"}, [bond + bond.T for bond in bonds]))
    if has("shared"):
        keys = {"frequency": random.uniform(200, 700), "reorganization": random.uniform(15, 60), "gamma": 80.0}
        weights = random.uniform(-1, 1, sites)
        rows = [[site + 1, site + 1, weight] for site, weight in enumerate(weights)]
        baths.append(({"type": "brownian", "temperature": temperature, "operators": [rows]} | keys, [np.diag(weights)]))
    if has("mixing"):
        weight, matrix = (
            complex(*random.uniform(0.3, 0.7, 2)) if random.random() < 0.5 else 0.7,
            np.zeros_like(unit) + 0j,
        )
        matrix[0, 0], matrix[0, 1], matrix[1, 0] = 0.8, weight, np.conj(weight)
        baths.append((drude(8, 25) | {"operators": [[[1, 1, 0.8], [1, 2, weight]]]}, [matrix]))
    return baths


def exact_answer_of(case, run_file=None):
    """Tightened until it changes by under a sixth of the accuracy."""
    answers = [_answer(case, *RUNGS[0])]
    for rung in RUNGS[1:]:
        answers.append(_answer(case, *rung))
        if (doubt := answers[-1].distance_of(answers[-2])) < case.accuracy / 6:
            break
    return answers[-1]._replace(doubt=doubt, is_believed=doubt < case.accuracy / 3)


def correlation_of(entry, poles):
    g, gamma = np.array(bath_terms([entry], poles), complex).T
    is_instant = gamma.real > INSTANT
    return Correlation(g[~is_instant], gamma[~is_instant], (g / gamma)[is_instant].sum())


def _answer(case, poles, auxiliaries):
    operators = [operator for _, copies in case.baths for operator in copies]
    correlations = [correlation_of(entry, poles) for entry, copies in case.baths for _ in copies]
    hierarchy, signals = GeneralHierarchy(correlations, operators, auxiliaries), []
    time = np.linspace(0, case.span, 101) if case.kind == "populations" else TIME
    for hamiltonian, dipoles in zip(case.hamiltonians, case.dipoles, strict=True):
        space = Space(hamiltonian - np.diag(CENTRE + 0.5j * HBAR / case.lifetimes), operators)
        signals.append(_of_frame(case, hierarchy, space, dipoles, time))
    return Answer(time, np.mean(signals, axis=0))


def _of_frame(case, hierarchy, space, dipoles, time):
    shifts, weights, variance = _quadrature(case)
    sites, below = len(shifts), ground(len(space.operators))
    excited, gaps = np.zeros((sites, sites, len(weights))), shifts[:, None] - shifts
    excited[0, 0] = 1
    if case.kind == "populations":
        found = [
            np.einsum("nnc,c->n", each[0], weights).real for each in hierarchy.states(space, space, excited, time, gaps)
        ]
        lost = cumulative_simpson(np.transpose(found), x=time, initial=0) / case.lifetimes[:, None]
        return np.vstack([np.transpose(found), lost][: 1 + ("lifetime" in case.corners)])
    start = np.repeat(dipoles[:, None, :, None], len(weights), axis=3).reshape(sites, 1, -1)
    if case.kind == "fluorescence":
        *_, waited = hierarchy.states(space, space, excited, [0, case.span], gaps)
        start = np.einsum("kmnc,na->kmac", waited, dipoles).reshape(len(waited), sites, 1, -1)
    states = hierarchy.states(space, below, start, time, np.tile(shifts, 3)[:, None])
    lines = [np.einsum("nac,na,c", each[0].reshape(sites, 3, -1), dipoles, weights) / 3 for each in states]
    return np.array(lines) * np.exp(-variance * (time / HBAR) ** 2 / 2)


def _quadrature(case):
    """Gauss–Hermite nodes over the differences of the sites, as [site, node]; their weights; and the variance left."""
    sites = len(case.sigma)
    if not case.sigma.any():
        return np.zeros((sites, 1)), np.ones(1), 0.0
    factor = case.sigma[:, None] * np.linalg.cholesky(case.correlation)
    rotated = factor @ np.linalg.svd(factor[1:] - factor[0])[2].T  # its last column shifts all sites alike
    nodes, weights = np.polynomial.hermite_e.hermegauss(NODES[case.kind])
    points = np.array(list(itertools.product(range(len(nodes)), repeat=sites - 1))).T
    weights = (weights[points] / weights.sum()).prod(axis=0)
    return (rotated[:, :-1] @ nodes[points])[:, weights > 1e-5], weights[weights > 1e-5], rotated[0, -1] ** 2
