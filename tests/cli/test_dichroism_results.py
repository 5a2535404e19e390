"""What the commands, the result file and Python make of circular and linear dichroism."""

import csv
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from support.commands import write_run_file
from support.models import MODE, ROOT, document, helix

import hpcdadhops as hd
from hpcdadhops.display.figure import draw, new_panels
from hpcdadhops.ensemble.axes import View
from hpcdadhops.io.measured import read_measured
from hpcdadhops.io.results.hdf5 import read_record

CD, LD = "circular_dichroism", "linear_dichroism"
BOTH = {CD: True, LD: [0, 0, 2]}


@pytest.fixture
def chiral(command):
    write_run_file(Path("run.toml"), document(aggregate=helix(3), signal=BOTH, sampling={"cluster_size": 2}))
    return command


def table(path):
    rows = list(csv.reader(Path(path).read_text().splitlines()))
    return dict(zip(rows[0], np.array(rows[1:], float).T, strict=False))


def test_the_file_the_export_and_python_hold_the_same_spectra(chiral):
    assert "(circular dichroism " in chiral("run run.toml -o a.h5")
    assert "about [0.0, 0.0, 1.0], statistical error" in chiral("info a.h5")
    chiral("export a.h5 -o a.csv")
    chiral("export a.h5 -o c.csv --correlation")
    settings = {"duration": 100.0, "step": 2.0, "depth": 3, "trajectories": 200, "cluster_size": 2}
    result = hd.absorption(hd.Aggregate(**helix(3)), hd.Bath(**MODE), **BOTH, **settings)
    with h5py.File("a.h5") as file:
        assert file.attrs["signal"] == result.signal == "absorption"
        assert file[CD]["spectrum"].attrs["units"] == "dipole^2 angstrom fs"
        for name in BOTH:
            found = getattr(result, name)
            for part in ("correlation", "correlation_error", "spectrum", "spectrum_error"):
                assert file[name][part][:] == pytest.approx(getattr(found, part))
            assert table("a.csv")[name] == pytest.approx(found.spectrum)
            assert table("a.csv")[f"{name}_error"] == pytest.approx(found.spectrum_error)
            assert table("c.csv")[f"{name}_imaginary"] == pytest.approx(found.correlation.imag)
    assert len(result.with_spectrum(points=11).circular_dichroism.spectrum) == 11
    assert [axes.get_ylabel().split()[0] for axes in result.plot("a.png")] == ["absorption", "CD", "LD"]
    with pytest.raises(hd.InputError, match="ax: expected axes for each of"):
        result.plot(ax=new_panels(["one"])[0])


def test_resuming_and_merging_carry_them_and_refuse_another_signal(chiral):
    chiral("run run.toml -o whole.h5")
    chiral("run run.toml -o a.h5 --set sampling.trajectories=70")
    chiral("run run.toml -o a.h5")
    chiral("run run.toml -o b.h5 --set sampling.seed=2")
    chiral("merge a.h5 b.h5 -o all.h5")
    whole, a, b, both = (read_record(Path(f"{name}.h5")).estimates for name in ("whole", "a", "b", "all"))
    for name in BOTH:
        assert a[name].spectrum == pytest.approx(whole[name].spectrum)
        assert both[name].spectrum == pytest.approx((a[name].spectrum + b[name].spectrum) / 2)
    others = {
        f"signal.{CD}=false": f"differs in signal.{CD} (True against False).",
        f"signal.{LD}=[1,0,0]": f"differs in signal.{LD}.",
        f"signal.{LD}=false": f"differs in signal.{LD}.",
        "aggregate.positions=[[0,0,0],[0,0,9],[9,0,9]]": "differs in aggregate.positions.",
    }
    for setting, words in others.items():
        assert words in chiral(f"run run.toml -o a.h5 --set {setting}", 2)


def test_positions_do_not_tell_runs_of_absorption_apart(command):
    command("run run.toml -o a.h5")
    assert "already finished" in command("run run.toml -o a.h5 --set aggregate.positions=[[0,0,0],[0,0,9]]")
    assert hd.Result.load("a.h5").circular_dichroism is None


def test_a_run_for_an_accuracy_reports_each_spectrum(command):
    flat = {
        "hamiltonian": [[15000, 90], [90, 15100]],
        "dipoles": [[1, 0, 0], [1, 1, 0]],
        "positions": [[0, 0, 0], [9, 0, 0]],
    }
    bath = {"type": "exponentials", "g": [2e4], "gamma": [200.0]}
    write_run_file(Path("run.toml"), {"aggregate": flat, "bath": bath, "signal": BOTH})
    lines = command("run run.toml -o a.h5").splitlines()
    assert any(line.startswith("  circular dichroism") and line.endswith("zero within its error") for line in lines)
    assert any(line.startswith("  linear dichroism") and "with statistics of" in line for line in lines)
    assert "already finished" in command("run run.toml -o a.h5")
    assert f"differs in signal.{LD}" in command(f"run run.toml -o a.h5 --set signal.{LD}=false", 2)
    command("plot a.h5 -o a.svg --normalize")
    assert "zero within its error" in Path("a.svg").read_text()


