"""Every compiled path against the plain reference, on the same noise."""

from dataclasses import replace

import numpy as np
import pytest
from support import models
from support.models import DRUDE, ISHIZAKI, MODE, NO_BATH, PBI, chain, problem, random_aggregate, trajectories
from support.textbook import reference_trajectory

from hpcdadhops.ensemble.sampling import Sampler
from hpcdadhops.hops.adaptive.workspace import Capacity
from hpcdadhops.hops.cores import Core, HaltedError
from hpcdadhops.hops.propagator import Propagator
from hpcdadhops.model.errors import PropagationError

TIGHT = 1e-10
PATHS = {
    "full": {},
    "adaptive": {"aux_tolerance": TIGHT, "state_tolerance": TIGHT},
    "all sites": {"aux_tolerance": TIGHT},
    "all auxiliaries": {"state_tolerance": TIGHT},
}
MODELS = {
    "complex, unequal baths": {
        "aggregate": random_aggregate(5, complex_couplings=True),
        "bath": [MODE | {"sites": [1, 2, 5]}, DRUDE | {"sites": [2, 3]}],
        "disorder": {"sigma": [50, 0, 20, 80, 10]},
        "sampling": {"cluster_size": 2, "clustering": "random"},
    },
    "ring wider than a pack": {"aggregate": chain(11, ring=True), "propagation": {"depth": 2}},
    "dense and wider than a pack": {"aggregate": random_aggregate(10), "propagation": {"depth": 1}},
    "monomer whose norm drifts far": {
        "aggregate": chain(1),
        "bath": ISHIZAKI,
        "propagation": {"duration": 600.0, "step": 4.0, "depth": 8},
    },
    "paired and single terms": {
        "aggregate": chain(3),
        "bath": [ISHIZAKI, MODE | {"sites": [2]}],
        "propagation": {"depth": 4, "duration": 60.0},
    },
    "depth 0": {"propagation": {"depth": 0}},
}


def on_path(changes, **propagation):
    return problem(
        **changes
        | {"propagation": changes.get("propagation", {}) | propagation}
        | {"sampling": changes.get("sampling", {}) | {"roulette": False}}
    )


@pytest.mark.parametrize("model", MODELS)
def test_every_path_and_precision_follows_the_textbook_equation(model):
    plain = on_path(MODELS[model])
    expected = [reference_trajectory(plain, sample) for sample in Sampler(plain).draw(0, 3)]
    for path, tolerances in PATHS.items():
        for precision, limit in (("double", 1e-6 if tolerances else 1e-9), ("single", 1e-3)):
            found = trajectories(on_path(MODELS[model], precision=precision, **tolerances), 3)
            assert abs(found - expected).max() < limit, (path, precision)


@pytest.mark.parametrize("tolerances", [{}, {"aux_tolerance": 1e-3, "state_tolerance": 1e-3}])
def test_a_trajectory_does_not_depend_on_its_companions_or_predecessors(tolerances):
    of = problem(aggregate=chain(9), disorder={"sigma": 50}, propagation={"depth": 2} | tolerances)
    samples = Sampler(of).draw(0, 19)
    together = Propagator(of)(samples)[0]
    assert np.array_equal(Propagator(of)(samples[13:14])[0], together[13:14])
    assert np.array_equal(Propagator(of)(samples[::-1].copy())[0], together[::-1])


def test_outgrowing_the_work_space_changes_nothing():
    of = problem(aggregate=chain(40), propagation={"aux_tolerance": 1e-4, "state_tolerance": 1e-4})
    cramped = Capacity(auxiliaries=2, sites=1, elements=32)
    assert np.array_equal(trajectories(of, 5, capacity=cramped), trajectories(of, 5))


