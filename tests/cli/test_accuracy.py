"""A run with one stated accuracy, against independent answers."""

import re
import sys
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import commands, reference
from support.commands import write_run_file
from support.models import DRUDE, ISHIZAKI, MODE, PBI, carry_out, chain, document, problem, random_aggregate, request

import hpcdadhops as hd
from hpcdadhops.ensemble.spectrum import spectral_distance, transform
from hpcdadhops.hops.selected.pilot import Pilot
from hpcdadhops.io.results.hdf5 import read_record, write_record
from hpcdadhops.parallel.scheduler import Hooks
from hpcdadhops.running.job import warn_of_shortcomings

BROAD = {"type": "exponentials", "g": [3e4], "gamma": [120.0]}
SAMPLED = {"sigma": 60.0, "averaging": "sampled"}


def run_file(name="run.toml", propagation=None, sampling=None, **changes):
    stated = {"propagation": propagation or {}, "sampling": sampling or {}}
    tables = document(**{"bath": BROAD} | changes) | stated
    return write_run_file(Path(name), {section: table for section, table in tables.items() if table})


def true_error(record, depth=10, **changes):
    """The disorder is an undamped term of each bath. The exact C(t) goes on for longer, with no window."""
    duration = max(1.5 * record.time[-1], 600.0)
    of = problem(**changes | {"propagation": {"duration": duration, "step": 2.0, "depth": 0}})
    static = [(site, sigma**2, 0.0) for site, sigma in enumerate(of.sigma) if sigma]
    exact = reference.noise_free_correlation(of, depth, reference.bath_modes(of) + static)
    spectrum = transform(exact, of.time, record.energy_offset, replace(record.grid, window="none"))
    return spectral_distance(record.estimate.spectrum, spectrum)


MODELS = {
    "plain": {"bath": BROAD},
    "one start for three polarisations": {"aggregate": {"hamiltonian": [[9e3]], "dipoles": [1, 2, 3]}, "bath": BROAD},
    "disorder in the bath": {"bath": BROAD, "disorder": {"sigma": [60.0, 20.0]}},
    "sampled disorder": {"bath": BROAD, "disorder": SAMPLED},
    "complex, with unequal baths": {
        "aggregate": random_aggregate(3, complex_couplings=True),
        "bath": [BROAD, MODE | {"sites": [2]}],
    },
    "terms that cancel": {"aggregate": chain(2), "bath": ISHIZAKI},
    "a deep ladder of one mode": {"bath": {"type": "exponentials", "g": [2.7e5], "gamma": ["60+530j"]}},
    "fast terms": {"bath": DRUDE},
}


DEPTHS = {"terms that cancel": 14, "a deep ladder of one mode": 18}  # that their exact answers need


@pytest.mark.parametrize("model", MODELS)
def test_the_spectrum_is_within_its_bound_and_that_within_the_accuracy(model):
    record = carry_out(request(**MODELS[model], propagation={"accuracy": 0.01}))
    assert true_error(record, DEPTHS.get(model, 11), **MODELS[model]) < record.total_error <= 0.01
    assert set(record.budget.errors) == {"fit", "duration", "basis", "step"} and record.grid.window == "none"


@pytest.mark.parametrize(
    "given",
    [
        {"equation": "dyadic"},
        {"step": 3.0},
        {"duration": 700.0},
        {"basis_tolerance": 1e-6},
        {"basis_tolerance": 0.0},
        {"aux_tolerance": 1e-4},
        {"depth": 12, "precision": "double"},
    ],
    ids=str,
)
def test_a_key_that_is_given_is_obeyed(given):
    record = carry_out(request(bath=BROAD, propagation={"accuracy": 0.02} | given, sampling={"cluster_size": 1}))
    assert {key: record.inputs[f"propagation.{key}"] for key in given} == pytest.approx(given)
    assert record.inputs["sampling.cluster_size"] == 1
    assert max(true_error(record, bath=BROAD), record.total_error) <= 0.02


@pytest.mark.parametrize(
    "override, cause",
    [
        ("propagation.depth=1", "propagation.depth limits the basis"),
        ("propagation.basis_tolerance=0.01", "propagation.basis_tolerance limits the basis"),
        ("propagation.duration=80", "propagation.duration cuts C(t) off"),
        ("propagation.step=20", "propagation.step"),
        ("propagation.max_basis=30", "outgrew propagation.max_basis"),
        ("sampling.trajectories=1", "too few trajectories"),
        ("spectrum.window=cosine --set propagation.duration=500", "spectrum.window broadens"),
    ],
)
def test_a_key_that_forbids_the_accuracy_is_named_with_an_honest_bound(command, override, cause):
    run_file(propagation={"accuracy": 0.004})
    said = command(f"run run.toml -o a.h5 --set {override}")
    assert "the accuracy of 0.4% is NOT shown to be met" in said and cause in said.partition("The cause")[2]
    record = read_record(Path("a.h5"))
    if record.trajectories == 1 and not record.holds_every_start:  # one sample has no spread, so there is no bound
        assert override == "sampling.trajectories=1" and np.isnan(record.total_error)
    else:
        assert true_error(record, bath=BROAD) <= record.total_error < np.inf
    assert "NOT shown to be met" in command("info a.h5")


