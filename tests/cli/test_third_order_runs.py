"""Pump-probe and 2D spectra through the commands."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import commands
from support.models import ROOT, chain, document

import hpcdadhops as hd

DATA = ROOT / "tests" / "data"


@pytest.fixture
def stored(command):
    """A disordered dimer with a trap and a bath on its bond, stopped after 6 of its 12 samples."""
    for ending in ("h5", "toml"):
        shutil.copy(DATA / f"format-6-2d.{ending}", f"old.{ending}")
    return hd.Result.load("old.h5")


def test_a_result_of_format_6_opens_resumes_and_merges(command, stored):
    with h5py.File("old.h5") as file:
        assert file.attrs["format_version"] == 6 and file["spectrum"].shape == (2, 9, 21)
        assert stored.spectrum == pytest.approx(file["spectrum"][:]) and file["waiting"][:].tolist() == [0, 60]
        for names in (("bleach", "emission", "induced"), ("rephasing", "non_rephasing")):
            assert sum(file[f"{name}/spectrum"][:].real for name in names) == pytest.approx(stored.spectrum)
    command("run old.toml -o other.h5 --set sampling.seed=8")
    assert "18 trajectories" in command("merge old.h5 other.h5 -o all.h5")
    assert "signal.waiting" in command("run old.toml -o old.h5 --set signal.waiting=[0,70]", status=2)
    assert "Resuming after 6" in command("run old.toml -o old.h5")
    command("run old.toml -o fresh.h5")
    resumed, fresh = (hd.Result.load(name).spectrum for name in ("old.h5", "fresh.h5"))
    assert resumed == pytest.approx(fresh, abs=1e-4 * fresh.max())  # single precision, any processor


@pytest.mark.parametrize("signal", [{"type": "pump-probe", "waiting": [20.0, 90.0]}, {"type": "populations"}])
def test_ranks_and_threads_change_nothing(command, signal):
    given = document(aggregate=chain(3, energy=[12400.0, 12500, 12600]) | {"lifetime": 500.0}, signal=signal)
    given |= {"propagation": {"accuracy": 0.1, "duration": 300.0}, "sampling": {}, "disorder": {"sigma": 30.0}}
    given["bath"] = {"type": "drude", "reorganization": 80.0, "gamma": 100.0, "temperature": 300.0}
    commands.write_run_file(Path("a.toml"), given)
    command("run a.toml -o a.h5 --threads 1")
    commands.run("run", "a.toml", "-o", "b.h5", "--threads", "2", ranks=2)
    with h5py.File("a.h5") as one, h5py.File("b.h5") as other:
        assert one["inputs/propagation"].attrs["equation"] == "density" and one.attrs["total_error"] <= 0.1
        assert np.abs(one["state/block_sums"][:] - other["state/block_sums"][:]).max() < 1e-10


def test_exports_of_a_2d_spectrum(command, stored):
    command("export old.h5 -o long.csv")
    table = np.genfromtxt("long.csv", delimiter=",", names=True, deletechars="").reshape(stored.spectrum.shape)
    assert table["spectrum"] == pytest.approx(stored.spectrum) and table["waiting_fs"][:, 0, 0].tolist() == [0, 60]
    assert table["excitation_frequency_cm-1"][0, :, 0] == pytest.approx(stored.excitation_frequency)
    assert "choose one of 0, 60" in command("export old.h5 -o 2D.dat --nise", status=2)
    assert "the nearest is 60" in command("export old.h5 -o 2D.dat --nise --waiting 50", status=2)
    command("export old.h5 -o 2D.dat --nise --waiting 60")
    first, last, dispersive, absorptive = np.loadtxt("2D.dat").T.reshape(4, 9, 21)
    assert first[:, 0] == pytest.approx(stored.excitation_frequency) and last[0] == pytest.approx(stored.frequency)
    assert absorptive == pytest.approx(-stored.spectrum[1], rel=1e-6)
    assert dispersive == pytest.approx((stored.parts["rephasing"] + stored.parts["non_rephasing"])[1].imag, rel=1e-6)


def test_maps_have_the_excitation_across_and_colours_centred_on_zero(command, stored):
    panels = stored.plot("maps.png")
    assert [axes.get_title() for axes in panels] == ["T = 0 fs", "T = 60 fs"]
    assert panels[0].get_xlim() == (12200, 12800) and panels[0].get_ylim() == (12000, 13000)
    assert panels[0].collections[0].get_clim() == (-1, 1) and "<img" in stored._repr_html_()
    command("plot old.h5 -o part.png --part rephasing --waiting 60 --unit nm --normalize")
    assert "the limit is 300,000" in command("plot old.h5 -o a.png --set spectrum.points=50000", status=2)
    assert "did you mean" in command("plot old.h5 -o a.png --part blech", status=2)
    assert "it concerns pump-probe" in command("plot old.h5 -o a.png --trace 12400", status=2)
    assert "polarisations" in command("info old.h5") and "1 state of two excitations" in command(
        "check old.toml --pilot 0"
    )


def test_pump_probe_is_drawn_by_delay_as_a_map_or_as_a_trace(command):
    dimer, bath = (
        hd.Aggregate(**document()["aggregate"]),
        hd.Bath("drude", reorganization=40, gamma=100, temperature=200),
    )
    result = hd.pump_probe(dimer, bath, waiting=np.arange(0, 600, 5), points=101, accuracy=0.05, output="a.h5")
    np.savetxt("trace.txt", [[-50, 0], [0, -2], [100, -1], [300, -0.8]])
    ours, measured, _ = result.plot("trace.png", trace=result.frequency[40], measured="trace.txt").lines
    assert ours.get_ydata() == pytest.approx(result.spectrum[:, 40] / np.abs(result.spectrum[:, 40]).max())
    assert measured.get_ydata().tolist() == [0, -1, -0.5, -0.4]
    spectrum = result.frequency, 3 * result.spectrum[20]
    ours, measured, _ = result.plot("one.png", waiting=100, measured=spectrum).lines
    assert ours.get_ydata() == pytest.approx(measured.get_ydata()) and ours.get_ydata().min() == -1
    assert "Only 8 of the waiting times" in command("plot a.h5 -o delays.png")
    command("plot a.h5 -o map.png --map")
    command("export a.h5 -o a.csv --waiting 0 5")
    assert np.loadtxt("a.csv", delimiter=",", skiprows=1).shape == (202, 7)


def test_a_model_that_is_too_large_is_refused_at_once_with_its_size(command):
    given = document(aggregate=chain(2000), signal={"type": "2d", "waiting": 100.0}) | {
        "propagation": {},
        "sampling": {},
    }
    commands.write_run_file(Path("large.toml"), given)
    for line in ("run large.toml -o a.h5", "check large.toml --pilot 0"):
        assert "4,002,004,001 entries" in command(line, status=2)


def test_converge_writes_settings_that_run(command):
    given = document(signal={"type": "pump-probe", "waiting": 50.0}) | {
        "propagation": {"accuracy": 0.05},
        "sampling": {},
    }
    commands.write_run_file(Path("a.toml"), given)
    command("converge a.toml -o b.toml")
    searched, stated = (
        hd.run(name, changes={"spectrum.range": [12000, 13000], "spectrum.points": 200})
        for name in ("a.toml", "b.toml")
    )
    assert np.isnan(stated.total_error) and stated.spectrum == pytest.approx(
        searched.spectrum, abs=0.02 * np.abs(stated.spectrum).max()
    )


def test_check_draws_the_spectral_densities(command):
    command("check run.toml --pilot 0 --density a.png")
    hd.check("run.toml", pilot=0, density="b.png")
    assert Path("a.png").read_bytes() == Path("b.png").read_bytes()
