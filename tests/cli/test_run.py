import re
import resource
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import commands
from support.models import ROOT, calculate

from hpcdadhops import Result
from hpcdadhops.cli.example import examples
from hpcdadhops.ensemble.inputs import environment_of
from hpcdadhops.io.results.hdf5 import read_record
from hpcdadhops.io.run_file.reader import load_request


def assert_same(a, b):
    a, b = Result.load(a), Result.load(b)
    assert (a.trajectories, a.stop_reason) == (b.trajectories, b.stop_reason)
    assert a.correlation == pytest.approx(b.correlation, abs=1e-12)


def test_the_result_file_has_the_fixed_names_and_units(command):
    command("run run.toml -o a.h5 --set spectrum.points=77")
    with h5py.File("a.h5") as file:
        assert {"format_version", "energy_offset", "trajectories", "stop_reason", "spectral_error"} <= set(file.attrs)
        assert (file.attrs["trajectories"], file.attrs["energy_offset"]) == (200, 12500)
        time, correlation, frequency = file["time"][:], file["correlation"][:], file["frequency"][:]
        phase = np.exp(1j * np.outer(frequency - 12500, time) / 5308.837458876)
        expected = np.trapezoid(correlation * np.cos(np.pi * time / 200) * phase, time).real
        assert file["spectrum"][:] == pytest.approx(expected)
        assert correlation[0] == pytest.approx(2.25 / 3)
        assert file["spectrum_error"].shape == (77,) and file["correlation_error"].shape == (51,)
        nodes = []
        file.visititems(lambda _, node: nodes.append(node))
        assert all("units" in node.attrs for node in nodes if isinstance(node, h5py.Dataset))
        assert file["provenance"].attrs["run_file"] == Path("run.toml").read_text()


def test_an_error_bar_from_few_samples_draws_a_warning_unless_they_are_all_the_starts(command):
    warning = "can miss rare ones"
    assert warning in command("run run.toml -o a.h5 --set sampling.trajectories=8")
    assert warning in command("run run.toml -o b.h5 --set sampling.trajectories=8 --set sampling.seed=7")
    assert warning in command("merge a.h5 b.h5 -o both.h5")
    assert warning not in command("run run.toml -o a.h5")
    assert warning not in command("run run.toml -o c.h5 --set propagation.equation=noise-free")


def test_every_command_that_shows_a_spectrum_tells_of_a_short_duration(command):
    warning = "C(t) has not decayed"
    command("run run.toml -o b.h5 --set sampling.seed=7")
    for line in [
        "check run.toml",
        "run run.toml -o a.h5",
        "run run.toml -o a.h5",
        "info a.h5",
        "export a.h5 -o a.csv",
        "plot a.h5 -o a.png",
        "merge a.h5 b.h5 -o both.h5",
    ]:
        assert warning in command(line), line
    assert warning not in command("run run.toml -o c.h5 --set propagation.duration=3000")


def test_a_finished_run_does_nothing_and_says_so(command):
    command("run run.toml -o a.h5")
    before = Path("a.h5").read_bytes()
    assert "nothing to do" in command("run run.toml -o a.h5")
    assert "nothing to do" in command("run run.toml -o a.h5 --set sampling.trajectories=10")
    assert Path("a.h5").read_bytes() == before
    assert "made anew" in command("run run.toml -o a.h5 --set spectrum.points=33")
    assert len(Result.load("a.h5").spectrum) == 33


@pytest.mark.parametrize(
    "first, second",
    [
        ("trajectories=13", "trajectories=400"),
        ("trajectories=1e6 --set sampling.target_error=0.05", "trajectories=1e6 --set sampling.target_error=0.02"),
    ],
)
def test_an_extended_run_equals_an_unbroken_one(command, first, second):
    command(f"run run.toml -o a.h5 --set sampling.{first}")
    assert "Resuming" in command(f"run run.toml -o a.h5 --set sampling.{second}")
    command(f"run run.toml -o b.h5 --set sampling.{second}")
    assert_same("a.h5", "b.h5")


@pytest.mark.parametrize(
    "setting, named",
    [
        ("propagation.depth=4", "propagation.depth (3 against 4)"),
        ("sampling.seed=2", "sampling.seed (1 against 2)"),
        ("bath.g=[1.6e4]", "bath.g"),
        ("aggregate.hamiltonian=[[12400,-150.01],[-150.01,12600]]", "aggregate (its couplings)"),
        ("aggregate.dipoles=[1,0,0]", "aggregate.dipoles"),
        ("field.polarization=[1,0,0]", "field.polarization"),
        ("disorder.sigma=1", "disorder.sigma"),
    ],
)
def test_another_calculation_is_refused_with_the_keys_that_differ(command, setting, named):
    command("run run.toml -o a.h5")
    before = Path("a.h5").read_bytes()
    assert f"a.h5: it holds another calculation, which differs in {named}." in command(
        f"run run.toml -o a.h5 --set {setting}", 2
    )
    assert Path("a.h5").read_bytes() == before
    assert "Starting" in command(f"run run.toml -o a.h5 --set {setting} --overwrite")


