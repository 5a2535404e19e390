"""A call that reuses an earlier result: the same numbers, no search, no jumps, and no claim that was not tested."""

import math
import re

import h5py
import numpy as np
import pytest
from support.models import MODE, chain, helix

import hpcdadhops as hd
from hpcdadhops.bath_fit import environment
from hpcdadhops.ensemble.spectrum import spectral_distance
from hpcdadhops.hops import bases
from hpcdadhops.running import reuse
from hpcdadhops.search.list_ladder import ListLadder

HAMILTONIAN = np.array([[12400.0, -90, 10], [-90, 12520, 40], [10, 40, 12300]])
GEOMETRY = {key: helix(3)[key] for key in ("dipoles", "positions")}
TRIMER = hd.Aggregate(HAMILTONIAN, **GEOMETRY)
DRUDE = hd.Bath("drude", reorganization=35, gamma=100, temperature=77)
PHYSICS = {"sigma": 40, "circular_dichroism": True}
STATED = {"duration": 150, "step": 2, "depth": 3, "trajectories": 120}
KINDS = {
    "exact": (DRUDE, PHYSICS),
    "sampled": (DRUDE, {"sigma": 40, "averaging": "sampled", "accuracy": 0.15}),
    "stated": (hd.Bath(**MODE), {**STATED, "cluster_size": 2, "clustering": "coupling"}),
    "listed": (hd.Bath(**MODE), {**STATED, "clustering": [[1, 3], [2]], "basis_tolerance": 1e-4, "seed": 5}),
}


@pytest.fixture(scope="module")
def first():
    return hd.absorption(TRIMER, DRUDE, **PHYSICS)


@pytest.fixture
def tests(monkeypatch):
    """The calls that measured their errors."""
    made, measure = [], reuse.measured_errors
    monkeypatch.setattr(reuse, "measured_errors", lambda *arguments: made.append(1) or measure(*arguments))
    return made


def again(earlier, hamiltonian=HAMILTONIAN, **keys):
    return hd.absorption(hd.Aggregate(hamiltonian, **GEOMETRY), DRUDE, **PHYSICS | keys, reuse=earlier)


@pytest.mark.parametrize("kind", KINDS)
def test_it_repeats_the_earlier_result_without_a_search_and_moves_smoothly(kind, monkeypatch, tmp_path):
    bath, keys = KINDS[kind]
    earlier = hd.absorption(TRIMER, bath, **keys, output=tmp_path / "a.h5")
    monkeypatch.setattr(environment, "fit_exponentials", None)
    monkeypatch.setattr(ListLadder, "_selected", None)
    physics = {key: keys[key] for key in keys if key in PHYSICS}
    same = hd.absorption(TRIMER, bath, **physics, reuse=hd.Result.load(tmp_path / "a.h5"))
    assert same.spectrum == pytest.approx(earlier.spectrum, abs=1e-5 * earlier.spectrum.max())
    monkeypatch.undo()  # an accuracy is measured, beside a better fit and a longer list
    assert hd.absorption(TRIMER, bath, **keys, reuse=earlier).spectrum == pytest.approx(
        earlier.spectrum, abs=1e-5 * earlier.spectrum.max()
    )
    monkeypatch.setattr(reuse.Template, "known_doubt", lambda *_: "")  # the tests would only take time
    # On this path the highest site changes, and the strongest coupling with it.
    end = np.array([[12560.0, -30, 10], [-30, 12500, 100], [10, 100, 12300]])
    path = [
        hd.absorption(hd.Aggregate(matrix, **GEOMETRY), bath, **physics, reuse=earlier)
        for matrix in np.linspace(HAMILTONIAN, end, 25)
    ]
    assert len({(r.energy_offset, r.trajectories, *r.frequency, *r.time) for r in [earlier, *path]}) == 1
    correlations = np.array([result.correlation[result.time <= 40] for result in path])
    assert np.abs(np.diff(correlations, 6, axis=0)).max() < 1e-4 * np.abs(np.diff(correlations, axis=0)).max()


@pytest.mark.parametrize(
    ("signal", "physics", "rows"),
    [
        (hd.fluorescence, {"waiting": 50}, "spectrum"),
        (hd.populations, {"duration": 60, "excitation": 2}, "populations"),
    ],
)
def test_the_excited_state_is_repeated_too(signal, physics, rows, tests):
    bath = hd.Bath("drude", reorganization=60, gamma=100, temperature=300)
    earlier = signal(TRIMER, bath, **physics, accuracy=0.15)
    values = getattr(earlier, rows)
    same = signal(TRIMER, bath, **physics, reuse=earlier, accuracy=0.15)
    assert getattr(same, rows) == pytest.approx(values, abs=1e-4 * values.max())
    assert same.budget == pytest.approx(earlier.budget, abs=2e-3)
    signal(TRIMER.with_energies([12400, 12520, 12700]), bath, **physics, reuse=earlier)
    assert len(tests) == 2
    with pytest.raises(hd.InputError, match=r"reuse: .* signal\.type"):
        hd.absorption(TRIMER, bath, reuse=earlier)
    with pytest.raises(hd.InputError, match=r"reuse: .* signal\.excitation"):
        signal(TRIMER, bath, **physics | {"excitation": "pulse"}, reuse=earlier)