@pytest.mark.parametrize("failing", ["hops.selected.growth.neighbours", "hops.bases.list_operator"])
def test_a_search_that_runs_out_of_memory_keeps_its_best_spectrum(command, monkeypatch, failing):
    module, _, name = f"hpcdadhops.{failing}".rpartition(".")
    function = getattr(sys.modules[module], name)

    def of_short_lists_only(problem, lattice, elements, *arguments):
        if len(elements) > 20:
            raise MemoryError
        return function(problem, lattice, elements, *arguments)

    monkeypatch.setattr(f"{module}.{name}", of_short_lists_only)
    run_file(propagation={"accuracy": 0.001})
    assert "needs more memory" in command("run run.toml -o a.h5").partition("NOT shown to be met")[2]
    record = read_record(Path("a.h5"))
    assert true_error(record, bath=BROAD) < 0.1 and not record.budget.is_shown  # no longer list could check it


def test_samples_that_are_too_few_to_tell_meet_no_accuracy_until_they_are_merged(command):
    slight = {"sigma": 3.0, "averaging": "sampled"}
    run_file(disorder=slight, field={"polarization": [1, 0, 0]}, sampling={"trajectories": 40})
    for seed in (1, 2):
        said = command(f"run run.toml -o {seed}.h5 --set sampling.seed={seed}")
        assert read_record(Path(f"{seed}.h5")).total_error < 0.02
        assert "is met" not in said + command(f"info {seed}.h5") and "it takes 64 samples to tell" in said
    command("merge 1.h5 2.h5 -o all.h5")
    assert "the accuracy of 2% is met" in command("info all.h5")


def test_a_large_whole_needs_few_samples():
    given = {"sigma": 60.0, "averaging": "sampled"}
    record = carry_out(
        request(aggregate=chain(1000, 0.0), bath=BROAD, disorder=given, sampling={"cluster_size": "all"})
    )
    exact = 1000 / 3 * reference.monomer_correlation(np.array([3e4]), np.array([120.0]), 60.0, record.time)
    assert (
        spectral_distance(record.estimate.spectrum, transform(exact, record.time, 0, record.grid)) < record.total_error
    )
    assert record.trajectories == 32 and record.total_error <= 0.02


def test_a_line_that_never_decays_gets_advice(command):
    run_file(aggregate=chain(1), bath={"type": "exponentials", "g": [4e4], "gamma": ["400j"]})
    said = command("run run.toml -o a.h5")
    assert "NOT shown to be met" in said and "never decays" in said and "Add the disorder" in said


def test_a_file_with_no_settings_means_two_percent_and_keeps_its_budget(command):
    run_file()
    said = command("run run.toml -o a.h5")
    table = said[said.index("source ") : said.index("is met")]
    assert re.search(r"total +[\d.]+% +the accuracy of 2% $", table) and table in command("info a.h5")
    with h5py.File("a.h5") as file:
        assert 0 < file.attrs["total_error"] == hd.Result.load("a.h5").total_error <= 0.02
    assert "nothing to do" in command("run run.toml -o a.h5")
    assert "propagation.accuracy (0.02 against 0.01)" in command(
        "run run.toml -o a.h5 --set propagation.accuracy=0.01", 2
    )
    assert "bath.gamma" in command("run run.toml -o a.h5 --set bath.gamma=[99]", 2)
    assert "(none against depth)" in command("run run.toml -o a.h5 --set propagation.depth=100", 2)
    assert re.search(r"basis +[\d.]+% +\d+ elements.*core-hours", command("check run.toml"), re.DOTALL)
    assert "to be chosen for an accuracy of 2%" in command("check run.toml --pilot 0")


def test_python_takes_an_accuracy():
    aggregate = hd.Aggregate(**document()["aggregate"])
    result = hd.absorption(aggregate, hd.Bath(**BROAD), accuracy=np.float64(0.005))
    assert true_error(result._record, bath=BROAD) < result.total_error <= 0.005


@pytest.mark.parametrize("disorder", [SAMPLED, {"sigma": 60.0}], ids=["sampled", "nothing random"])
def test_the_tasks_of_a_job_array_merge(command, disorder):
    run_file(disorder=disorder)
    for seed in (1, 2):
        command(f"run run.toml -o {seed}.h5 --set sampling.seed={seed}")
    command("merge 1.h5 2.h5 -o all.h5")
    first, second, both = (hd.Result.load(f"{name}.h5") for name in (1, 2, "all"))
    assert both.trajectories == first.trajectories + second.trajectories * (disorder == SAMPLED)
    assert both.total_error <= first.total_error and true_error(both._record, bath=BROAD, disorder=disorder) < 0.02


