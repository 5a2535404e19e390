import re

import numpy as np
import pytest
from support.models import ISHIZAKI, MODE, SHARED, chain, needs_shared, problem

from hpcdadhops import Aggregate, Bath, InputError, absorption
from hpcdadhops.ensemble.inputs import describe_inputs, differences
from hpcdadhops.model.units import BOLTZMANN, HBAR

OMEGA = np.linspace(0, 1200, 301)
OHMIC = np.column_stack([OMEGA, 0.5 * OMEGA * np.exp(-OMEGA / 100)])
TABLE = {"type": "table", "file": OHMIC, "convention": "J", "temperature": 77}
MODES = {
    "type": "modes",
    "file": [[200.0, 0.1], [350.0, 0.05]],
    "columns": ["frequency", "huang-rhys"],
    "damping": 80,
    "temperature": 77,
}


def correlation(bath):
    dimer = Aggregate([[12400, -150], [-150, 12700]], dipoles=[[1, 0, 0], [0, 1, 0]])
    settings = {"duration": 60, "step": 1, "depth": 2, "trajectories": 3, "cluster_size": "all"}
    return absorption(dimer, bath, equation="noise-free", **settings).correlation


@pytest.mark.parametrize(
    "keys, key, container",
    [
        (MODE, "g", np.array),
        (MODE, "gamma", list),
        (ISHIZAKI | {"sites": [2]}, "sites", np.array),
        (ISHIZAKI, "reorganization", np.array),
        (TABLE, "file", np.array),
        (MODES, "file", lambda rows: [np.array(row) for row in rows]),
        (MODES, "columns", list),
    ],
)
def test_a_bath_does_not_follow_later_changes_of_its_arguments(keys, key, container):
    owned = container(keys[key])
    bath = Bath(**keys | {key: owned})
    for part in owned if isinstance(owned, list) else [owned]:
        if isinstance(part, np.ndarray):
            part[...] = 1
    if isinstance(owned, list):
        owned.clear()
    assert np.array_equal(correlation(bath), correlation(Bath(**keys)))


@pytest.mark.parametrize(
    "keys",
    [
        TABLE,
        TABLE | {"file": np.column_stack([OMEGA, OHMIC[:, ::-1]]), "columns": [3, 2]},
        MODES,
        MODES | {"file": [200, 0.1]},
    ],
)
def test_an_array_gives_what_its_file_gives(tmp_path, keys):
    np.savetxt(tmp_path / "bath.txt", np.atleast_2d(keys["file"]))
    assert np.array_equal(correlation(Bath(**keys)), correlation(Bath(**keys | {"file": tmp_path / "bath.txt"})))


@pytest.mark.parametrize(
    "keys, message",
    [
        (TABLE | {"file": OHMIC.T}, "a row of 2 numbers for each frequency or frame; got a 2 × 301 table"),
        (TABLE | {"file": np.zeros((0, 2))}, "a row of 2 numbers"),
        (TABLE | {"file": 3}, "expected a file name, or an array"),
        (TABLE | {"columns": [1, 3]}, "chosen by the numbers 1 to 2"),
        (TABLE | {"file": [[0, 0], [1, np.nan]]}, r"entry \(2, 2\) is NaN"),
        (MODES | {"file": [[200, 0.1], [-5, 0.1]]}, "2: the frequency must be above 0"),
    ],
)
def test_an_array_is_checked_as_a_file_is(keys, message):
    with pytest.raises(InputError, match=f"^bath: file: .*{message}"):
        problem(bath=keys)


def sub_ohmic(omega):
    return 30 * np.sqrt(np.pi * omega / 100) * np.exp(-omega / 100)


def read_table(frequency, density, *others):
    bath = [TABLE | {"file": np.column_stack([frequency, density(frequency)])}, *others]
    problem(aggregate=chain(1), bath=bath, propagation={"duration": 600.0, "step": 1.0})


