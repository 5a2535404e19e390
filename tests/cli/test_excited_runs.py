"""Fluorescence and populations from the run file to the result, on real trajectories."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from support.commands import run, write_run_file
from support.models import DRUDE, ROOT, calculate, chain, document, problem

from hpcdadhops import Result
from hpcdadhops.ensemble.inputs import SETTLES
from hpcdadhops.io.results.hdf5 import read_record

EMISSION = {"bath": DRUDE, "disorder": {"sigma": 30.0}, "signal": {"type": "fluorescence", "waiting": 40.0}}
TRANSFER = {"aggregate": chain(4), "signal": {"type": "populations", "groups": {"left": [1, 2], "all": "1-4"}}}
both_signals = pytest.mark.parametrize("changes", [EMISSION, TRANSFER], ids=["fluorescence", "populations"])


def means_and_errors(result):
    """Each as one array."""
    names = ["populations", "group_populations", "mean_squared_displacement"]
    names = ["correlation"] if result.signal == "fluorescence" else names
    return [np.concatenate([getattr(result, name + kind).ravel() for name in names]) for kind in ("", "_error")]


def assert_same(found, expected, tolerance=1e-10):
    assert found.trajectories == expected.trajectories
    assert abs(np.subtract(means_and_errors(found), means_and_errors(expected))).max() < tolerance


@both_signals
def test_ranks_change_nothing_not_even_where_a_target_stops_the_run(changes, tmp_path):
    changes = changes | {"sampling": {"trajectories": 10**6, "target_error": 0.03}}
    run("run", write_run_file(tmp_path / "run.toml", document(**changes)), "-o", tmp_path / "r.h5", ranks=3)
    expected = calculate(problem(**changes))
    assert expected.stop_reason == "target_error" and expected.trajectories > 256
    assert_same(Result.load(tmp_path / "r.h5"), Result(expected))


@both_signals
def test_resuming_and_clusters_change_nothing_and_seeds_merge(command, changes):
    write_run_file(Path("run.toml"), document(**changes))
    command("run run.toml -o whole.h5")
    command("run run.toml -o parts.h5 --set sampling.trajectories=61")
    assert "Resuming after 61" in command("run run.toml -o parts.h5 --set sampling.cluster_size=2")
    assert_same(Result.load("parts.h5"), Result.load("whole.h5"))
    assert "nothing to do" in command("run run.toml -o whole.h5")
    assert "signal.excitation (sites against 1)" in command("run run.toml -o whole.h5 --set signal.excitation=1", 2)

    command("run run.toml -o other.h5 --set sampling.seed=2 --set sampling.trajectories=600")
    command("merge whole.h5 other.h5 -o all.h5")
    first, second, both = (means_and_errors(Result.load(f"{name}.h5"))[0] for name in ("whole", "other", "all"))
    assert both == pytest.approx(0.25 * first + 0.75 * second)
    for line in ("info all.h5", "export all.h5 -o all.csv", "plot all.h5 whole.h5 -o all.svg"):
        command(line)


@both_signals
def test_error_bars_match_the_spread_over_twenty_seeds(changes):
    results = [Result(calculate(problem(**changes, sampling={"seed": seed}))) for seed in range(1, 21)]
    means, errors = np.swapaxes([means_and_errors(result) for result in results], 0, 1)
    assert 0.75 < np.sqrt(np.mean(abs(errors) ** 2, axis=0)).sum() / means.std(axis=0, ddof=1).sum() < 1.35


def test_a_waiting_time_that_was_chosen_is_reported_and_kept(command):
    write_run_file(Path("run.toml"), document(aggregate=chain(1), signal={"type": "fluorescence"}))
    assert "by when emission had settled" in command("run run.toml -o parts.h5 --set sampling.trajectories=61")
    assert "Resuming after 61" in command("run run.toml -o parts.h5")
    command("run run.toml -o whole.h5")
    assert_same(Result.load("parts.h5"), whole := Result.load("whole.h5"))
    assert f"{whole.waiting:g} fs, by when" in command("info parts.h5")
    assert "signal.waiting (left out against given)" in command("run run.toml -o whole.h5 --set signal.waiting=50", 2)


def test_the_groups_of_a_large_aggregate_are_those_of_its_sites(command):
    """The excitation gets nowhere near the end of either chain."""
    signal = {"type": "populations", "excitation": 3, "groups": {"start": [3], "near": "1-5"}}
    tolerances = {"aux_tolerance": 1e-3, "state_tolerance": 1e-3}
    for sites in (100, 1000):
        given = document(aggregate=chain(sites), signal=signal, propagation=tolerances, sampling={"trajectories": 16})
        command(f"run {write_run_file(Path('run.toml'), given)} -o {sites}.h5")
    small, large = Result.load("100.h5"), Result.load("1000.h5")
    assert large.populations is None and read_record(Path("1000.h5")).sums.shape[1] == 5
    assert large.group_populations[1] == pytest.approx(small.populations[:5].sum(axis=0), abs=1e-6)
    assert large.mean_squared_displacement == pytest.approx((np.arange(100) - 2) ** 2 @ small.populations, abs=1e-5)


def test_steady_emission_of_format_3_is_doubted_by_whatever_opens_it(command):
    shutil.copy(ROOT / "tests" / "data" / "format-3-fluorescence.h5", "old.h5")
    assert "steady-state" not in command("info old.h5")
    with h5py.File("old.h5", "r+") as file:
        table, key = SETTLES.split(".")
        file["inputs"][table].attrs[key] = True
    for line in ("info old.h5", "export old.h5 -o old.txt"):
        assert "old.h5: the release that computed this steady-state emission" in command(line)


@pytest.mark.parametrize("name", ["format-3-fluorescence", "format-3-populations"])
def test_a_result_of_format_3_opens_resumes_and_merges(command, name):
    for suffix in ("h5", "toml"):
        shutil.copy(ROOT / "tests" / "data" / f"{name}.{suffix}", f"old.{suffix}")
    with h5py.File("old.h5") as file:
        assert file.attrs["format_version"] == 3
        dataset = "spectrum" if "spectrum" in file else "group_populations"
        assert getattr(Result.load("old.h5"), dataset) == pytest.approx(file[dataset][:])
    command("run old.toml -o other.h5 --set sampling.seed=8")
    assert "72 trajectories" in command("merge old.h5 other.h5 -o all.h5")
    assert "Resuming after 24" in command("run old.toml -o old.h5")
    command("run old.toml -o fresh.h5")
    assert_same(Result.load("old.h5"), Result.load("fresh.h5"), tolerance=1e-4)  # single precision, any processor
