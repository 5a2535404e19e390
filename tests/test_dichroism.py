"""Circular and linear dichroism, against their definitions, published values and their symmetries."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import reference
from support.models import (
    MODE,
    NO_BATH,
    SHARED,
    calculate,
    carry_out,
    document,
    helix,
    needs_shared,
    problem,
    random_aggregate,
    request,
    trajectories,
)

from hpcdadhops.ensemble.caveats import duration_caveat
from hpcdadhops.ensemble.sampling import Sampler
from hpcdadhops.ensemble.spectrum import transform
from hpcdadhops.hops.propagator import Propagator
from hpcdadhops.io.run_file.reader import build_request
from hpcdadhops.model.errors import InputError
from hpcdadhops.parallel.scheduler import Hooks
from hpcdadhops.parallel.world import World
from hpcdadhops.running.calculation import Calculation

CD, LD = "circular_dichroism", "linear_dichroism"
BOTH = {CD: True, LD: [1, 2, 2]}
NOISE_FREE = {"equation": "noise-free"}
BROAD = {"type": "exponentials", "g": [2e4], "gamma": [200.0]}
SAMPLED = {"sigma": 50.0, "averaging": "sampled"}
TILT = Rotation.from_rotvec([0.3, 0.5, 0.9]).as_matrix()


def placed(sites, **options):
    return random_aggregate(sites, **options) | {"positions": 50 + 9 * np.random.default_rng(1).normal(size=(sites, 3))}


def dimer(coupling, twist):
    return {
        "hamiltonian": [[15000, coupling], [coupling, 15000]],
        "dipoles": [[0, 0, 1], [0, np.sin(twist), np.cos(twist)]],
        "positions": [[0, 0, 0], [8, 0, 0]],
    }


def correlations(**changes):
    record = carry_out(build_request(document(**{"signal": BOTH, "propagation": NOISE_FREE} | changes), Path()))
    return {name: estimate.correlation for name, estimate in record.estimates.items()}


def assert_close(found, exact, tolerance):
    assert found.keys() == exact.keys()
    for name in exact:
        assert abs(found[name] - exact[name]).max() < tolerance * abs(exact[name]).max(), name


BASES = {
    "full": {},
    "adaptive": {"aux_tolerance": 1e-7, "state_tolerance": 1e-7},
    "selected": {"basis_tolerance": 1e-9},
}
CLUSTERINGS = [
    {"cluster_size": 1},
    {"cluster_size": 2},
    {"cluster_size": 3, "clustering": "random"},
    {"clustering": [[5, 1], [3], [2, 4]]},
    {"cluster_size": "all"},
]


@pytest.mark.parametrize("basis", BASES)
def test_every_clustering_on_every_basis_gives_the_definition(basis):
    model = {"aggregate": placed(5), "propagation": NOISE_FREE | BASES[basis]}
    exact = reference.dichroic_correlations(problem(**model, signal=BOTH), 3)
    for sampling in CLUSTERINGS:
        assert_close(correlations(**model, sampling=sampling), exact, 3e-4)


def test_sites_without_a_dipole_may_be_a_cluster_or_in_none():
    aggregate = placed(4)
    aggregate["dipoles"][1] = 0
    exact = reference.dichroic_correlations(problem(aggregate=aggregate, signal=BOTH), 3)
    for clustering in ([[1, 3], [4]], [[2], [1, 3, 4]], [[1, 2], [3, 4]]):
        assert_close(correlations(aggregate=aggregate, sampling={"clustering": clustering}), exact, 3e-4)


def test_a_patch_gives_the_definition():
    settings = NOISE_FREE | {"basis_tolerance": 1e-7, "depth": 1}
    of = request(
        aggregate=helix(75, -50.0),
        signal=BOTH,
        propagation=settings | {"duration": 80.0, "step": 4.0},
        sampling={"cluster_size": 4, "trajectories": 100},
    )
    record = carry_out(of)
    assert record.elements.patch is not None
    found = {name: estimate.correlation for name, estimate in record.estimates.items()}
    assert_close(found, reference.dichroic_correlations(of.stated_problem(), 1), 1e-3)


def test_a_complex_hamiltonian_takes_one_site_to_a_cluster():
    aggregate = placed(4, complex_couplings=True)
    exact = reference.dichroic_correlations(problem(aggregate=aggregate, signal=BOTH), 3)
    assert_close(correlations(aggregate=aggregate), exact, 3e-4)
    with pytest.raises(InputError, match="complex Hamiltonian or bath operator it needs clusters of one site"):
        problem(aggregate=aggregate, signal=BOTH, sampling={"cluster_size": 2})
    linear = correlations(aggregate=aggregate, signal={LD: BOTH[LD]}, sampling={"cluster_size": 2})
    assert_close({LD: linear[LD]}, {LD: exact[LD]}, 3e-4)


def rotational_strengths(aggregate):
    """The energies of the states, and Rosenfeld's strengths in D², from a fit of C(t) without a bath."""
    settings = NOISE_FREE | {"duration": 1000.0, "step": 1.0, "depth": 0, "precision": "double"}
    of = problem(aggregate=aggregate, bath=NO_BATH, signal={CD: True}, propagation=settings)
    detuning = np.linalg.eigvalsh(reference.dense_hamiltonian(of))
    lines = np.exp(-1j * np.outer(of.time, detuning) / reference.HBAR)
    weight = np.linalg.lstsq(lines, calculate(of).estimates[CD].correlation)[0].real
    energy = detuning + of.aggregate.energy_offset
    return energy, np.pi / 2 * energy * 1e-8 * weight


