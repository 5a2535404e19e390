"""Whether pump-probe and 2D spectra are within their accuracy, on seeded random models with every feature."""

import itertools
from typing import NamedTuple

import numpy as np

from benchmarks.exact_answers import CENTRE
from benchmarks.honesty_runs import benchmark, parser_of
from benchmarks.mixed_models import correlation_of
from benchmarks.third_order_answers import Molecule, third_order, weights_of_2d, weights_of_a_pump

FEATURES = ("vibration", "shared", "bonds", "lifetime", "snapshots", "disorder", "charge transfer")
ANGLES = ([0, 0, 54.7356103172, 54.7356103172], [0, 0, 0, 0], [0, 0, 90, 90], [0, 60, 120, 30])
TIME = np.arange(0.0, 721.0, 4.0)
DETUNING, OF_EXCITATION = np.linspace(-700, 700, 57), np.linspace(-400, 400, 7)
# Padé terms, auxiliaries, and nodes of the disorder of each site
RUNGS = ((1, 60, 9), (2, 200, 11), (2, 600, 13), (3, 1500, 15))


class Case(NamedTuple):
    kind: str
    corners: tuple
    accuracy: float
    molecules: list  # of each frame
    baths: list  # pairs of an entry and its number of copies
    sigma: float
    signal: dict

    @property
    def model(self):
        return self

    def describe(self):
        return {"sites": len(self.molecules[0].dipoles), "bath": f"{len(self.baths)} entries", "σ": self.sigma}

    @property
    def document(self):
        first = self.molecules[0]
        hamiltonians = np.array([each.hamiltonian for each in self.molecules]) + CENTRE * np.eye(len(first.dipoles))
        aggregate = {"hamiltonian": hamiltonians[0], "dipoles": first.dipoles}
        if len(self.molecules) > 1:
            dipoles = np.array([each.dipoles for each in self.molecules])
            aggregate = {"snapshots": {"hamiltonians": hamiltonians, "dipoles": dipoles}}
        spectrum = {"range": CENTRE + DETUNING[[0, -1]], "points": len(DETUNING)}
        if self.kind == "2d":
            spectrum |= {"excitation_range": CENTRE + OF_EXCITATION[[0, -1]], "excitation_points": len(OF_EXCITATION)}
        return {
            "aggregate": aggregate
            | {"lifetime": first.lifetimes, "pigments": [sorted(each) for each in first.pigments]},
            "bath": [entry for entry, _ in self.baths],
            "disorder": {"sigma": self.sigma},
            "signal": self.signal,
            "propagation": {"accuracy": self.accuracy},
            "spectrum": spectrum,
        }


class Answer(NamedTuple):
    parts: np.ndarray
    doubt: float = 0.0
    is_believed: bool = False

    def distance_of_spectrum(self, frequency, spectrum):
        exact = self.parts.sum(axis=0).reshape(len(spectrum), -1)
        return float((np.abs(spectrum.reshape(exact.shape) - exact).sum(axis=1) / np.abs(exact).sum(axis=1)).max())


def third_order_model(seed):
    random, kind = np.random.default_rng([25, seed]), ("2d", "pump-probe")[seed % 2]
    features = tuple(sorted(random.choice(FEATURES, random.integers(1, 4), replace=False).tolist()))
    if "disorder" in features:  # whose quadrature is dear
        features = tuple(each for each in features if each not in ("snapshots", "charge transfer"))
    has = features.__contains__
    sites = 3 if has("charge transfer") else 2 if has("disorder") else int(random.integers(2, 4))
    baths, operators = _baths(random, sites, has)
    couplings, energies = np.triu(random.normal(0, 80, (sites, sites)), 1), random.normal(0, 120, sites)
    dipoles, molecules = random.normal(size=(sites, 3)), []
    lifetimes = random.uniform(200, 900, sites) if has("lifetime") else np.full(sites, np.inf)
    pigments = [{1}, {2}, {1, 2} if has("charge transfer") else {3}][:sites]
    for _ in range(3 if has("snapshots") else 1):
        own = couplings * random.uniform(0.7, 1.3, couplings.shape)
        hamiltonian = own + own.T + np.diag(energies + random.normal(0, 50, sites))
        molecules.append(
            Molecule(hamiltonian, dipoles + 0.2 * random.normal(size=(sites, 3)), operators, lifetimes, pigments)
        )
    waiting = np.sort(random.choice([0.0, 30.0, 70.0, 150.0, 400.0], 2, replace=False))
    signal = {"type": kind, "waiting": waiting, "angles": ANGLES[random.integers(len(ANGLES))]}
    if kind == "pump-probe" and random.random() < 0.7:
        signal["pump"] = {"center": CENTRE + random.normal(0, 120), "fwhm": random.uniform(120, 500)}
    return Case(kind, features, float(random.choice([0.02, 0.04])), molecules, baths, 35.0 * has("disorder"), signal)


def _baths(random, sites, has):
    unit, warmth = np.eye(sites), {"temperature": float(random.choice([150, 220, 300]))}
    drude = {"type": "drude", "reorganization": random.uniform(30, 60), "gamma": random.uniform(90, 200)} | warmth
    found = [(drude, [np.diag(row) for row in unit])]
    mode = {"type": "brownian", "frequency": random.uniform(200, 500), "gamma": random.uniform(50, 120)} | warmth
    if has("vibration"):
        found.append((mode | {"reorganization": random.uniform(8, 20)}, found[0][1]))
    if has("shared"):
        found.append((drude | {"reorganization": 15.0, "gamma": 120.0, "operators": "shared"}, [unit]))
    if has("bonds"):
        bond = np.outer(unit[0], unit[1])
        found.append((drude | {"reorganization": 6.0, "operators": [[[1, 2, 1.0]]]}, [bond + bond.T]))
    return [(entry, len(copies)) for entry, copies in found], [each for _, copies in found for each in copies]


def parts_of(case, poles, auxiliaries, nodes):
    correlations = [correlation_of(entry, poles) for entry, copies in case.baths for _ in range(copies)]
    pump, first = case.signal.get("pump"), weights_of_2d(TIME, OF_EXCITATION)
    if case.kind == "pump-probe":
        first = weights_of_a_pump(TIME, pump["center"] - CENTRE, pump["fwhm"]) if pump else weights_of_a_pump(TIME)
    shifts, weights = np.polynomial.hermite_e.hermegauss(nodes if case.sigma else 1)
    total, experiment = 0, (TIME, case.signal["waiting"], case.signal["angles"], first, DETUNING)
    for molecule in case.molecules:
        for point in map(list, itertools.product(range(len(shifts)), repeat=len(molecule.dipoles))):
            moved = molecule._replace(hamiltonian=molecule.hamiltonian + np.diag(case.sigma * shifts[point]))
            if (weight := (weights[point] / weights.sum()).prod() / len(case.molecules)) > 5e-5:
                total = total + weight * third_order(moved, correlations, auxiliaries, *experiment)
    return total


def exact_answer_of(case, run_file=None):
    """Tightened until it changes by under a quarter of the accuracy."""
    answer = Answer(parts_of(case, *RUNGS[0]))
    for rung in RUNGS[1:]:
        looser, answer = answer, Answer(parts_of(case, *rung))
        if (doubt := answer.distance_of_spectrum(None, looser.parts.sum(axis=0))) < case.accuracy / 4:
            break
    return answer._replace(doubt=doubt, is_believed=doubt < case.accuracy / 2)


if __name__ == "__main__":
    benchmark("third-order-honesty", parser_of(__doc__).parse_args(), third_order_model, exact_answer_of)
