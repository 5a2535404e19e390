"""`check`, mostly without a pilot."""

import time

import pytest
from support.models import chain, random_aggregate

import hpcdadhops as hd
from hpcdadhops.hops import compiling
from hpcdadhops.planning.request import Request

TRIMER = hd.Aggregate(**random_aggregate(3))
COLD = hd.Bath("drude", reorganization=300, gamma=100, temperature=0)
STATED = {"duration": 200, "step": 1, "depth": 3, "trajectories": 8}


@pytest.fixture
def no_fit(monkeypatch):
    for name in ("environment", "relaxation", "bright_states"):
        monkeypatch.setattr(Request, name, property(lambda _, name=name: pytest.fail(f"it asked for the {name}")))


@pytest.mark.parametrize("keys", [{"duration": 5000}, STATED])
@pytest.mark.parametrize("signal", ["absorption", "fluorescence", "populations"])
def test_the_model_is_shown_as_it_was_given_with_no_fit(no_fit, signal, keys):
    warm = hd.Bath("ishizaki", reorganization=35, gamma=50, nu=10, temperature=77, sites=[3])
    report = hd.check(TRIMER, [COLD, warm], signal=signal, pilot=0, **keys).report
    assert "on 2 sites, reorganisation energy 300.0" in report and "on 1 site, reorganisation energy 335.0" in report
    assert "drude: temperature 0 K" in report and "ishizaki: temperature 77 K, reorganisation energy 35 " in report
    assert "the fit is made with a pilot or a run" in report


@pytest.mark.parametrize(
    "keys, fault",
    [
        (STATED | {"step": 100, "sigma": 50}, "cannot be stable"),
        ({"step": 100, "sigma": 50}, "cannot be stable"),
        ({"clustering": [[1, 7]]}, "sampling.clustering"),
        (STATED | {"range": [100, 200000]}, "spectrum.range"),
    ],
)
def test_what_no_fit_could_mend_is_refused(no_fit, keys, fault):
    with pytest.raises(hd.InputError, match=fault):
        hd.check(TRIMER, COLD, pilot=0, **keys)


@pytest.mark.parametrize("keys", [{}, {"range": [-9000, 40000]}, {"duration": 3}, {"sigma": 900, "averaging": "bath"}])
def test_settings_that_are_left_open_cause_no_refusal(no_fit, keys):
    for aggregate in (TRIMER, hd.Aggregate(**chain(1))):
        assert "to be chosen for an accuracy of 2%" in hd.check(aggregate, COLD, pilot=0, **keys).report


@pytest.fixture
def slow_compiler(monkeypatch):
    """Every kernel is new, and takes an hour by the clock."""
    hours, clock, load = [], time.monotonic, compiling._loaded
    monkeypatch.setattr(time, "monotonic", lambda: clock() + 3600 * len(hours))
    monkeypatch.setattr(compiling, "_loaded", lambda *arguments: hours.append(1) or load(*arguments))
    monkeypatch.setattr(compiling, "_READY", {})


def test_with_a_pilot_the_fit_follows_the_model_and_compiling_uses_up_no_patience(slow_compiler):
    bath = hd.Bath("drude", reorganization=35, gamma=100, temperature=300)
    report = hd.check(TRIMER, bath, pilot=0.01, equation="noise-free", **STATED).report
    assert report.index("temperature 300 K") < report.index("fitted: the monomer") < report.index("core-hours")
