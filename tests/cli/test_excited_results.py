"""What the commands and `Result` make of stored fluorescence and populations. The samples are made up."""

import csv
from pathlib import Path

import h5py
import numpy as np
import pytest
from support.synthetic import emission_problem, emitting, filled, hopping, transfer_problem

from hpcdadhops import InputError, Result
from hpcdadhops.cli import plot
from hpcdadhops.io.results.hdf5 import write_record

GROUPS = {"left": [1, 2], "right": "3-4"}


def store_transfer(name, sites=4, seed=1, **signal):
    of = transfer_problem(sites, **signal)
    rows = hopping(of, 100, seed)[0]
    write_record(Path(name), filled(of, rows, seed))
    return rows


def store_emission(name):
    of = emission_problem()
    write_record(Path(name), filled(of, emitting(of, 400)))
    return Result.load(name)


def table(path):
    headings, *rows = csv.reader(Path(path).read_text().splitlines())
    return dict(zip(headings, np.array(rows, float).T, strict=False))


@pytest.fixture
def figures(monkeypatch):
    """Those that `plot` would have saved."""
    saved = []
    monkeypatch.setattr(plot, "save_figure", lambda figure, path: saved.append(figure))
    return saved


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_the_attributes_of_a_result_are_the_datasets_of_its_file(command):
    rows = store_transfer("p.h5", groups=GROUPS)
    result = Result.load("p.h5")
    assert result.populations == pytest.approx(rows[:, :4].mean(axis=0))
    with h5py.File("p.h5") as file:
        assert "frequency" not in file and file["state/block_sums"].dtype == float
        assert (file.attrs["signal"], file.attrs["largest_error"]) == ("populations", result.largest_error)
        assert tuple(file["group_names"].asstr()) == result.group_names == ("left", "right")
        assert file["mean_squared_displacement"].attrs["units"] == result.displacement_unit == "sites^2"
        for name in ("populations", "group_populations", "mean_squared_displacement"):
            assert np.array_equal(file[name], getattr(result, name))
            assert np.array_equal(file[f"{name}_error"], getattr(result, f"{name}_error"))
    emission = store_emission("f.h5")
    with h5py.File("f.h5") as file:
        assert (
            (file.attrs["signal"], file.attrs["waiting"]) == (emission.signal, emission.waiting) == ("fluorescence", 50)
        )
        assert np.array_equal(file["spectrum"], emission.spectrum) and "weight" not in file
    assert emission.populations is None and not hasattr(result, "spectrum")


def test_a_large_aggregate_has_groups_and_a_displacement_but_no_sites(command):
    store_transfer("p.h5", 600, groups={"near": "1-10"})
    command("export p.h5 -o p.csv")
    assert list(table("p.csv"))[1::2] == ["group near", "mean squared displacement (sites^2)"]
    assert Result.load("p.h5").populations is None
    assert "are not kept one by one" in command("plot p.h5 -o p.png --sites", 2)
    assert "put this group in signal.groups" in command("export p.h5 -o p.csv --set signal.groups.x=[1]", 2)
    command("export p.h5 -o p.csv --set signal.groups.far=11-600")
    assert table("p.csv")["group far"] == pytest.approx(1 - Result.load("p.h5").group_populations[0])


def test_groups_formed_afterwards_are_those_of_a_run_that_had_them(command):
    store_transfer("with.h5", groups=GROUPS)
    store_transfer("without.h5")
    command("export with.h5 -o with.csv")
    for _ in range(2):  # an export may be replaced
        command("export without.h5 -o later.csv --set signal.groups.left=[1,2] --set signal.groups.right=3-4")
    assert Path("with.csv").read_text() == Path("later.csv").read_text()
    columns, result = table("with.csv"), Result.load("without.h5").with_groups(GROUPS)
    assert list(columns)[:3] == ["time_fs", "site 1", "site 1 error"]
    assert np.array_equal(columns["group right error"], result.group_populations_error[1])
    assert np.array_equal(columns["site 4"], result.populations[3])


def test_no_column_is_lost_to_a_name_like_that_of_an_error(command):
    store_transfer("p.h5", groups={"a": [1], "a error": [2]})
    command("export p.h5 -o p.csv")
    assert len(table("p.csv")) == 1 + 2 * (4 + 2 + 1)


def test_populations_merge(command):
    rows = np.concatenate([store_transfer(f"{seed}.h5", seed=seed) for seed in (1, 2)])
    assert "200 trajectories, largest statistical error" in command("merge 1.h5 2.h5 -o all.h5")
    assert Result.load("all.h5").populations == pytest.approx(rows[:, :4].mean(axis=0))


def test_info_says_what_a_result_holds(command):
    store_transfer("p.h5", groups=GROUPS)
    said = command("info p.h5")
    assert "every site, 2 groups, the mean squared displacement; 51 times to 100 fs" in said and "site 1\n" in said
    store_emission("f.h5")
    said = command("info f.h5")
    assert "50 fs, as given" in said and "single sites" in said and "cluster_size" not in said