def test_emission_that_no_longer_settles_in_the_earlier_time_is_noticed(caplog):
    def dimer(coupling):
        return hd.Aggregate([[12400, coupling], [coupling, 12750]], [[1, 0, 0], [0, 1, 0]])

    bath = hd.Bath("drude", reorganization=60, gamma=150, temperature=300)
    earlier = hd.fluorescence(dimer(150), bath, accuracy=0.15, equation="dyadic")
    slow = hd.fluorescence(dimer(10), bath, reuse=earlier)
    assert slow.waiting == earlier.waiting and re.search("do not suit .* from the waiting time", caplog.text)
    assert (
        "waiting" not in hd.fluorescence(dimer(140), bath, reuse=earlier, waiting=earlier.waiting, accuracy=0.2).budget
    )


@pytest.mark.parametrize("keys", [{}, {"waiting": "equilibrium"}], ids=["unasked", "asked for"])
def test_emission_in_equilibrium_follows_the_energies(keys):
    bath = hd.Bath("drude", reorganization=60, gamma=150, temperature=300)
    earlier, moved = hd.fluorescence(TRIMER, bath, **keys), TRIMER.with_energies(np.add(TRIMER.energies, [40, 0, -40]))
    reused = hd.fluorescence(moved, bath, reuse=earlier, **keys)
    fresh = hd.fluorescence(moved, bath, **keys)
    expected = np.interp(reused.frequency, fresh.frequency, fresh.spectrum)
    assert reused.waiting == math.inf
    assert abs(reused.spectrum - expected).sum() < 0.02 * expected.sum() < abs(earlier.spectrum - expected).sum()


def test_a_trajectory_that_diverges_is_blamed_on_the_reuse():
    bath = hd.Bath("drude", reorganization=60, gamma=100, temperature=300)
    earlier = hd.fluorescence(TRIMER, bath, waiting=50, duration=200, step=8, basis_tolerance=1e-3, trajectories=8)
    with pytest.raises(hd.PropagationError, match=r"^reuse: the settings do not suit .* diverged"):
        hd.fluorescence(TRIMER.with_energies(TRIMER.energies + 1200), bath, reuse=earlier)


def test_tables_that_are_kept_give_what_new_ones_give(first, monkeypatch):
    built, build = [], bases._listed_bases
    monkeypatch.setattr(bases, "_listed_bases", lambda *arguments: built.append(1) or build(*arguments))
    earlier, moved = first.with_spectrum(), HAMILTONIAN + np.diag([3, 0, 0])
    coupled = moved + 1 - np.eye(3)
    kept = [again(earlier, matrix).correlation for matrix in (HAMILTONIAN, moved, coupled)]
    assert len(built) == 2
    for matrix, correlation in zip((moved, coupled), kept[1:], strict=True):
        assert np.array_equal(again(first.with_spectrum(), matrix).correlation, correlation)


def test_the_smallest_difference_that_scipy_takes_gives_the_derivative(first):
    def slope(step):
        lower, upper = (again(first, HAMILTONIAN + np.diag([0, shift, 0])).spectrum for shift in (-step, step))
        return (upper - lower) / (2 * step)

    assert slope(1.5e-8) == pytest.approx(slope(0.1), abs=1e-3 * np.abs(slope(0.1)).max())


def test_it_claims_no_accuracy_unless_it_measures_it(first, tmp_path):
    moved = HAMILTONIAN + np.diag([20, -10, 0])
    assert math.isnan(again(first, moved, output=tmp_path / "a.h5").total_error)
    with h5py.File(tmp_path / "a.h5") as file:
        assert "total_error" not in file.attrs and "accuracy" not in file["inputs/propagation"].attrs
    tested = again(first, accuracy=0.02)
    # The trial of the fit magnifies the rounding of the first result, which has single precision.
    expected = {key: pytest.approx(value, rel=0.1 if key == "fit" else 0.01) for key, value in first.budget.items()}
    assert tested.budget == expected and "as given" not in tested.report


