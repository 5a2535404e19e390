"""Inputs that are likely to mean something else than they say."""

import numpy as np
import pytest
from support.models import DRUDE as HIGH_TEMPERATURE
from support.models import ISHIZAKI, MODE, PBI, chain, request
from support.structures import pigment

from hpcdadhops import Aggregate, InputError
from hpcdadhops.io.measured import read_measured
from hpcdadhops.io.run_file.reader import apply_overrides

DRUDE = {"type": "drude", "reorganization": 35, "gamma": 100, "temperature": 300}
BROWNIAN = DRUDE | {"type": "brownian", "frequency": 200}
MODES = {
    "type": "modes",
    "file": [[200, 9]],
    "columns": ["frequency", "reorganization"],
    "damping": 9,
    "temperature": 300,
}
TABLE = {"type": "table", "file": [[0, 0], [100, 50], [900, 0]], "convention": "J", "temperature": 300}
REAL = {"type": "exponentials", "g": [1e4], "gamma": [100]}
TWO_KINDS = pigment(1, (0, 0, 0)) + pigment(2, (12, 0, 0), name="BCL")


@pytest.mark.parametrize(
    "strength, said",
    [
        (21, "21 D² is 4.58 D"),
        ({"CLA": 4.6, "BCL": 37.1}, "37.1 D² is 6.09 D"),
        ([10, 10.5], "dipole of CLA"),
        ({"CLA": 5.5, "BCL": 10}, ""),
    ],
)
def test_a_dipole_strength_in_debye_squared_draws_a_warning(build, caplog, strength, said):
    charges = dict.fromkeys(("CLA", "BCL"), {"NB": -0.2, "ND": 0.2})  # noqa: RUF024
    for keys in ({}, {"charges": charges}):
        caplog.clear()
        build(TWO_KINDS, dipole_strength=strength, **keys)
        assert said in caplog.text and ("D²" in caplog.text) == bool(said)


def test_so_do_vectors_that_are_said_to_be_in_debye(caplog):
    Aggregate(chain=chain(2)["chain"], dipoles=[0, 0, 36])
    assert "D²" not in caplog.text
    Aggregate(chain=chain(2)["chain"], dipoles=[0, 0, 36], dipole_unit="debye")
    Aggregate(structure={"positions": [[0, 0, 0], [0, 0, 30]], "dipoles": [0, 0, 36], "energies": 15000})
    assert caplog.text.count("36 D² is 6 D") == 2


@pytest.mark.parametrize("factor", [1.88e11, 1.24e-4], ids=["per second", "eV"])
@pytest.mark.parametrize(
    "bath, key",
    [
        *((DRUDE, key) for key in ("gamma", "reorganization", "temperature")),
        *((BROWNIAN, key) for key in ("gamma", "frequency")),
        (ISHIZAKI | {"temperature": 300}, "nu"),
        (HIGH_TEMPERATURE, "markov_gamma"),
        (MODES, "damping"),
        (REAL, "gamma"),
    ],
)
def test_a_key_in_another_unit_is_named_even_beside_a_sound_entry(caplog, bath, key, factor):
    request(bath=[DRUDE, bath])
    assert not caplog.text
    request(bath=[DRUDE, bath | {key: factor * np.array(bath[key])}])
    assert f"bath[2].{key}: it is " in caplog.text and "bath[1]." not in caplog.text


@pytest.mark.parametrize(
    "changes, said",
    [
        ({"bath": DRUDE | {"gamma": 1e13}}, "1e+13 s⁻¹ or rad/s is 53.09 cm⁻¹, and 1e+13 Hz is 333.6 cm⁻¹"),
        ({"bath": REAL | {"g": [1.5e-4]}}, "bath.g: these terms shift and broaden a line by only 1.5e-06 cm⁻¹"),
        ({"bath": TABLE | {"file": [[0, 0], [100, 0.006], [900, 0]]}}, "bath.file: its reorganisation energy is only"),
        ({"bath": HIGH_TEMPERATURE | {"markov_gamma": 25}}, "reorganisation energy of -35 cm⁻¹ in place of 35"),
        ({"disorder": {"sigma": 2e12}}, "disorder.sigma: it is 2e+12 cm⁻¹"),
    ],
)
def test_the_warning_tells_what_the_number_amounts_to(caplog, changes, said):
    request(**changes)
    assert said in caplog.text