def test_a_checkpoint_without_samples_is_described_but_not_drawn(command):
    of = transfer_problem(groups=GROUPS)
    write_record(Path("p.h5"), filled(of, hopping(of, 0)[0]))
    assert "not known" in command("info p.h5")
    for line in ("export p.h5 -o p.csv", "plot p.h5 -o p.png"):
        assert "no trajectory has finished yet" in command(line, 2)


def test_populations_are_drawn_as_curves_and_many_also_as_a_map(command, figures):
    store_transfer("few.h5", groups=GROUPS)
    store_transfer("many.h5", 96, excitation="pulse")
    for line in ("few.h5", "few.h5 --sites", "many.h5", "few.h5 many.h5"):
        command(f"plot {line} -o p.png")
    groups, sites, many, both = (figure.axes for figure in figures)
    assert legend(groups[0]) == ["left", "right"] and "sites²" in groups[1].get_ylabel()
    assert np.array_equal([line.get_ydata() for line in sites[0].lines], Result.load("few.h5").populations)
    assert len(sites[0].collections) == 4
    assert len(legend(many[0])) == 10 and len(many[0].lines) == 96
    assert np.array_equal(many[1].collections[0].get_array(), Result.load("many.h5").populations)
    assert legend(both[0])[-2:] == ["in few", "in many"]
    assert [legend(axes) for axes in Result.load("few.h5").plot("p.png")[:1]] == [["left", "right"]]


@pytest.mark.parametrize("unit, power", [("cm-1", 3), ("eV", 3), ("nm", 5)])
def test_photon_counts_have_the_power_of_their_axis(command, unit, power):
    result = store_emission("f.h5")
    said = command(f"export f.h5 -o f.csv --unit {unit} --omega-factor")
    assert table("f.csv")["spectrum"] == pytest.approx(result.frequency**power * result.spectrum)
    assert f"to the power {power} for fluorescence" in said


@pytest.mark.parametrize("unit", ["cm-1", "nm"])
@pytest.mark.parametrize(
    "axis, power, flag", [("nm", 5, ""), ("cm-1", 3, ""), ("cm-1", 5, "--emission-per wavelength")]
)
def test_a_measurement_of_our_own_spectra_falls_on_them_without_any_flag(command, figures, unit, axis, power, flag):
    command("run run.toml -o a.h5")
    for name, result, factor in [("a", Result.load("a.h5"), 1), ("f", store_emission("f.h5"), power)]:
        position = 1e7 / result.frequency if axis == "nm" else result.frequency
        np.save(name, np.column_stack([position, (result.frequency / 1e4) ** factor * result.spectrum]))
    command(f"plot a.h5 f.h5 -o p.png --measured a.npy --measured-emission f.npy --unit {unit} {flag}")
    (axes,) = figures[0].axes
    assert legend(axes) == ["a (absorption)", "f (emission)", "measured absorption", "measured emission"]
    for ours, measured in zip(axes.lines[:2], axes.lines[2:], strict=True):
        assert measured.get_xydata() == pytest.approx(ours.get_xydata())


def test_the_factor_can_be_left_out(command, figures):
    result = store_emission("f.h5")
    np.save("f", np.column_stack([1e7 / result.frequency, result.spectrum]))
    command("plot f.h5 -o p.png --measured-emission f.npy --no-omega-factor")
    for line in figures[0].axes[0].lines:
        assert line.get_ydata() == pytest.approx(result.spectrum / result.spectrum.max())


@pytest.mark.parametrize(
    "line, words",
    [
        ("plot p.h5 f.h5 -o x.png", "p.h5 holds populations, which cannot share a figure"),
        ("plot p.h5 -o x.png --unit nm", "unit: it concerns spectra"),
        ("plot p.h5 -o x.png --measured m.csv", "--measured: it concerns spectra"),
        ("export p.h5 -o x.csv --correlation", "--correlation: it concerns spectra"),
        ("export p.h5 -o x.csv --shift 10", "shift: it concerns spectra"),
        ("export p.h5 -o x.csv --set spectrum.points=5", "spectrum.points: populations have no spectrum"),
        ("export p.h5 -o x.csv --set signal.excitation=2", "--set signal.excitation: only keys of"),
        ("export p.h5 -o x.csv --set signal.groups=chains", "only pigments from a structure file have chains"),
        ("export f.h5 -o x.csv --set signal.groups=chains", "this result holds fluorescence"),
        ("export f.h5 -o x.csv --molar --dipole-unit debye", "molar units are those of absorption"),
        ("plot f.h5 -o x.png --measured m.csv", "a measured emission goes with --measured-emission"),
        ("plot f.h5 -o x.png --sites", "--sites: it concerns populations"),
        ("plot f.h5 -o x.png --contributions", "only absorption has them"),
        ("merge p.h5 f.h5 -o x.h5", "signal.type (populations against fluorescence)"),
    ],
)
def test_what_belongs_to_another_signal_is_refused(command, line, words):
    store_transfer("p.h5")
    store_emission("f.h5")
    assert words in command(line, 2)


def test_a_result_of_populations_has_no_spectrum_to_change(command):
    store_transfer("p.h5")
    with pytest.raises(InputError, match="populations have no spectrum"):
        Result.load("p.h5").with_spectrum(points=5)