@pytest.mark.parametrize("kind", ["truncated", "corrupted", "foreign", "text", "newer"])
def test_a_file_that_is_no_result_is_refused_by_name_and_left_alone(command, kind):
    command("run run.toml -o a.h5")
    content = bytearray(Path("a.h5").read_bytes())
    if kind in ("foreign", "newer"):
        with h5py.File("a.h5", "w" if kind == "foreign" else "a") as file:
            file.attrs["format_version"] = 99
    else:
        content[len(content) // 2] ^= 1
        Path("a.h5").write_bytes({"truncated": content[:-2000], "corrupted": content, "text": b"notes"}[kind])
    before = Path("a.h5").read_bytes()
    for line in ("run run.toml -o a.h5", "info a.h5", "plot a.h5 -o a.png", "merge a.h5 -o b.h5"):
        assert command(line, 2).startswith("a.h5: ")
    assert Path("a.h5").read_bytes() == before


@pytest.mark.parametrize("output", ["no/folder/a.h5", "run.toml/a.h5", ".", "run.toml --overwrite"])
def test_an_output_that_cannot_be_written_is_found_before_any_work(command, output):
    said = command(f"run run.toml -o {output}", 2)
    assert said.startswith(f"{output.split()[0]}: ") and "Starting" not in said


def test_a_full_disk_leaves_the_last_checkpoint_whole(command):
    command("run run.toml -o a.h5")
    before = Path("a.h5").read_bytes()
    words = ["run", "run.toml", "-o", "a.h5", "--set", "sampling.trajectories=1e9", "--checkpoint-every", "0.1"]
    outcome = commands.run(
        *words, status=1, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_000,) * 2)
    )
    assert "a.h5: cannot be written" in outcome.stderr and "Traceback" not in outcome.stderr
    assert Path("a.h5").read_bytes() == before
    assert sorted(path.name for path in Path().iterdir()) == ["a.h5", "run.toml"]


def test_a_second_run_on_one_file_is_told_so_while_readers_are_served(command):
    words = "run run.toml -o a.h5 --set sampling.trajectories=1e9 --checkpoint-every 0.05"
    first = commands.start(*words.split())
    try:
        commands.wait_until(lambda: commands.stored_count(Path("a.h5")))
        assert f"another run is writing this file (process {first.pid} " in command(words + " --overwrite", 2)
        for reader in ("info a.h5", "export a.h5 -o a.csv", "plot a.h5 -o a.png"):
            assert "a checkpoint of a run that is going on" in command(reader)
    finally:
        first.terminate()
    assert commands.finish(first).returncode == 75


@pytest.mark.parametrize("style", ["bar", "lines"])
def test_progress_shows_count_rate_time_left_and_error(command, style):
    command("run run.toml -o warm.h5")
    said = command(f"run run.toml -o a.h5 --set sampling.trajectories=1e9 --walltime 0:0:6 --progress {style}", 75)
    assert re.search(r"[\d,]+ of 1,000,000,000 trajectories, [\d,]+/s, \d+:\d\d:\d\d left, error \d\.\d\d%", said)
    assert ("\r" in said) == (style == "bar")


@pytest.mark.parametrize("name", examples())
def test_every_example_is_listed_and_valid(command, name):
    assert f"{name}  " in command("example")
    Path("example.toml").write_text(command(f"example {name}"))
    assert load_request(Path("example.toml")).aggregate.sites > 1


def test_a_result_of_format_1_opens_resumes_and_merges(command):
    for name in ("format-1.h5", "format-1.toml"):
        shutil.copy(ROOT / "tests" / "data" / name, name)
    with h5py.File("format-1.h5") as file:
        assert file.attrs["format_version"] == 1 and len(file["state/waiting/sample"])
        old = Result.load("format-1.h5")
        assert old.spectrum == pytest.approx(file["spectrum"][:])
        assert old.spectrum_error == pytest.approx(file["spectrum_error"][:], rel=0.2)

    command("run format-1.toml -o other.h5 --set sampling.seed=8")
    command("merge format-1.h5 other.h5 -o all.h5")
    assert Result.load("all.h5").trajectories == old.trajectories + 200

    assert "Resuming" in command("run format-1.toml -o format-1.h5")
    resumed, stored = Result.load("format-1.h5"), read_record(ROOT / "tests" / "data" / "format-1.h5")
    fresh = calculate(load_request(Path("format-1.toml")).stated_problem(environment_of(stored.inputs)))
    assert resumed.correlation == pytest.approx(fresh.estimate.correlation, abs=1e-5)
