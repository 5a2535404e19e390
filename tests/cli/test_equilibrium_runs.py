"""Emission in equilibrium through the commands."""

import math
import shutil
import tomllib
from dataclasses import replace
from pathlib import Path

import h5py
import pytest
from support.models import ROOT

from hpcdadhops import Result
from hpcdadhops.io.results.hdf5 import read_record, write_record

DATA = ROOT / "tests" / "data"


def test_the_commands(command):
    shutil.copy(DATA / "format-4-equilibrium.toml", "run.toml")
    assert "core time" in command("check run.toml --pilot 0.2")
    for seed in (1, 2):
        assert "accuracy of 4% is met" in command(f"run run.toml -o {seed}.h5 --set sampling.seed={seed}")
    assert "already finished" in command("run run.toml -o 1.h5")
    command("merge 1.h5 2.h5 -o both.h5")
    command("plot both.h5 -o both.png")
    command("converge run.toml -o stated.toml")
    assert tomllib.loads(Path("stated.toml").read_text())["signal"]["waiting"] == "equilibrium"
    command("run stated.toml -o stated.h5")
    with h5py.File("both.h5") as both, h5py.File("stated.h5") as stated:
        assert both.attrs["waiting"] == math.inf and both["budget"].attrs["waiting"] == 0
        assert both["equilibrium_populations"][:].sum() == pytest.approx(1)
        assert 0 < both["equilibrium_populations_error"][0] < 0.02
        assert both["equilibrium_populations"][:] == pytest.approx(stated["equilibrium_populations"][:], abs=0.03)


def test_a_stored_result_of_format_4_opens_and_goes_on(command):
    for ending in ("h5", "toml"):
        shutil.copy(DATA / f"format-4-equilibrium.{ending}", f"a.{ending}")
    old = Result.load("a.h5")
    with h5py.File("a.h5") as file:
        assert file.attrs["format_version"] == 4 and old.total_error == pytest.approx(file.attrs["total_error"])
        for name in ("spectrum", "equilibrium_populations", "equilibrium_populations_error"):
            assert getattr(old, name) == pytest.approx(file[name][:])
    assert "Resuming after" in command(f"run a.toml -o a.h5 --set sampling.trajectories={2 * old.trajectories}")
    more = Result.load("a.h5")
    assert more.trajectories == 2 * old.trajectories and more.waiting == math.inf
    assert 0 < abs(more.spectrum - old.spectrum).sum() / old.spectrum.sum() < 3 * old.spectral_error


def test_a_search_that_an_earlier_release_left_starts_again_and_says_so(command):
    record = read_record(DATA / "format-4-equilibrium.h5")
    journal = {"fit for 300.0 fs to 0.012": {"g": record.inputs["bath.g"]}}
    stopped = replace(record, budget=replace(record.budget, is_final=False), stop_reason="walltime", journal=journal)
    write_record(Path("a.h5"), stopped)
    said = command(f"run {DATA / 'format-4-equilibrium.toml'} -o a.h5")
    assert "that search starts again" in said and "accuracy of 4% is met" in said