def monomer_spectrum(density):
    """By quadrature in √ω, which is smooth at zero."""
    root, time = np.arange(0.01, 34, 0.02), np.linspace(0, 600, 301)
    omega, phase = root**2, np.outer(time, root**2) / HBAR
    kernel = (1 - np.cos(phase)) / np.tanh(omega / (2 * BOLTZMANN * 77)) + 1j * (np.sin(phase) - phase)
    line = np.exp(-kernel @ (density(omega) / omega**2 * 2 * root * 0.02) / np.pi) * np.cos(np.pi * time / 1200)
    return np.fft.fft(line, 4096).real - 0.5


@pytest.mark.parametrize("frequency", [np.arange(0.0, 1201, 5), np.arange(0.0, 1201), np.arange(20.0, 1201, 2)])
def test_a_coarse_table_draws_a_warning_with_its_true_error(frequency, caplog):
    read_table(frequency, sub_ohmic)
    knots = np.union1d(0, frequency)
    straight = monomer_spectrum(lambda omega: np.interp(omega, knots, sub_ohmic(knots)))
    true_error = abs(straight - monomer_spectrum(sub_ohmic)).sum() / straight.sum()
    said = re.search(r"bath.file: the table is too coarse near zero.* ([\d.]+)% .* to ([\d.]+) cm", caplog.text)
    assert float(said[1]) / 100 == pytest.approx(true_error, rel=0.05)
    assert float(said[2]) == pytest.approx(30, abs=0.15)


def test_no_warning_where_the_straight_lines_do_no_harm(caplog):
    read_table(np.geomspace(1e-3, 1200, 200), sub_ohmic)
    read_table(np.arange(0.0, 1201, 5), lambda omega: omega * np.exp(-omega / 100))
    read_table(np.arange(0.0, 601, 5), lambda omega: 50 * (1 - ((omega - 300) / 200) ** 2).clip(0) ** 2)
    read_table(np.arange(0.0, 1201, 5), sub_ohmic, {"type": "exponentials", "g": [1e6], "gamma": [20]})
    assert "coarse" not in caplog.text


@needs_shared
@pytest.mark.parametrize(
    "file, keys", [("fmo_sdf.json", {"convention": "huang-rhys"}), ("mqds_continuumsd.in", {"columns": [1, 2]})]
)
def test_published_tables_are_fine_enough(file, keys, caplog):
    bath = TABLE | {"file": SHARED / "data/spectral_densities" / file, "tolerance": 0.05} | keys
    problem(aggregate=chain(1), bath=bath, propagation={"duration": 600.0, "step": 1.0})
    assert "coarse" not in caplog.text


@pytest.mark.parametrize(
    "stored, given, named",
    [
        (MODE, MODE | {"gamma": ["80+200j"]}, ["bath.gamma"]),
        (ISHIZAKI, ISHIZAKI | {"temperature": 77}, ["bath.temperature (295.0 against 77.0)"]),
        (ISHIZAKI, ISHIZAKI | {"sites": [1]}, ["bath.sites (unset against [1])"]),
        (ISHIZAKI, MODE, ["bath.type (ishizaki against exponentials)"]),
        ([MODE, ISHIZAKI], [MODE, ISHIZAKI | {"nu": 20}], ["bath[2].nu (10.0 against 20.0)"]),
        (MODE, [MODE, ISHIZAKI], ["bath (the number of its entries, 1 against 2)"]),
        (MODES, MODES | {"damping": 90}, ["bath.damping (80.0 against 90.0)"]),
        (TABLE, TABLE | {"convention": "J/pi"}, ["bath.file (its numbers, or their unit, columns or convention)"]),
        (MODE, MODE | {"sites": [1, 2]}, []),
    ],
)
def test_the_key_in_which_two_baths_differ_is_named(stored, given, named):
    assert differences(*(describe_inputs(problem(bath=bath)) for bath in (stored, given))) == named
