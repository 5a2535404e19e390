"""Every way to the excited state sets its list beside a longer one, since the leak can miss the error."""

import re

import numpy as np
import pytest
from support.excited import DensityHierarchy
from support.models import carry_out, problem, request

import hpcdadhops as hd
from hpcdadhops.ensemble.caveats import hidden_errors
from hpcdadhops.ensemble.difference import Difference
from hpcdadhops.io.results.hdf5 import read_record, write_record
from hpcdadhops.model.errors import BasisLimitError, PropagationError
from hpcdadhops.search import list_ladder, measurement
from hpcdadhops.search.comparison import OtherFailedError, Pair, compare
from hpcdadhops.search.list_ladder import ListLadder

G, GAMMA = [3e4], [100 + 120j]
BATH = {"type": "exponentials", "g": G, "gamma": ["100+120j"]}
DIMER = [[12400.0, 90.0], [90.0, 12560.0]]
MODEL = {"aggregate": {"hamiltonian": DIMER}, "bath": BATH, "signal": {"type": "populations", "excitation": 2}}
LOOSE, DURATION = 1e-2, 300.0


@pytest.fixture
def blind_leak(monkeypatch):
    monkeypatch.setattr(ListLadder, "with_leak", lambda ladder, of: Pair(of, of))
    monkeypatch.setattr(list_ladder, "FIRST_TRIAL", LOOSE)


def calculated(trajectories=None, **propagation):
    sampling = {"sampling": {"trajectories": trajectories}} if trajectories else {}
    return carry_out(
        request(**MODEL, propagation={"duration": DURATION, "equation": "dyadic"} | propagation, **sampling)
    )


def true_error(populations, time):
    of = problem(**MODEL, propagation={"duration": DURATION, "step": time[1]})
    return np.abs(populations - DensityHierarchy(of, G, GAMMA, 8).populations()).max()


@pytest.mark.parametrize("least_seconds", [measurement.LEAST_SECONDS, 0.0], ids=["a short run", "a long one"])
def test_a_search_does_not_believe_a_list_that_only_passes_the_leak(blind_leak, monkeypatch, least_seconds):
    monkeypatch.setattr(measurement, "LEAST_SECONDS", least_seconds)
    record = calculated(accuracy=0.02)
    assert record.inputs["propagation.basis_tolerance"] < LOOSE
    assert true_error(record.populations.sites.value, record.time) < 0.02


@pytest.mark.parametrize(
    "settings",
    [
        {"trajectories": 8000, "step": 3.0, "basis_tolerance": LOOSE},
        {"trajectories": 8000, "step": 3.0, "basis_tolerance": 1e-5, "depth": 2},
        {"accuracy": 0.02, "basis_tolerance": LOOSE},
    ],
    ids=["stated", "stated and shallow", "fixed beside an accuracy"],
)
def test_the_error_of_a_list_that_the_user_chose_is_reported(blind_leak, settings):
    record = calculated(**settings)
    error = true_error(record.populations.sites.value, record.time)
    assert error > 0.02 and 0.7 * error < record.budget.errors["basis"] < 2 * error
    assert hidden_errors(record)


def test_the_error_of_a_reused_list_is_reported(blind_leak):
    physics = {"duration": DURATION, "excitation": 2}
    model = hd.Aggregate(DIMER), hd.Bath(**BATH)
    earlier = hd.populations(*model, **physics, step=3.0, basis_tolerance=LOOSE, trajectories=64)
    again = hd.populations(*model, **physics, reuse=earlier, accuracy=0.02, trajectories=8000)
    error = true_error(again.populations, again.time)
    assert error > 0.02 and 0.7 * error < again.budget["basis"] < 2 * error


