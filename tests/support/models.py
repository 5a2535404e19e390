"""Small calculations as run-file documents."""

import copy
import itertools
from pathlib import Path

import numpy as np
import pytest

from hpcdadhops.ensemble.sampling import Sampler
from hpcdadhops.hops.propagator import Propagator
from hpcdadhops.io.run_file.reader import build_request, load_request
from hpcdadhops.model.elements import NO_MODE, Elements
from hpcdadhops.model.errors import concerning
from hpcdadhops.parallel.driver import lead, make_plan
from hpcdadhops.parallel.scheduler import Hooks
from hpcdadhops.parallel.world import World
from hpcdadhops.running.calculation import Calculation

ROOT = Path(__file__).parents[2]
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.exists(), reason="other people's files are not in a clone")

PBI = {"type": "exponentials", "g": [1.2e5, 1.6e6], "gamma": ["50+170j", "100+1550j"]}
ISHIZAKI = {"type": "ishizaki", "reorganization": 35.0, "gamma": 50.0, "nu": 10.0, "temperature": 295.0}
DRUDE = {"type": "drude-high-t", "reorganization": 35.0, "gamma": 50.0, "markov_gamma": 500.0, "temperature": 300.0}
MODE = {"type": "exponentials", "g": [1.5e4], "gamma": ["80+250j"]}
NO_BATH = {"type": "exponentials", "g": [], "gamma": []}
_RATES = np.array([150.0, 180.0, 210.0])
_SMOOTH = 1 / (_RATES * np.prod(_RATES**2 - _RATES[:, None] ** 2 + np.eye(3), axis=1))
THREE_CANCEL = {"type": "exponentials", "g": 3e4 * _SMOOTH / _SMOOTH.sum(), "gamma": _RATES}  # Σ|g| is 48 times Σg

_DIMER = {
    "aggregate": {"hamiltonian": [[12400, -150], [-150, 12600]], "dipoles": [[1, 0, 0], [0.5, 1, 0]]},
    "bath": MODE,
    "disorder": {},
    "field": {},
    "propagation": {"duration": 100.0, "step": 2.0, "depth": 3},
    "sampling": {"trajectories": 200},
    "spectrum": {},
}


def document(**changes):
    """A dimer. The aggregate and the bath are replaced by what is given; other tables are updated."""
    result = copy.deepcopy(_DIMER)
    for section, table in changes.items():
        result[section] = table if section in ("aggregate", "bath") else result.get(section, {}) | table
    return result


def build_problem(given, folder):
    return build_request(given, folder).stated_problem()


def load_problem(path):
    request = load_request(path)
    with concerning(path):
        return request.stated_problem()


def problem(**changes):
    return build_problem(document(**changes), Path())


def request(**changes):
    """With nothing in [propagation] and [sampling] but what is given."""
    stated = {section: changes.get(section, {}) for section in ("propagation", "sampling")}
    return build_request(document(**changes) | stated, Path())


def carry_out(asked, stored=None, hooks=None):
    return Calculation(asked, World(), hooks or Hooks(), stored).run()


def chain(sites, coupling=-100.0, **keys):
    return {"chain": {"sites": sites, "coupling": coupling, **keys}}


def random_aggregate(sites, seed=0, complex_couplings=False):
    random = np.random.default_rng(seed)
    matrix = 60 * random.normal(size=(sites, sites))
    if complex_couplings:
        matrix = matrix + 40j * random.normal(size=(sites, sites))
    return {"hamiltonian": matrix + matrix.conj().T + 15000 * np.eye(sites), "dipoles": random.normal(size=(sites, 3))}


def helix(sites, coupling=-100.0, turn=0.7, tilt=0.6):
    """Along z and away from the origin, with couplings between neighbours."""
    angle = turn * np.arange(sites)
    positions = np.column_stack([30 + 6 * np.cos(angle), -10 + 6 * np.sin(angle), 100 + 7.0 * np.arange(sites)])
    dipoles = np.column_stack([np.cos(angle + 0.9), np.sin(angle + 0.9), np.full(sites, tilt)])
    return chain(sites, coupling, energy=15000.0) | {"dipoles": dipoles, "positions": positions}


def every_element(of, sites=None):
    """Up to the depth, with ψ⁰ first."""
    g = of.environment.padded_terms()[0][of.environment.operators.correlation_of_site[: sites or of.aggregate.sites]]
    modes, depth = np.flatnonzero(g).tolist(), of.propagation.depth
    levels = (itertools.combinations_with_replacement(modes, level) for level in range(depth + 1))
    rows = np.array([[*quanta, *[NO_MODE] * (depth - len(quanta))] for quanta in itertools.chain(*levels)], np.int32)
    return Elements(np.tile(np.arange(len(g), dtype=np.int32), len(rows)), np.repeat(rows, len(g), axis=0))


def as_vectors(of, elements):
    modes = np.flatnonzero(of.environment.padded_terms()[0][of.environment.operators.correlation_of_site])
    vectors = (elements.quanta[:, :, None] == modes).sum(axis=1).tolist()
    return {(site, tuple(k)) for site, k in zip(elements.site.tolist(), vectors, strict=True)}


def trajectories(of, count, **options):
    return Propagator(of, **options)(Sampler(of).draw(0, count))[0][:, 0]


def calculate(of, stored=None, hooks=None):
    return lead(World(), make_plan(of, World(), stored), hooks or Hooks())