STATED_LIST = {"duration": 100.0, "step": 0.5, "basis_tolerance": 1e-4}
SHARING_EVERY_TRIAL = (
    sys.executable,
    "-c",
    "import hpcdadhops.search.trials as t, hpcdadhops.cli.main as m; t.TASK_SECONDS = 1e-9; m.main()",
)
SEARCHES = {
    "accuracy": {"bath": BROAD, "disorder": SAMPLED, "propagation": {"accuracy": 0.02}},
    "stated list": {"bath": PBI, "propagation": STATED_LIST, "sampling": {"trajectories": 600}},
}


@pytest.mark.parametrize("search", SEARCHES)
def test_stopping_at_every_trial_changes_nothing_and_repeats_no_work(tmp_path, monkeypatch, search):
    asked, path, pilots, measure = request(**SEARCHES[search]), tmp_path / "a.h5", [], Pilot.__call__
    monkeypatch.setattr(Pilot, "__call__", lambda *arguments: pilots.append(1) or measure(*arguments))
    whole, record, stops = carry_out(asked), None, 0
    needed, pilots[:] = len(pilots), []
    while not (record and record.is_finished):
        assert stops < 100
        saved = []

        def save(state, saved=saved):
            saved.append(write_record(path, state))

        stop = Hooks(lambda saved=saved: "signal" if saved else None, checkpoint=save, checkpoint_seconds=0)
        carry_out(asked, record, stop if not record or not record.budget.is_final else Hooks(checkpoint=save))
        record, stops = read_record(path), stops + 1
    assert stops > 4 and not record.journal and record.budget.errors == pytest.approx(whole.budget.errors)
    assert np.array_equal(record.elements.quanta, whole.elements.quanta) and record.trajectories == whole.trajectories
    assert abs(record.estimate.correlation - whole.estimate.correlation).max() < 1e-10
    assert len(pilots) <= 2 * needed


@pytest.mark.parametrize("search", SEARCHES)
def test_the_ranks_change_nothing(tmp_path, monkeypatch, search):
    monkeypatch.chdir(tmp_path)
    whole = carry_out(request(**SEARCHES[search]))
    for ranks in (2, 3):
        commands.run(
            "run", run_file(**SEARCHES[search]), "-o", "a.h5", "--overwrite", ranks=ranks, program=SHARING_EVERY_TRIAL
        )
        record = read_record(Path("a.h5"))
        assert (
            np.array_equal(record.elements.quanta, whole.elements.quanta) and record.trajectories == whole.trajectories
        )
        assert abs(record.estimate.correlation - whole.estimate.correlation).max() < 1e-10


def test_a_search_that_runs_out_of_time_keeps_its_best_spectrum(command):
    run_file(aggregate=chain(2))
    command("run run.toml -o warm.h5")
    run_file(aggregate=chain(12, -500.0), bath=PBI | {"g": [5e5, 4e6]}, propagation={"accuracy": 1e-4})
    said = command("run run.toml -o a.h5 --walltime 0:0:6", 75)
    assert "while the settings and the basis were being chosen" in said
    assert re.search(r"NOT shown to be met\. .* so far come to [\d.]+%, .* The cause: the run has not finished", said)
    assert hd.Result.load("a.h5").spectrum.max() > 0
    assert "resume it first" in command("merge a.h5 warm.h5 -o all.h5", 2)


@pytest.mark.parametrize("equation, depth", [("noise-free", 4), ("dyadic", 1)])
@pytest.mark.parametrize("duration", [150.0, 600.0])
def test_a_depth_too_shallow_for_the_monomer_is_blamed_and_not_the_duration(command, equation, depth, duration):
    slow = {"type": "exponentials", "g": [3e4], "gamma": [20.0]}
    propagation = {"equation": equation, "duration": duration, "step": 2.0, "depth": depth}
    run_file(bath=slow, propagation=propagation, sampling={"trajectories": 500}, spectrum={"window": "none"})
    said = command("run run.toml -o a.h5")
    assert f"at depth {depth} even a lone pigment's line" in said and "raise propagation.duration" not in said
    assert "lone pigment" in command("info a.h5")
    assert "lone pigment" not in command("run run.toml -o b.h5 --set propagation.depth=20")


def test_a_run_that_is_stopped_within_its_accuracy_draws_no_warning(command, caplog):
    run_file(propagation={"accuracy": 0.05})
    command("run run.toml -o a.h5")
    caplog.clear()
    warn_of_shortcomings(replace(read_record(Path("a.h5")), stop_reason="walltime"))
    assert caplog.messages == []