def test_the_rotational_strengths_of_a_twisted_dimer():
    dipoles = 5 * np.array([[1, 0, 0], [0.5**0.5, 0.5**0.5, 0]])
    structure = {"positions": [[0, 0, 0], [0, 0, 10]], "dipoles": dipoles, "energies": 15000.0}
    _, strengths = rotational_strengths({"structure": structure})
    assert 1e4 * strengths == pytest.approx([414.05, -418.99], abs=0.01)  # in 1e-40 esu² cm²


@needs_shared
def test_the_published_rotational_strengths_of_fmo():
    folder = SHARED / "data" / "fmo" / "savikhin7"
    table = np.loadtxt(folder / "conf.csv", delimiter=",")
    _, strengths = rotational_strengths(
        {"hamiltonian": table[:, :7], "dipoles": table[:, 7:10], "positions": table[:, 10:]}
    )
    published = np.loadtxt(folder / "rotational_strengths.txt")[np.loadtxt(folder / "eigenvalues.txt").argsort()]
    assert 4 * strengths == pytest.approx(published, rel=1e-3)


def test_circular_dichroism_integrates_to_zero_and_changes_sign_in_a_mirror():
    aggregate, sampling, mirror = placed(4), {"cluster_size": 2}, np.diag([1, -1, 1]) @ TILT
    settings = {"propagation": NOISE_FREE | {"duration": 400.0}, "spectrum": {"range": [11000, 19000], "points": 2000}}
    spectrum = (
        calculate(problem(aggregate=aggregate, signal=BOTH, sampling=sampling, **settings)).estimates[CD].spectrum
    )
    assert abs(spectrum.sum()) < 1e-3 * abs(spectrum).sum()
    image = aggregate | {key: aggregate[key] @ mirror for key in ("dipoles", "positions")}
    own, mirrored = (correlations(aggregate=each, sampling=sampling)[CD] for each in (aggregate, image))
    assert_close({CD: -mirrored}, {CD: own}, 1e-4)


def test_linear_dichroism_is_the_difference_of_polarised_runs():
    along, *across = (
        correlations(aggregate=placed(4), signal={}, field={"polarization": axis})["absorption"]
        for axis in ([1, 2, 2], [2, 1, -2], [2, -2, 1])
    )
    assert_close({LD: correlations(aggregate=placed(4))[LD]}, {LD: along - np.mean(across, axis=0)}, 1e-4)


def channels(of, count):
    return Propagator(of)(Sampler(of).draw(0, count))[0]


def test_no_trajectory_depends_on_the_origin_and_absorption_is_as_it_was():
    settings = {"sampling": {"cluster_size": 2}, "disorder": SAMPLED}
    aggregate = helix(6)
    far = aggregate | {"positions": aggregate["positions"] + [3e4, -1e5, 2e4]}
    here, there = (channels(problem(aggregate=each, signal=BOTH, **settings), 16) for each in (aggregate, far))
    assert there == pytest.approx(here, abs=1e-4) and abs(here[:, 1]).max() > 1
    assert np.array_equal(here[:, 0], trajectories(problem(aggregate=aggregate, **settings), 16))


def test_the_variance_does_not_grow_with_the_aggregate():
    def spread(sites):
        settings = {"duration": 60.0, "depth": 2, "aux_tolerance": 1e-3, "state_tolerance": 1e-3}
        of = problem(aggregate=helix(sites), signal=BOTH, propagation=settings, sampling={"cluster_size": 3})
        return channels(of, 200)[:, 1].std(axis=0).mean()

    assert 0.8 < spread(30_000) / spread(30) < 1.25


