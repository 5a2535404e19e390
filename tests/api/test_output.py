"""Run files, checkpoints, interrupts and forecasts, from Python."""

import signal
import sys
import threading
from pathlib import Path

import pytest
from support import commands
from support.models import MODE, document

import hpcdadhops as hd
from hpcdadhops.display.progress import Progress
from hpcdadhops.parallel import session
from hpcdadhops.parallel.stopping import SIGNALS
from hpcdadhops.search.trials import Trials

GIVEN = document()
MODEL = hd.Aggregate(**GIVEN["aggregate"]), hd.Bath(**MODE)
STATED = GIVEN["propagation"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    commands.write_run_file(tmp_path / "run.toml", GIVEN)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a test runner in the background ignores it
    handlers = list(map(signal.getsignal, SIGNALS))
    yield
    assert list(map(signal.getsignal, SIGNALS)) == handlers
    signal.signal(signal.SIGINT, before)


def test_a_run_file_gives_what_the_function_gives_and_each_resumes_the_other():
    whole = hd.absorption(*MODEL, **STATED, sigma=10, trajectories=300)
    assert hd.run("run.toml", changes={"disorder.sigma": 10}, output="a.h5").trajectories == 200
    resumed = hd.absorption(*MODEL, **STATED, sigma=10, trajectories=300, output=Path("a.h5"))
    assert resumed.correlation == pytest.approx(whole.correlation, abs=1e-12)
    before = Path("a.h5").read_bytes()
    assert hd.run("run.toml", changes={"disorder.sigma": 10}, output="a.h5").trajectories == 300
    assert Path("a.h5").read_bytes() == before


def test_another_calculation_in_the_output_is_left_alone():
    hd.run("run.toml", output="a.h5")
    with pytest.raises(hd.InputError, match=r"a\.h5: it holds another .* \(3 against 2\).* pass overwrite=True"):
        hd.run("run.toml", changes={"propagation.depth": 2}, output="a.h5")
    with pytest.raises(hd.InputError, match="the output is the run file itself"):
        hd.run("run.toml", output="run.toml", overwrite=True)
    with pytest.raises(hd.InputError, match=r"run\.toml with changes: propagation\.dept: unknown key"):
        hd.run("run.toml", changes={"propagation.dept": 2})
    assert hd.run("run.toml", changes={"sampling.trajectories": 8}, output="a.h5", overwrite=True).trajectories == 8


def test_an_interrupt_loses_no_trajectory(monkeypatch, caplog):
    seen = []

    def interrupt(_, record, propagated):
        if propagated >= 500 and not seen:
            seen.append(propagated)
            signal.raise_signal(signal.SIGINT)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Progress, "update", interrupt)
        hd.absorption(*MODEL, **STATED, trajectories=10**9, output="a.h5")
    stored = hd.Result.load("a.h5")
    assert stored.stop_reason == "signal" and stored.trajectories >= seen[0]
    assert "the same call resumes from a.h5" in caplog.text
    count = stored.trajectories + 100
    resumed, whole = (hd.absorption(*MODEL, **STATED, trajectories=count, output=name) for name in ("a.h5", None))
    assert resumed.correlation == pytest.approx(whole.correlation, abs=1e-12)


@pytest.mark.parametrize(("double_tap", "is_stored"), [(1000, True), (0, False)])
def test_a_second_interrupt_ends_the_call_unless_it_comes_at_once(monkeypatch, double_tap, is_stored):
    monkeypatch.setattr(session, "DOUBLE_TAP_SECONDS", double_tap)
    monkeypatch.setattr(Progress, "update", lambda *_: [signal.raise_signal(signal.SIGINT) for _ in range(2)])
    with pytest.raises(KeyboardInterrupt):
        hd.absorption(*MODEL, **STATED, trajectories=10**9, output="a.h5")
    assert sorted(path.name for path in Path().iterdir()) == ["a.h5"] * is_stored + ["run.toml"]


