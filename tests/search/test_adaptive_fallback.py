"""An aggregate that is too large for one list, and too irregular for a patch, takes the adaptive basis."""

import numpy as np
import pytest
from scipy import sparse
from support.models import MODE, carry_out, request

from hpcdadhops.ensemble.spectrum import spectral_distance
from hpcdadhops.search import route

DIMER = np.array([[12400.0, -90.0], [-90.0, 12550.0]])


def scattered_dimers(count):
    """In a random order, so that no few distances between site numbers serve them all."""
    order = np.random.default_rng(0).permutation(2 * count)
    hamiltonian = sparse.csr_array(sparse.block_diag([DIMER] * count))[order][:, order]
    return {"hamiltonian": hamiltonian, "dipoles": [0, 0, 1]}


@pytest.mark.parametrize("signal, accuracy", [({}, 0.03), ({"type": "fluorescence", "waiting": 50.0}, 0.08)])
def test_many_dimers_have_the_spectrum_of_one(monkeypatch, signal, accuracy):
    count = 300
    monkeypatch.setattr(route, "MOST_LISTED_SITES", 500)  # to be quick
    keys = {
        "bath": MODE | {"gamma": ["250+250j"]},
        "signal": signal,
        "spectrum": {"range": [11500, 13500], "points": 201},
    }
    many = carry_out(request(aggregate=scattered_dimers(count), propagation={"accuracy": accuracy}, **keys))
    one = carry_out(request(aggregate=scattered_dimers(1), propagation={"accuracy": 0.01}, **keys))
    assert many.elements is None and many.inputs["propagation.aux_tolerance"] and one.elements is not None
    each = many.estimate.spectrum / (1 if signal else count)
    assert spectral_distance(each, one.estimate.spectrum) < many.total_error <= accuracy