@pytest.mark.parametrize(
    "change",
    [np.diag([50.0, -50, 50]), np.diag([0, 800.0, 0]), 700 * np.eye(3), 5 * (HAMILTONIAN - np.diag(TRIMER.energies))],
    ids=["near", "one site far", "all sites far", "couplings"],
)
def test_its_measured_error_bounds_the_true_one_and_it_warns_unasked(first, change, caplog):
    moved, grid = HAMILTONIAN + change, {"range": (11700, 13500), "points": 400}
    exact = hd.absorption(hd.Aggregate(moved, **GEOMETRY), DRUDE, sigma=40, accuracy=0.01, **grid)
    earlier = first.with_spectrum(**grid)  # which has made no test yet
    caplog.clear()
    error = spectral_distance(again(earlier, moved).spectrum, exact.spectrum)
    warned = "do not suit this aggregate" in caplog.text
    assert warned == any("do not suit" in warning for warning in again(earlier, moved).warnings)
    assert warned == (np.abs(change).max() > 50) and (warned or error < 0.02)
    assert error < again(earlier, moved, accuracy=0.02).total_error
    assert not warned or "NOT shown to be met" in caplog.text


def test_it_tests_once_for_each_unlike_aggregate(first, tests):
    earlier = first.with_spectrum()
    for shift, expected in [(1, 0), (60, 1), (61, 1), (2, 1)]:
        latest = again(earlier, HAMILTONIAN + np.diag([shift, 0, 0]))
        assert len(tests) == expected
    again(latest, HAMILTONIAN + np.diag([59, 0, 0]))
    assert len(tests) == 1
    turned = hd.Aggregate(HAMILTONIAN, TRIMER.dipoles * [1, -1, 1], positions=TRIMER.positions)
    hd.absorption(turned, DRUDE, **PHYSICS, reuse=earlier)
    assert len(tests) == 2


def test_a_band_that_leaves_the_earlier_range_draws_a_warning(first, caplog):
    again(first.with_spectrum(range=(12000, 12800)), HAMILTONIAN + 400 * np.eye(3))
    assert "the band has moved" in caplog.text


def test_a_stored_repetition_is_not_taken_as_tested(first, tests, tmp_path):
    again(first, output=tmp_path / "a.h5")
    again(hd.Result.load(tmp_path / "a.h5"))
    assert len(tests) == 1


def test_a_patch_that_the_excitation_outruns_is_noticed(caplog):
    bath = hd.Bath("exponentials", g=[9e4], gamma=[300])
    keys = {"equation": "noise-free", "duration": 100, "step": 2, "basis_tolerance": 1e-5, "cluster_size": 4}
    earlier = hd.absorption(hd.Aggregate(**chain(120, -20.0)), bath, **keys, trajectories=30, window="none")
    assert earlier._record.elements.patch is not None
    faster = hd.absorption(hd.Aggregate(**chain(120, -200.0)), bath, reuse=earlier)
    assert re.search("do not suit .* most of it from the basis", caplog.text) and math.isnan(faster.total_error)


@pytest.mark.parametrize(
    ("aggregate", "bath", "keys", "said"),
    [
        (hd.Aggregate(**helix(4)), DRUDE, {}, "has 3 sites, and this aggregate has 4"),
        (TRIMER, hd.Bath("drude", reorganization=35, gamma=100, temperature=80), {}, "bath.temperature (77.0 against"),
        (TRIMER, DRUDE, {"circular_dichroism": False}, "signal.circular_dichroism (True against False)"),
        (TRIMER, DRUDE, {"sigma": 41}, 'averaging="sampled"'),
        (TRIMER, DRUDE, {"duration": 99}, "propagation.duration"),
        (TRIMER, DRUDE, {"target_error": 0.1}, "target_error"),
        (TRIMER.with_energies([12400, 12520, 22300]), DRUDE, {}, "call once without reuse"),
    ],
)
def test_what_cannot_be_reused_is_refused(first, aggregate, bath, keys, said):
    with pytest.raises(hd.InputError, match=f"^reuse: .*{re.escape(said)}"):
        hd.absorption(aggregate, bath, **PHYSICS | keys, reuse=first)


def test_an_output_tells_a_repetition_from_a_search(first, tmp_path):
    output = tmp_path / "a.h5"
    stored = again(first, accuracy=0.02, output=output)
    assert again(first, accuracy=0.02, output=output).total_error == stored.total_error
    with pytest.raises(hd.InputError, match="reuses an earlier result"):
        hd.absorption(TRIMER, DRUDE, **PHYSICS, output=output)
    hd.absorption(TRIMER, DRUDE, **PHYSICS, output=output, overwrite=True)
    with pytest.raises(hd.InputError, match="the earlier result that it reuses"):
        again(first, accuracy=0.02, output=output)
