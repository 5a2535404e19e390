"""A model with the signal that is asked of it, and seeded random ones for fluorescence and populations."""

from typing import NamedTuple

import numpy as np

from benchmarks.random_models import Model, between, quantum_bath

DEFAULT_ACCURACY = 0.02


class Case(NamedTuple):
    model: Model
    signal: dict
    span: float  # the waiting time, which is infinite for a steady state, or the duration of populations
    accuracy: float | None = None
    spectrum: dict | None = None
    corners: tuple = ()

    @property
    def kind(self):
        return self.signal.get("type", "absorption")

    @property
    def document(self):
        """The run file, without the keys that are left at their defaults."""
        propagation = {"accuracy": self.accuracy} if self.accuracy else {}
        propagation |= {"duration": self.span} if self.kind == "populations" else {}
        tables = {"signal": self.signal, "propagation": propagation, "spectrum": self.spectrum}
        return self.model.document | {name: table for name, table in tables.items() if table}


def random_case(seed):
    random = np.random.default_rng([seed, 15])
    sites, temperature = 3 if seed % 5 == 4 else 2, float(random.choice([30, 77, 77, 150, 300, 300]))
    kind = random.choice(["drude", "drude", "brownian", "modes", "modes"])
    bath = quantum_bath(random, kind, temperature, between(random, 10, 150 if sites == 2 else 40))
    if kind == "brownian":
        bath[0]["gamma"] *= 2.5
    bonds = np.triu(random.choice([-1, 1], (sites, sites)) * between(random, 15, 200), 1)
    bonds[0, -1] *= 1 if sites == 2 else 0.15
    hamiltonian = bonds + bonds.T + np.diag(random.normal(size=sites) * random.choice([0, 60, 120, 200]))
    hamiltonian -= np.eye(sites) * hamiltonian.trace() / sites
    dipoles = random.normal(size=(sites, 3)) if random.random() < 0.6 else np.tile([0.0, 0.0, 1.0], (sites, 1))
    sigma = between(random, 30, 80) * (sites == 2 and random.random() < 0.25)
    span = float(random.choice([100, 300, 1000, 2000]))
    signal = {"type": "fluorescence", "waiting": span, "excitation": [1, "sites", "sites", "pulse"][random.integers(4)]}
    if seed % 3 == 2:
        signal, span = {"type": "populations", "excitation": 1}, max(span, 500.0)
    return Case(Model("few", hamiltonian, dipoles, bath, sigma), signal, span)
