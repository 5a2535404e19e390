"""Seeded models that sit in one or two corners and are ordinary otherwise, with keys often left at their defaults.

The first corner goes round with the seed. The rest is drawn again until `has_exact_answer`, which looks only at the
model.
"""

import math

import numpy as np

from benchmarks.exact_baths import BOLTZMANN, HBAR, line_shape
from benchmarks.random_cases import Case
from benchmarks.random_models import CENTRE, Model, between

# Each with what it sets. Two corners of a model set different things.
CORNERS = {
    "one site": {"coupling", "energies", "dipoles"},
    "weak bath": {"reorganization"},
    "uncoupled": {"coupling"},
    "equal energies": {"energies"},
    "0 K": {"temperature"},
    "weak coupling": {"coupling"},
    "dark site": {"dipoles"},
    "strong bath": {"reorganization"},
    "far-apart energies": {"energies"},
    "no disorder": {"disorder"},
    "strong coupling": {"coupling"},
}
DRAWS = 50  # after which a pair of corners is taken to have no exact answer


def _towards(random, ordinary, extreme):
    """A third are the extreme itself."""
    return extreme if random.random() < 1 / 3 else between(random, *sorted((ordinary, extreme)))


def _hamiltonian(random, corners, sites):
    coupling = 0.0 if "uncoupled" in corners else between(random, 30, 200)
    if "weak coupling" in corners:
        coupling = _towards(random, 10.0, 1.0)
    if "strong coupling" in corners:
        coupling = _towards(random, 400.0, 1000.0)
    gap = 0.0 if "equal energies" in corners else between(random, 40, 300)
    if "far-apart energies" in corners:
        gap = _towards(random, 600.0, 3000.0)
    bonds = np.diag(coupling * random.choice([-1, 1], sites - 1) * np.r_[1, random.uniform(0.4, 1)][: sites - 1], 1)
    if sites == 3 and "uncoupled" in corners and random.random() < 0.5:
        bonds[0, 1] = between(random, 30, 200)  # a dimer beside a lone pigment
    energies = gap * random.permutation(np.r_[0, 1, random.random()][:sites])
    return bonds + bonds.T + np.diag(energies - energies.mean())


def _bath(random, corners):
    strength = between(random, 15, 100)
    if "weak bath" in corners:
        strength = _towards(random, 5.0, 1.0)
    if "strong bath" in corners:
        strength = _towards(random, 250.0, 1000.0)
    drude = {"type": "drude", "gamma": between(random, 40, 250)}
    brownian = {"type": "brownian", "frequency": between(random, 120, 400), "gamma": between(random, 60, 220)}
    vibration = {"type": "brownian", "frequency": between(random, 200, 1400), "gamma": between(random, 20, 150)}
    share = random.uniform(0.3, 0.7)
    parts = [[(drude, 1)], [(drude, 1)], [(brownian, 1)], [(drude, share), (vibration, 1 - share)]][random.integers(4)]
    temperature = 0.0 if "0 K" in corners else float(random.choice([77, 150, 300, 300]))
    return [part | {"reorganization": strength * share, "temperature": temperature} for part, share in parts]


def _model(random, corners):
    sites = 1 if "one site" in corners else 3 if random.random() < 0.25 else 2
    dipoles = random.normal(size=(sites, 3)) if random.random() < 0.65 else np.tile([0.0, 0.0, 1.0], (sites, 1))
    if "dark site" in corners:
        dipoles[random.integers(sites)] = 0
    sigma = 0.0 if "no disorder" in corners or random.random() < 0.5 else between(random, 20, 100)
    return Model("corner", _hamiltonian(random, corners, sites), dipoles, _bath(random, corners), sigma)


def _case(random, corners, kind, is_steady):
    model = _model(random, corners)
    signal, span, spectrum = {} if kind == "absorption" else {"type": kind}, 0.0, None
    if kind != "absorption" and random.random() < (0.75 if kind == "populations" else 0.5):
        site = int(random.integers(len(model.dipoles))) + 1
        signal["excitation"] = [site, site, "pulse", "sites"][random.integers(4)]
    if kind == "populations":
        span = float(random.choice([300, 500, 1000, 2000]))
    elif kind == "fluorescence":
        span = math.inf if is_steady else float(random.choice([0, 100, 300, 1000, 2000]))
        signal |= {} if is_steady else {"waiting": span}
    if kind != "populations" and random.random() < 0.3:
        reach = np.linalg.norm(model.hamiltonian, 2) + 4 * sum(part["reorganization"] for part in model.bath) + 800
        spectrum = {"range": [CENTRE - round(reach), CENTRE + round(reach)], "points": 1001}
    stated = [0.01, 0.03] if kind == "absorption" else [0.03, 0.05]
    accuracy = float(random.choice(stated)) if random.random() < 0.5 else None
    return Case(model, signal, span, accuracy, spectrum, corners)


def _quanta(part):
    """About how many a hierarchy needs of this part of a bath."""
    thermal = BOLTZMANN * part["temperature"]
    rate = part.get("frequency", part["gamma"])
    return part["reorganization"] * max(2 * thermal, rate) / rate**2


def has_exact_answer(case):
    model, sites = case.model, len(case.model.dipoles)
    excitation = case.signal.get("excitation")
    if case.kind == "fluorescence" and isinstance(excitation, int):
        bonds = np.delete(model.hamiltonian[excitation - 1], excitation - 1)
        if not (bonds.any() or model.dipoles[excitation - 1].any()):
            return False  # nothing emits
    if case.kind != "populations":
        # C(t) must decay. Delocalisation narrows a line by at most the number of sites.
        time, narrowing = (2000, sites) if model.is_coupled else (10_000, 1)
        if line_shape(model.bath, 0)[0][time].real + (model.sigma * time / HBAR) ** 2 / 2 < 7 * narrowing:
            return False
    if not model.is_coupled:
        return True
    quanta, is_warm = sum(map(_quanta, model.bath)), model.bath[0]["temperature"] > 0
    if case.kind == "absorption":
        return quanta < (60 if sites == 2 else 6)
    if sites == 3:
        return not model.sigma and len(model.bath) == 1 and quanta < 1 and is_warm
    # Each realisation of the disorder needs a hierarchy of its own, with a step that follows the fastest beat.
    beats = np.ptp(np.linalg.eigvalsh(model.hamiltonian)) * case.span / HBAR if case.span < math.inf else 0
    if model.sigma and beats > 200:
        return False
    return quanta < (1.5 if not is_warm else 2 if model.sigma else 5)


def corner_case(seed, kind):
    random = np.random.default_rng([seed, *kind.encode()])
    first, is_steady = list(CORNERS)[seed % len(CORNERS)], random.random() < 0.5
    seconds = [corner for corner, sets in CORNERS.items() if not sets & CORNERS[first]]
    while True:
        corners = (first, seconds[random.integers(len(seconds))]) if random.random() < 0.85 else (first,)
        for _ in range(DRAWS):
            if has_exact_answer(case := _case(random, corners, kind, is_steady)):
                return case