def test_an_interrupt_keeps_the_trials_of_a_search(monkeypatch):
    trials, run = [], Trials.run

    def counted_run(own, *arguments):
        trials.append(arguments)
        if len(trials) == stop_at:
            signal.raise_signal(signal.SIGINT)
        return run(own, *arguments)

    monkeypatch.setattr(Trials, "run", counted_run)
    stop_at = 0
    whole = hd.absorption(*MODEL, sigma=80, accuracy=0.01)
    needed, trials[:], stop_at = len(trials), [], 3
    with pytest.raises(KeyboardInterrupt):
        hd.absorption(*MODEL, sigma=80, accuracy=0.01, output="a.h5")
    trials[:], stop_at = [], 0
    assert hd.absorption(*MODEL, sigma=80, accuracy=0.01, output="a.h5").spectrum == pytest.approx(whole.spectrum)
    assert len(trials) <= needed - 2


@pytest.mark.parametrize(("number", "ranks"), [(signal.SIGTERM, 1), (signal.SIGINT, 2)])
def test_a_signal_ends_a_script_after_its_checkpoint(number, ranks):
    script = """
import signal, hpcdadhops as hd
from mpi4py import MPI
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    hd.run("run.toml", changes={"sampling.trajectories": 1e9}, output="a.h5", checkpoint_every=0.1, comm=MPI.COMM_WORLD)
except KeyboardInterrupt:
    print("interrupted")
"""
    process = commands.start(ranks=ranks, program=(sys.executable, "-c", script))
    commands.wait_until(lambda: commands.stored_count(Path("a.h5")) or process.poll() is not None)
    commands.kill(commands.rank_processes(process)[ranks - 1], number)
    outcome = commands.finish(process)
    assert (outcome.returncode, outcome.stdout.count("interrupted")) == ((-number, 0) if ranks == 1 else (0, 2))
    assert hd.Result.load("a.h5").stop_reason == "signal"


def test_a_walltime_returns_what_there_is_and_says_so(caplog):
    result = hd.absorption(*MODEL, **STATED, trajectories=10**9, walltime=0.3)
    assert result.stop_reason == "walltime" and "the walltime stopped the calculation" in caplog.text


def test_a_thread_may_call_with_an_output():
    thread = threading.Thread(target=hd.run, args=["run.toml"], kwargs={"output": "a.h5"})
    thread.start()
    thread.join()
    assert hd.Result.load("a.h5").trajectories == 200


def test_a_range_that_misses_the_band_draws_a_warning(caplog):
    hd.run("run.toml", changes={"spectrum.range": (12700, 13000)})
    assert "spectrum.range holds only" in caplog.text


def test_check_foretells_the_error_of_a_run():
    forecast = hd.check(*MODEL, **STATED, trajectories=6000)
    result = hd.absorption(*MODEL, **STATED, trajectories=6000)
    assert forecast.trajectories == 6000 and forecast.core_seconds > 0 and forecast.memory > 1e7
    assert forecast.statistical_error == pytest.approx(result.spectral_error, rel=0.3)
    assert f"statistical error  {forecast.statistical_error:.2%}" in repr(forecast)


@pytest.mark.parametrize(
    ("keys", "said", "unsaid"),
    [
        ({"signal": "fluorescence", "waiting": 40}, "waiting time       40 fs", "duration"),
        ({"signal": "populations", "excitation": 2, "groups": {"top": [2]}}, "top, of 1 site", "spectrum"),
    ],
)
def test_check_describes_the_excited_state(keys, said, unsaid):
    forecast = hd.check(*MODEL, **STATED, trajectories=500, **keys, pilot=0.1)
    assert forecast.trajectories == 500 and said in forecast.report and unsaid not in forecast.report


def test_check_foretells_a_run_that_is_shorter_than_its_pilot():
    keys = STATED | {"trajectories": 10**6, "target_error": 0.04}
    needed = hd.absorption(*MODEL, **keys).trajectories
    assert needed < 1000 and hd.check(*MODEL, **keys).trajectories == pytest.approx(needed, rel=0.35)


def test_check_of_a_run_file_may_only_describe_it():
    forecast = hd.check("run.toml", changes={"disorder.sigma": 7}, pilot=0, sites=True)
    assert forecast.trajectories is None and "sigma up to 7 cm-1" in forecast.report and "site 2" in forecast.report