def test_molar_units_obey_the_sum_rules_of_the_textbooks(command):
    """D = 9.186e-3 ∫ ε/ν dν in D², and R = 22.97 ∫ Δε/ν dν in 1e-40 esu² cm²."""
    dipoles = 5 * np.array([[1, 0, 0], [0.5**0.5, 0.5**0.5, 0]])
    structure = {"positions": [[0, 0, 0], [0, 0, 10]], "dipoles": dipoles, "energies": 15000.0}
    run = document(
        aggregate={"structure": structure},
        bath={"type": "exponentials", "g": [], "gamma": []},
        signal={CD: True, LD: [0, 0, 1]},
        propagation={"equation": "noise-free", "duration": 6000.0, "step": 4.0, "depth": 0},
        spectrum={"range": [14700.0, 15300.0]},
    )
    write_run_file(Path("run.toml"), run)
    command("run run.toml -o a.h5")
    said = command("export a.h5 -o a.csv --molar")
    assert "L/(mol cm)" in said and "1 for absorption, 2 for circular dichroism" in said
    found = table("a.csv")
    frequency = found["frequency_cm-1"]
    lower, measure = frequency < 15000, (frequency[1] - frequency[0]) / frequency
    assert 9.186e-3 * found["spectrum"] @ measure == pytest.approx(50, rel=2e-3)
    assert 22.97 * found[CD][lower] @ measure[lower] == pytest.approx(414.05, rel=3e-3)
    assert found[LD] == pytest.approx(-1.5 * found["spectrum"], abs=1e-5 * found["spectrum"].max())
    command("export a.h5 -o b.csv --omega-factor")
    assert table("b.csv")[CD] == pytest.approx(frequency**2 * hd.Result.load("a.h5").circular_dichroism.spectrum)


def test_molar_units_need_dipoles_in_debye(chiral):
    chiral("run run.toml -o a.h5")
    assert "molar units need dipoles in debye" in chiral("export a.h5 -o a.csv --molar", 2)
    chiral("export a.h5 -o a.csv --molar --dipole-unit debye")
    chiral("run run.toml -o b.h5 --set aggregate.dipole_unit=debye")
    chiral("export b.h5 -o b.csv --molar")
    assert table("a.csv")[CD] == pytest.approx(table("b.csv")[CD])


def test_plot_stacks_the_spectra_and_takes_a_measurement_for_each(chiral):
    chiral("run run.toml -o a.h5")
    chiral(f"run run.toml -o b.h5 --set signal.{CD}=false")
    Path("negative.csv").write_text("660,-0.1\n667,-0.8\n675,-0.2\n")
    said = chiral("plot b.h5 a.h5 -o a.svg --measured-cd negative.csv --measured-ld negative.csv")
    picture = Path("a.svg").read_text()
    assert "peaks at 667, taken as nm" in said and "outside" not in said
    assert picture.count('id="axes_') == 3 and picture.count("PolyCollection") == 5
    assert "no peak to scale to" in chiral("plot a.h5 -o a.svg --measured negative.csv", 2)
    assert "--measured-cd: no result holds circular" in chiral("plot b.h5 -o a.svg --measured-cd negative.csv", 2)


@pytest.mark.parametrize("molar, lowest", [(False, -1.0), (True, -0.8)])
def test_a_measurement_keeps_its_sign_and_in_molar_units_its_size(chiral, molar, lowest):
    chiral("run run.toml -o a.h5 --set aggregate.dipole_unit=debye")
    view, panels = View(molar=molar), new_panels(["one"])
    Path("cd.csv").write_text("660,0.1\n667,-0.8\n675,-0.2\n")
    measured = read_measured("cd.csv", "nm", "cm-1", True)
    curve = view.curve(read_record(Path("a.h5")), CD)
    draw(panels, {CD: {"ours": curve}}, view, False, {CD: measured})
    ours, *_, points = panels[0].lines
    assert points.get_ydata().min() == lowest
    assert ours.get_ydata() == pytest.approx(curve.value / (1 if molar else abs(curve.value).max()))


def test_a_result_of_format_2_opens_resumes_and_merges(command):
    for name in ("format-2.h5", "format-2.toml"):
        shutil.copy(ROOT / "tests" / "data" / name, name)
    with h5py.File("format-2.h5") as file:
        assert file.attrs["format_version"] == 2
        for name in BOTH:
            assert getattr(hd.Result.load("format-2.h5"), name).spectrum == pytest.approx(file[name]["spectrum"][:])
    command("run format-2.toml -o other.h5 --set sampling.seed=8")
    command("merge format-2.h5 other.h5 -o all.h5")
    assert hd.Result.load("all.h5").trajectories == 224

    assert "Resuming after 24" in command("run format-2.toml -o format-2.h5")
    command("run format-2.toml -o fresh.h5")
    resumed, fresh = (read_record(Path(name)).estimates for name in ("format-2.h5", "fresh.h5"))
    for name, estimate in fresh.items():  # a fresh list may differ a little from the stored one
        assert abs(resumed[name].correlation - estimate.correlation).max() < 1e-3 * abs(estimate.correlation).max()
