"""A list for a patch must not be judged by what leaks into couplings or baths that its clusters lack."""

import numpy as np
import pytest
from support.models import carry_out, chain, request

from hpcdadhops.ensemble.spectrum import spectral_distance

SMOOTH = {"type": "exponentials", "g": [3e4], "gamma": [100]}
MODE = {"type": "exponentials", "g": [2e4], "gamma": ["50+300j"]}
ON_BONDS = {"type": "exponentials", "g": [2e3], "gamma": ["100+100j"], "operators": "bonds"}
LINE = {"field": {"polarization": [0, 0, 1]}, "spectrum": {"range": [-1500, 1500], "points": 301}}


def run(**changes):
    """With a limit that ends a search which climbs in vain."""
    propagation = {"accuracy": 0.03, "max_basis": 100_000} | changes.pop("propagation", {})
    record = carry_out(request(**changes, propagation=propagation))
    assert record.total_error <= 0.03
    return record


def dimers(count):
    bonds = np.resize([-300.0, 0.0], 2 * count - 1)
    return {"hamiltonian": np.diag(bonds, 1) + np.diag(bonds, -1), "dipoles": [0, 0, 1]}


@pytest.mark.parametrize("sites, has_patch", [(120, True), (121, False)])
def test_baths_that_alternate_along_a_chain(sites, has_patch):
    model = LINE | {"aggregate": chain(sites), "bath": [SMOOTH | {"scale": np.resize([1.0, 1.8], sites)}, MODE]}
    record, whole = run(**model), run(**model, sampling={"cluster_size": "all"})
    assert (record.elements.patch is not None) == has_patch
    assert spectral_distance(record.estimate.spectrum, whole.estimate.spectrum) < 0.03


@pytest.mark.parametrize("baths", [[MODE], [MODE, ON_BONDS], [MODE | {"scale": [1.0, 0.0] + [1.0] * 198}]])
def test_a_start_at_the_end_of_a_long_chain_is_that_of_a_short_one(baths):
    def populations(sites):
        cut = [bath | ({"scale": bath["scale"][:sites]} if "scale" in bath else {}) for bath in baths]
        signal, settings = {"type": "populations", "excitation": 1}, {"duration": 120.0, "equation": "dyadic"}
        return run(aggregate=chain(sites), bath=cut, signal=signal, propagation=settings)

    long, short = populations(200), populations(12)
    assert long.elements.patch is not None and short.elements.patch is None
    assert long.inputs["propagation.basis_tolerance"] >= short.inputs["propagation.basis_tolerance"] / 4
    assert long.populations.sites.value[:12, -1] == pytest.approx(short.populations.sites.value[:, -1], abs=0.04)


def test_uncoupled_dimers_absorb_as_one_does():
    many, one = (run(**LINE, aggregate=dimers(count), bath=SMOOTH).estimate.spectrum for count in (100, 1))
    assert spectral_distance(many / 100, one) < 0.03