def test_the_search_keeps_the_levers_short_where_they_would_add_noise():
    def first_problem(aggregate, equation="dyadic", **changes):
        asked = request(
            aggregate=aggregate, bath=BROAD, propagation={"accuracy": 0.02, "equation": equation}, **changes
        )
        return Calculation(asked, World(), Hooks()).first_problem()

    for aggregate, size in ((helix(24), 1), (FLAT, 1), (placed(3), "all")):
        assert first_problem(aggregate, signal=BOTH).sampling.cluster_size == size
    assert first_problem(helix(24)).sampling.cluster_size == "all"
    # Without noise, x, y and z under the same disorder leave the levers none.
    summed = first_problem(helix(24), "noise-free", signal=BOTH, disorder=SAMPLED)
    assert summed.sampling.cluster_size == "all" and summed.scheme.sums_axes


SAMPLED_MODELS = {
    "dyadic": {"aggregate": placed(3), "sampling": {"cluster_size": 2}},
    # Half of its circular dichroism comes from a start that has 1/10,000 of the absorption.
    "a dim start": {"aggregate": dimer(150, 0.014), "sampling": {"cluster_size": "all"}},
}


@pytest.mark.parametrize("name", SAMPLED_MODELS)
def test_the_error_bars_are_honest_over_twenty_seeds(name):
    model = SAMPLED_MODELS[name] | {"bath": BROAD, "signal": BOTH, "propagation": {"step": 4.0, "depth": 4}}
    of = problem(**model)
    records = [
        calculate(replace(of, sampling=of.sampling.model_copy(update={"seed": seed, "trajectories": 512})))
        for seed in range(20)
    ]
    for channel, correlation in reference.dichroic_correlations(of, 4).items():
        exact = transform(correlation, of.time, of.aggregate.energy_offset, of.grid)
        found = [record.estimates[channel] for record in records]
        missed = np.array([estimate.spectrum - exact for estimate in found])
        reported = np.array([estimate.spectrum_error for estimate in found])
        assert 0.75 < np.sqrt(np.mean(missed**2) / np.mean(reported**2)) < 1.33, channel
        distance = abs(missed).sum(axis=1).mean() / abs(exact).sum()
        assert 0.75 < distance / np.mean([estimate.spectral_error for estimate in found]) < 1.33, channel


def true_errors(record, model, depth):
    """Of each spectrum that does not vanish. The disorder is an undamped term of each bath."""
    of = problem(**model, signal=BOTH, propagation={"duration": 2 * record.time[-1], "step": 4.0, "depth": 0})
    static = [(site, sigma**2, 0.0) for site, sigma in enumerate(of.sigma) if sigma]
    errors = {}
    for name, correlation in reference.dichroic_correlations(of, depth, reference.bath_modes(of) + static).items():
        exact, estimate = transform(correlation, of.time, record.energy_offset, record.grid), record.estimates[name]
        if not estimate.vanishes:
            errors[name] = abs(estimate.spectrum - exact).sum() / abs(exact).sum()
    return errors


HARD_MODELS = {
    "a dark state that outlives the bright one": {
        "aggregate": dimer(300, 0.03),
        "bath": MODE | {"g": [3e4], "gamma": ["200+500j"]},
    },
    "lines that nearly cancel": {"aggregate": dimer(5, 0.8), "bath": BROAD},
    "complex": {"aggregate": placed(3, complex_couplings=True), "bath": BROAD},
    "sampled disorder": {"aggregate": dimer(100, 0.1), "bath": BROAD, "disorder": SAMPLED},
}


@pytest.mark.parametrize("name", HARD_MODELS)
def test_the_accuracy_holds_for_each_spectrum(name):
    record = carry_out(request(**HARD_MODELS[name], signal=BOTH, propagation={"accuracy": 0.03}))
    errors = true_errors(record, HARD_MODELS[name], 7)
    assert len(errors) == 3 and max(errors.values()) < record.total_error <= 0.03


def test_the_fit_is_judged_on_lines_that_nearly_cancel():
    bath = {"type": "exponentials", "g": [1e4, 8e3, 9e3], "gamma": [60.0, "150+200j", "50+100j"]}
    settings = {"propagation": NOISE_FREE | {"duration": 300.0, "depth": 7}, "spectrum": {"window": "none"}}
    given = problem(aggregate=dimer(8, 0.8), bath=bath, signal=BOTH, **settings)
    exact = calculate(given).estimates[CD].spectrum

    def true_and_stated_error(signal):
        fit = problem(aggregate=dimer(8, 0.8), bath=bath | {"tolerance": 0.05}, signal=signal, **settings).environment
        found = calculate(replace(given, environment=fit)).estimates[CD].spectrum
        return abs(found - exact).sum() / abs(exact).sum(), fit.fit_error

    true, stated = true_and_stated_error(BOTH)
    assert true < stated <= 0.05 < true_and_stated_error({})[0]