@pytest.mark.parametrize("tolerances", [{}, PATHS["adaptive"]])
def test_the_integrator_is_of_fourth_order(tolerances):
    def end_value(step):
        of = on_path({"aggregate": random_aggregate(3)}, step=step, precision="double", **tolerances)
        propagate = Propagator(of)
        # Rough noise would limit the order, so one fixed draw is held constant in time.
        noise = propagate.system.noise.quantum
        noise.deviation[:] = noise.gain[:] = noise.damping[:] = 0
        noise.damping[:, 0] = 1
        noise.deviation[:, 0] = noise.gain[:, 0] = 0.02 * step
        return propagate(Sampler(of).draw(0, 1))[0][0, 0, -1]

    exact = end_value(0.125)
    errors = [abs(end_value(step) - exact) for step in (2.0, 1.0, 0.5)]
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx(4, abs=0.25)


@pytest.mark.parametrize("bath, step", [(ISHIZAKI, 4.0), (PBI, 0.5)])
def test_single_precision_is_far_below_the_statistical_error(bath, step):
    def spectrum(precision):
        propagation = {"duration": 125 * step, "step": step, "depth": 5, "precision": precision}
        sampling = {"trajectories": 400}
        return models.calculate(problem(aggregate=chain(3), bath=bath, propagation=propagation, sampling=sampling))

    single, double = spectrum("single").estimate, spectrum("double").estimate
    assert 0 < abs(single.spectrum - double.spectrum).sum() < 0.01 * double.spectrum_error.sum()


def test_the_basis_keeps_up_with_a_ballistic_excitation():
    propagation = {"duration": 200.0, "step": 2.0, "state_tolerance": 1e-5, "equation": "noise-free"}
    of = problem(aggregate=chain(200, -800.0), bath=NO_BATH, propagation=propagation)
    full = replace(of, propagation=of.propagation.model_copy(update={"state_tolerance": 0.0}))
    assert abs(trajectories(of, 4) - trajectories(full, 4)).max() < 2e-3


def test_the_basis_does_not_depend_on_the_length_of_a_long_chain():
    def mean_sites(sites):
        of = problem(aggregate=chain(sites), propagation={"aux_tolerance": 1e-3, "state_tolerance": 1e-3})
        usage = Propagator(of)(Sampler(of).draw(0, 100))[1]
        return usage["sites"].sum() / usage["steps"].sum()

    assert mean_sites(200_000) == pytest.approx(mean_sites(500), rel=0.1)


def test_roulette_ends_trajectories_and_keeps_the_mean():
    def rows(roulette):
        propagation = {"duration": 400.0, "step": 4.0, "depth": 5, "aux_tolerance": 1e-4}
        of = problem(aggregate=chain(1), bath=ISHIZAKI, propagation=propagation, sampling={"roulette": roulette})
        return trajectories(of, 4000)

    played, whole = rows(True), rows(False)
    assert (played[:, -1] == 0).mean() > 0.3
    # Moduli, unlike the samples themselves, do not cancel, so a wrong weight cannot hide.
    change = (abs(played) - abs(whole))[:, 20:].sum(axis=1)
    assert abs(change.mean()) < 4 * change.std() / np.sqrt(len(change))


@pytest.mark.parametrize("tolerances", [{}, {"aux_tolerance": 1e-3}])
def test_an_unstable_step_is_reported_and_not_rescaled_away(tolerances):
    of = problem(aggregate=chain(2), bath=PBI, propagation={"step": 0.5, "depth": 6} | tolerances)
    unstable = replace(of, propagation=of.propagation.model_copy(update={"step": 2.0}))
    with pytest.raises(PropagationError, match=r"diverged\. Shorten propagation\.step"):
        trajectories(unstable, 8)


def test_a_basis_over_its_limit_is_reported():
    of = problem(aggregate=chain(30), propagation={"aux_tolerance": 1e-5, "state_tolerance": 1e-5, "max_basis": 300})
    with pytest.raises(PropagationError, match=r"trajectory 1 outgrew propagation\.max_basis = 300"):
        trajectories(of, 1)


@pytest.mark.parametrize("tolerances", [{}, {"aux_tolerance": 1e-3}])
def test_a_kernel_stops_when_told(tolerances):
    with pytest.raises(HaltedError):
        trajectories(problem(propagation=tolerances), 1, core=Core(np.ones(1, bool)))