def test_a_list_that_passes_only_once_the_fit_has_left_it_more_room_is_checked_too(monkeypatch):
    def found(trials, pair, *arguments, **keys):
        seen = compare(trials, pair, *arguments, **keys)
        # More than is allowed until the first trial shows that given terms have no error.
        return seen._replace(error=Difference(0.0, 0.0, 0.01, 256)) if pair.other.elements.leaky else seen

    monkeypatch.setattr(measurement, "compare", found)
    monkeypatch.setattr(list_ladder, "FIRST_TRIAL", LOOSE)
    assert calculated(accuracy=0.02).inputs["propagation.basis_tolerance"] < LOOSE


@pytest.fixture
def longer_lists_diverge(monkeypatch):
    def plant(times):
        def diverging(trials, pair, *arguments, **keys):
            if len(pair.other.elements) > len(pair.own.elements):
                steps.append(pair.own.propagation.step)
                if len(steps) <= times:
                    raise OtherFailedError from PropagationError("planted")
            return compare(trials, pair, *arguments, **keys)

        steps = []
        monkeypatch.setattr(measurement, "compare", diverging)
        return steps

    return plant


def test_a_longer_list_that_diverges_is_tried_with_a_shorter_step(blind_leak, longer_lists_diverge):
    steps = longer_lists_diverge(1)
    record = calculated(accuracy=0.02)
    assert record.inputs["propagation.basis_tolerance"] < LOOSE and record.total_error <= 0.02
    assert steps[1] < 0.51 * steps[0]


@pytest.mark.parametrize("settings", [{"accuracy": 0.05}, {"trajectories": 800, "step": 3.0, "basis_tolerance": 1e-4}])
def test_a_list_is_not_shown_to_be_enough_if_a_longer_one_always_diverges(longer_lists_diverge, settings):
    longer_lists_diverge(np.inf)
    record = calculated(**settings)
    assert record.is_finished and record.budget.errors["basis"] == np.inf
    assert "could not be set beside a longer list, because that diverges" in " ".join(hidden_errors(record))


def test_nor_if_a_longer_one_has_no_room(tmp_path):
    free = calculated(accuracy=0.05)
    write_record(tmp_path / "bound.h5", calculated(accuracy=0.05, max_basis=int(1.5 * len(free.elements))))
    bound = hd.Result.load(tmp_path / "bound.h5")
    assert free.total_error <= 0.05 and bound.total_error == np.inf
    assert abs(bound.populations[:, -1] - free.populations.sites.value[:, -1]).max() < 0.05
    assert re.search(r"basis +not shown", bound.report) and "NOT shown to be met" in bound.report
    assert "max_basis" in " ".join(hidden_errors(read_record(tmp_path / "bound.h5")))


def test_a_density_matrix_that_has_no_room_for_any_check_gives_no_result():
    limit = int(1.5 * len(calculated(accuracy=0.05, equation="density").elements))
    with pytest.raises(BasisLimitError, match=r"could not be set beside a longer list.*max_basis"):
        calculated(accuracy=0.05, equation="density", max_basis=limit)


@pytest.mark.parametrize("equation", ["dyadic", "density"])
def test_a_slow_transfer_whose_error_the_leak_misses_and_tighter_lists_share(equation):
    # On these two terms the error of the populations rises and falls from one tolerance to the next.
    g, gamma = [12510 + 8593j, 9557 - 8593j], [647 + 101j, 108 + 2j]
    model = {
        "aggregate": {"hamiltonian": [[8.0, 19.0], [19.0, -8.0]]},
        "bath": {"type": "exponentials", "g": list(map(str, g)), "gamma": list(map(str, gamma))},
        "signal": {"type": "populations", "excitation": 1},
    }
    record = carry_out(request(**model, propagation={"duration": 2000.0, "accuracy": 0.04, "equation": equation}))
    same_times = {"duration": 2000.0, "step": record.time[1], "equation": equation}
    exact = DensityHierarchy(problem(**model, propagation=same_times), g, gamma, 5)
    assert np.abs(record.populations.sites.value - exact.populations()).max() < record.total_error <= 0.04