def test_unusual_but_sound_baths_draw_no_warning(caplog):
    weak, undamped, static = BROWNIAN | {"reorganization": 0.3}, BROWNIAN | {"gamma": 0}, REAL | {"gamma": [0]}
    request(bath=[TABLE, PBI, weak, undamped, static, HIGH_TEMPERATURE | {"markov_gamma": 1e5}])
    request(bath=[DRUDE | {"sites": [1]}, DRUDE | {"sites": [2], "temperature": 0}])
    assert not caplog.text


@pytest.mark.parametrize("signal", ["populations", "fluorescence", "absorption"])
@pytest.mark.parametrize(
    "bath, named",
    [
        (ISHIZAKI, "bath"),
        (REAL, "bath"),
        ([DRUDE, ISHIZAKI], "bath[2]"),
        ([MODE, MODE | {"gamma": ["80-250j"]}], "bath[1] + bath[2]"),
        ([MODE | {"sites": [1]}, REAL | {"sites": [2]}], "bath[2]"),
        ([REAL | {"g": ["1e4-3e3j"], "gamma": [50]}, REAL], None),
        ([DRUDE, REAL | {"gamma": [0]}], None),
        (HIGH_TEMPERATURE, None),
    ],
)
def test_a_real_correlation_function_draws_a_warning_for_the_excited_state(caplog, signal, bath, named):
    request(bath=bath, signal={"type": signal}, propagation={"duration": 100})
    found = [text.partition(":")[0] for text in caplog.messages if "no detailed balance and gives no Stokes" in text]
    assert found == [named] * bool(named and signal != "absorption")


@pytest.mark.parametrize("override", [["bath.temperature=77"], {"bath.temperature": 77}])
def test_temperatures_that_differ_on_a_site_draw_a_warning_and_can_all_be_set(caplog, override):
    entries = [dict(DRUDE), dict(MODE), BROWNIAN | {"temperature": 4, "sites": [2]}]
    request(bath=entries)
    assert "on site 2 differ" in caplog.text and "bath[1] is at 300 K, bath[3] is at 4 K" in caplog.text
    caplog.clear()
    parts = request(**apply_overrides({"bath": entries}, override)).baths.parts
    assert [part.stated.temperature for part in parts] == [77, None, 77]
    assert caplog.messages == ["bath.temperature: it does not change bath[2], whose type has no temperature"]


def test_a_matrix_with_rounded_halves_is_refused_with_a_remedy_that_works(tmp_path):
    path = tmp_path / "H.txt"
    path.write_text("12400 -95 14\n-95 12320 -61\n13 -60 12110\n")
    with pytest.raises(InputError, match=r"2 unequal pairs.* rounding.* one triangle is enough"):
        Aggregate(path, [0, 0, 1])
    path.write_text("12400\n-95 12320\n13 -60 12110\n")
    assert Aggregate(path, [0, 0, 1]).hamiltonian[1, 2] == -60


@pytest.mark.parametrize(
    "text, keys, said",
    [
        ("atom q00 q10\nNB 1 -0.2\nND 1 0.2\n", {"columns": ["atom", "q10"]}, "column 1 holds names.* Leave it out"),
        ("atom,charge,note\nNB,-0.2,ring B\nND,0.2,ring D\n", {}, '2 columns of text ."NB" and "ring B".* Delete'),
        ("NB N -0.2\nND N 0.2\n", {}, "2 columns of text"),
    ],
)
def test_a_table_of_charges_is_refused_for_its_true_fault(build, tmp_path, text, keys, said):
    (tmp_path / "q.txt").write_text(text)
    with pytest.raises(InputError, match=said):
        build(pigment(1, (0, 0, 0)), charges={"CLA": {"file": tmp_path / "q.txt"} | keys})


@pytest.mark.parametrize(
    "head", ["XUNITS\tnm\nYUNITS\tCD [mdeg]\nY2UNITS\tHT [V]\nNPOINTS\t9\nXYDATA\n", "nm\tCD [mdeg]\tHT [V]\n"]
)
def test_an_export_with_several_columns_is_refused_with_their_names(tmp_path, head):
    path = tmp_path / "cd.txt"
    path.write_text(head + "".join(f"{700 - row}.0\t{row - 3}.5\t30{row}.1\n" for row in range(9)))
    with pytest.raises(InputError, match=r'named "nm", "CD \[mdeg\]", "HT \[V\]"; .*columns = \[1, 2\]'):
        read_measured(path, None, "nm", is_signed=True)
    assert read_measured({"file": path, "columns": [1, 2]}, None, "nm", is_signed=True).peak == 5.5