FLAT = {key: (value * [1, 1, 0]) @ TILT if key != "hamiltonian" else value for key, value in placed(3).items()}
MIRRORED = {
    "hamiltonian": [[15000, 80, 50], [80, 15100, 80], [50, 80, 15000]],
    "dipoles": np.array([[1, 0.5, 0.3], [0, 0.4, 1], [-1, 0.5, 0.3]]) @ TILT,
    "positions": np.array([[6, 0, 0], [0, 5, 4], [-6, 0, 0]]) @ TILT,
}
VANISHING = {
    "exactly": (CD, {"aggregate": dimer(100, 0.0)}),
    "flat": (CD, {"aggregate": FLAT}),
    "flat, with disorder": (CD, {"aggregate": FLAT, "disorder": SAMPLED}),
    "uncoupled": (CD, {"aggregate": dimer(0, 0.8)}),
    "a mirror plane, in the mean": (CD, {"aggregate": MIRRORED, "disorder": SAMPLED}),
    "three axes alike": (LD, {"aggregate": placed(3) | {"hamiltonian": 15000 * np.eye(3), "dipoles": TILT}}),
}


@pytest.mark.parametrize("name", VANISHING)
def test_a_spectrum_that_vanishes_by_symmetry_is_zero_within_its_error(name):
    channel, model = VANISHING[name]
    record = carry_out(request(**model, bath=BROAD, signal={channel: BOTH[channel]}, propagation={"accuracy": 0.03}))
    estimate, absorption = record.estimates[channel], record.estimate.spectrum
    assert estimate.vanishes and record.total_error <= 0.03 and record.trajectories < 50_000
    assert abs(estimate.spectrum).sum() < record.total_error * record.yardsticks[channel] * absorption.sum()


def test_a_symmetry_is_seen_in_the_model_unless_a_bath_or_the_disorder_breaks_it():
    def vanishes(**changes):
        record = calculate(problem(aggregate=MIRRORED, signal=BOTH, sampling={"trajectories": 32}, **changes))
        assert (CD in record.cancelling) == record.estimates[CD].vanishes and LD not in record.cancelling
        return record.estimates[CD].vanishes

    assert vanishes() and vanishes(bath=[MODE, BROAD | {"sites": [1, 3]}], disorder={"sigma": [9.0, 50.0, 9.0]})
    assert not vanishes(bath=[MODE, BROAD | {"sites": [1]}]) and not vanishes(disorder={"sigma": [9.0, 9.0, 50.0]})


def test_a_spectrum_that_is_only_noisy_is_not_taken_for_zero():
    record = calculate(problem(aggregate=dimer(10, 0.8), signal=BOTH, sampling={"trajectories": 8, "cluster_size": 2}))
    assert not record.estimates[CD].vanishes and record.statistical_error > 0.3


def test_a_dichroism_that_has_not_decayed_draws_a_warning():
    model = HARD_MODELS["a dark state that outlives the bright one"]
    settings = {"propagation": NOISE_FREE | {"duration": 800.0}, "spectrum": {"window": "none"}}
    assert duration_caveat(calculate(problem(**model, **settings)), 0.01) is None
    assert "has not decayed" in duration_caveat(calculate(problem(**model, **settings, signal=BOTH)), 0.01)


@pytest.mark.parametrize(
    "changes, words",
    [
        ({"aggregate": random_aggregate(2)}, "signal.circular_dichroism: it needs the position of each site"),
        ({"field": {"polarization": [1, 0, 0]}}, "signal.circular_dichroism: .* field.polarization"),
        ({"field": {"polarization": [1, 0, 0]}, "signal": {LD: [0, 0, 1]}}, "linear_dichroism: .* field.polarization"),
        ({"signal": {LD: True}}, "signal.linear_dichroism: expected the axis"),
        ({"signal": {LD: [1, 0]}}, "signal.linear_dichroism: expected the axis"),
        ({"signal": {LD: [0, 0, 0]}}, "signal.linear_dichroism: the axis is zero"),
        ({"signal": {CD: "yes"}}, "signal.circular_dichroism: must be a valid boolean"),
        ({"signal": {"type": "raman"}}, "signal.type: must be 'absorption'"),
        ({"spectrum": {CD: True}}, r"belongs in \[signal\]"),
    ],
)
def test_what_has_no_formula_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        request(**{"aggregate": placed(2), "signal": BOTH} | changes)


@pytest.mark.parametrize("name", BOTH)
def test_a_cyclic_model_is_refused(name):
    cyclic = replace(problem(aggregate=placed(2)).aggregate, cyclic=True)
    with pytest.raises(InputError, match=f"signal.{name}: structure.cyclic"):
        request(aggregate=cyclic, signal={name: BOTH[name]})


def test_a_periodic_boundary_draws_a_warning(caplog):
    aggregate = helix(20)
    request(aggregate=aggregate, signal=BOTH)
    assert not caplog.messages
    request(aggregate=aggregate | {"chain": aggregate["chain"] | {"ring": True}}, signal=BOTH)
    assert "sites 1 and 20 are 133 Å apart" in caplog.text
