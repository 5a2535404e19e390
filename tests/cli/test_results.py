from pathlib import Path

import numpy as np
import pytest

from hpcdadhops import Result


def columns(path):
    return np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)


def test_export_writes_the_spectrum_or_the_correlation_function(command):
    command("run run.toml -o a.h5")
    result = Result.load("a.h5")
    command("export a.h5 -o a.csv")
    assert Path("a.csv").read_text().startswith("frequency_cm-1,spectrum,spectrum_error\n")
    assert np.array_equal(columns("a.csv"), [result.frequency, result.spectrum, result.spectrum_error])
    command("export a.h5 -o a.csv --correlation")
    assert np.array_equal(columns("a.csv")[1:3], [result.correlation.real, result.correlation.imag])


def test_export_on_the_axes_of_an_experiment(command):
    command("run run.toml -o a.h5")
    result = Result.load("a.h5")
    command("export a.h5 -o a.csv --unit nm --shift -100 --omega-factor")
    shifted = result.frequency - 100
    assert columns("a.csv") == pytest.approx(
        np.array([1e7 / shifted, shifted * result.spectrum, shifted * result.spectrum_error])
    )
    command("export a.h5 -o a.csv --unit eV")
    assert columns("a.csv")[0] == pytest.approx(result.frequency * 1.239841984e-4)
    assert "need positive frequencies" in command("export a.h5 -o a.csv --unit nm --shift -12500", 2)


def test_the_spectrum_settings_change_without_propagating(command):
    settings = "--set spectrum.range=[12000,13000] --set spectrum.points=11 --set spectrum.window=none"
    command("run run.toml -o a.h5")
    command(f"run run.toml -o b.h5 {settings}")
    command(f"export a.h5 -o a.csv {settings}")
    command("export b.h5 -o b.csv")
    assert columns("a.csv") == pytest.approx(columns("b.csv"))
    assert "only keys of [spectrum]" in command("export a.h5 -o a.csv --set propagation.depth=2", 2)


def test_export_and_plot_replace_no_other_file(command):
    command("run run.toml -o a.h5")
    Path("measured.csv").write_text("670,1\n")
    for line in ("export a.h5 -o a.h5", "export a.h5 -o measured.csv", "plot a.h5 -o a.h5"):
        command(line, 2)
    assert Result.load("a.h5").trajectories == 200 and Path("measured.csv").read_text() == "670,1\n"


def test_plot_overlays_results_with_their_bands(command):
    command("run run.toml -o _a$.h5")
    command("run run.toml -o b.h5 --set sampling.contributions=true")
    command("plot _a$.h5 b.h5 -o both.svg")
    picture = Path("both.svg").read_text()
    assert picture.count("PolyCollection") == 2 and "<!-- _a$ -->" in picture
    command("plot b.h5 -o parts.svg --contributions")
    assert "b: cluster 2 (site 2)" in Path("parts.svg").read_text()


def test_merge_weights_by_trajectories_and_can_be_extended(command):
    command("run run.toml -o a.h5")
    command("run run.toml -o b.h5 --set sampling.seed=2 --set sampling.trajectories=600")
    command("merge a.h5 b.h5 -o all.h5")
    a, b, both = map(Result.load, ["a.h5", "b.h5", "all.h5"])
    assert both.trajectories == 800
    assert both.correlation == pytest.approx(0.25 * a.correlation + 0.75 * b.correlation)

    command("run run.toml -o all.h5 --set sampling.trajectories=1200")
    command("run run.toml -o a.h5 --set sampling.trajectories=600")
    assert Result.load("all.h5").correlation == pytest.approx((Result.load("a.h5").correlation + b.correlation) / 2)


def test_merge_refuses_overlaps_other_models_and_an_existing_output(command):
    for name, setting in {"a": "sampling.seed=1", "b": "sampling.seed=2", "c": "sampling.trajectories=50"}.items():
        command(f"run run.toml -o {name}.h5 --set {setting}")
    command("run run.toml -o d.h5 --set sampling.seed=3 --set propagation.step=1")
    command("merge a.h5 b.h5 -o ab.h5")
    assert "a.h5 and c.h5 overlap" in command("merge a.h5 b.h5 c.h5 -o all.h5", 2)
    assert "ab.h5 and b.h5 overlap" in command("merge ab.h5 b.h5 -o all.h5", 2)
    assert "named twice" in command("merge a.h5 a.h5 -o all.h5", 2)
    assert "propagation.step (2.0 against 1.0)" in command("merge a.h5 d.h5 -o all.h5", 2)
    assert "--overwrite" in command("merge a.h5 b.h5 -o c.h5", 2)
    assert not Path("all.h5").exists()


def test_plot_overlays_a_measured_spectrum_in_any_unit(command):
    command("run run.toml -o a.h5")
    Path("nm.csv").write_text("nm;A\n790,5;0,2\n800,5;0,9\n810,5;0,1\n")
    assert "peaks at 800.5, taken as nm" in command("plot a.h5 -o a.svg --measured nm.csv --unit eV")
    assert "<!-- measured -->" in Path("a.svg").read_text()
    assert "outside the computed range" in command("plot a.h5 -o a.svg --measured nm.csv --measured-unit cm-1")


def test_labels_from_a_file_stay_text(command):
    Path("H.csv").write_text(",=1+1,$x^$\n=1+1,12400,-150\n$x^$,-150,12600\n")
    command("run run.toml -o a.h5 --set aggregate.hamiltonian=H.csv --set sampling.contributions=true")
    command("export a.h5 -o a.csv")
    assert Path("a.csv").read_text().splitlines()[0].split(",")[3::2] == ["cluster 1 (=1+1)", "cluster 2 ($x^$)"]
    command("plot a.h5 -o a.svg --contributions")
    assert "cluster 2 ($x^$)" in Path("a.svg").read_text()
