"""Every cell that holds a number is used, or the user is told that it was skipped and why."""

import re

import numpy as np
import pytest
from support.models import problem
from support.tables import KINDS, random_case, read_case

from hpcdadhops import Aggregate, InputError
from hpcdadhops.io.measured import read_measured
from hpcdadhops.io.run_file.bath import parse_entry

ENERGIES = [15100, 14900, 15250]
DIPOLES = [[1, 0, 0], [0.6, 0.8, 0], [0, 0.6, 0.8]]
DIMER = [[12400, -80], [-80, 12500]]
UP = [0, 0, 1]


@pytest.fixture
def table(tmp_path):
    def write(text, name="table.txt", **keys):
        (tmp_path / name).write_text(text.replace(" / ", "\n") + "\n")
        return {"file": tmp_path / name, **keys}

    return write


@pytest.fixture
def hamiltonian(table):
    """Of as many sites as the number, or of sites with those labels."""

    def make(sites):
        if isinstance(sites, int):
            return 12000 * np.eye(sites)
        rows = [[label, *map(str, row)] for label, row in zip(sites, 12000 * np.eye(len(sites)), strict=True)]
        return table("\n".join(map(";".join, [["", *sites], *rows])), "H.csv")

    return make


def assert_told(caplog, warning):
    assert warning in caplog.text and bool(warning) == bool(caplog.text)


def refusal(message):
    return pytest.raises(InputError, match=r"table\.txt: .*" + re.escape(message))


@pytest.mark.parametrize("kind", KINDS)
def test_a_random_table_is_read_right_or_refused(tmp_path, kind):
    read_by_size = {}
    for seed in range(150):
        case = random_case(kind, seed)
        try:
            found = read_case(case, tmp_path, len(case.expected))
        except InputError:
            found = None
        assert found is None or (found.shape == case.expected.shape and np.allclose(found, case.expected)), case.text
        read_by_size.setdefault(len(case.expected), []).append(found is not None)
    assert all(np.mean(outcomes) > 0.75 for outcomes in read_by_size.values())  # refusing all would be no reader


@pytest.mark.parametrize("kind", KINDS)
def test_a_random_table_with_a_broken_number_is_refused(tmp_path, caplog, kind):
    for seed in range(50):
        case, whole = random_case(kind, seed, spoil=True), random_case(kind, seed).expected
        caplog.clear()
        try:
            found = read_case(case, tmp_path, len(whole))
        except InputError:
            continue
        # Only the first or last point of a measured spectrum may be left out, and not in silence.
        assert kind == "measured" and "skipped" in caplog.text, case.text
        assert np.allclose(found, whole[1:]) or np.allclose(found, whole[:-1]), case.text


RESIDUES = ["601", "602", "603"]
CHLOROPHYLLS = ["A:CLA:601", "A:CLA:602", "A:CLA:603"]


@pytest.mark.parametrize(
    "sites, text, keys, warning",
    [
        (3, "site,energy / 601,15100 / 602,14900 / 603,15250", {}, ""),
        (3, "601,15100 / 602,14900 / 603,15250", {}, "taken as the labels"),
        (3, "1,15100 / 2,14900 / 3,15250", {}, ""),
        (3, "Chl 601,15100 / Chl 602,14900 / Chl 603,15250", {}, "taken as separators"),
        (3, "15,100 / 14,900 / 15,250", {}, "taken as thousands marks"),
        (3, 'A,"15,100" / B,"14,900" / C,"15,250"', {}, ""),
        (3, "A;15.100 / B;14.900 / C;15.250", {"decimal": ","}, ""),
        (3, "Energy, cm-1 / 15100,0 / 14900,0 / 15250,0", {}, ""),
        (3, "energy,site / 14900,2 / 15100,1 / 15250,3", {}, "are sorted by these numbers"),
        (3, "site,energy,sigma / 1,15100,50 / 2,14900,60 / 3,15250,70", {}, 'only the numbers headed "energy"'),
        (3, "Temperature,77 / Runs,5 / site,energy / A,15100 / B,14900 / C,15250", {}, "lines 1"),
        (3, "A,15100 / B,14900 / C,15250 / mean,15083", {}, 'line 4 ("mean 15083")'),
        (3, "A,15100,±20 / B,14900,±20 / C,15250,±30", {}, 'column 3 ("±20", ...) holds no plain numbers'),
        (3, "3 / 15100 / 14900 / 15250", {}, "the number of sites"),
        (3, "A,15100,[1] / B,14900,[2] / C,15250,[1]", {}, "holds no plain numbers"),
        (3, "A;15 100 / B;14 900 / C;15 250", {}, ""),
        (3, "site,energy / Z, / A,15100 / B,14900 / C,15250", {}, 'line 2 ("Z")'),
        (3, "Site 1: 15100 / Site 2: 14900 / Site 3: 15250", {}, ""),
        (3, "1) 15100 / 2) 14900 / 3) 15250", {}, ""),
        (RESIDUES, "603 15250 / 601 15100 / 602 14900", {}, ""),
        (RESIDUES, "603 15250 / 601 15100 / 602 14900", {"columns": [2]}, ""),
        (RESIDUES, "603,15250 / 601,15100 / 602,14900", {}, ""),
        (RESIDUES, "15250,603 / 15100,601 / 14900,602", {}, ""),
        (RESIDUES, "603,601,602 / 15250,15100,14900", {}, ""),
        (RESIDUES, "1 15100 / 2 14900 / 3 15250", {}, ""),
        (RESIDUES, "701 15100 / 702 14900 / 703 15250", {}, "so they go by order"),
        (CHLOROPHYLLS, "Chl 603 15250 / Chl 601 15100 / Chl 602 14900", {}, 'such as "Chl 601" to "A:CLA:601"'),
        (CHLOROPHYLLS, "chain,residue,E / A,601,15100 / A,602,14900 / A,603,15250", {}, ""),
        (["B3", "B1", "B2"], "1 15100 / 2 14900 / 3 15250", {}, "so they go by order"),
        ("ABC", "C,Chla,15250 / A,Chlb,15100 / B,Chla,14900", {}, ""),
        ("ABC", "site,energy,note / C,15250,red / A,15100,blue / B,14900,fitted", {}, ""),
        ("ABC", "C,A,B / 15250,15100,14900", {}, ""),
        ("ABC", '{"C": 15250, "A": 15100, "B": 14900}', {}, ""),
        (3, "BChl2 15100 / BChl1 14900 / BChl3 15250", {}, "the sites have no labels to match"),
    ],
)
def test_site_energies(table, hamiltonian, caplog, sites, text, keys, warning):
    assert Aggregate(hamiltonian(sites), UP, energies=table(text, **keys)).hamiltonian.diagonal().tolist() == ENERGIES
    assert_told(caplog, warning)


@pytest.mark.parametrize(
    "text, expected, warning",
    [
        ("410,5 / 530,0", [410.5, 530], ""),
        ("410,25 / 530,75", [410.25, 530.75], "taken as decimal marks"),
        ("A 410,25 / B 530,75", [410.25, 530.75], "taken as decimal marks"),
        ("410,n/a / 530,n/a", [410, 530], "holds no plain numbers"),
        ("1,410,n/a / 2,530,n/a", [410, 530], "holds no plain numbers"),
        ("site,energy,error / A,410,n/a / B,530,n/a", [410, 530], "holds no plain numbers"),
        ("site,energy / 410,25 / 530,75", [25, 75], ""),
    ],
)
def test_energies_from_a_reference_of_their_own_with_commas(table, caplog, text, expected, warning):
    assert Aggregate(DIMER, UP, energies=table(text)).hamiltonian.diagonal().tolist() == expected
    assert_told(caplog, warning)


@pytest.mark.parametrize(
    "sites, text, message",
    [
        (3, "site,energy / A,n/a / B,12530 / C,12210", 'line 2, column 2: "n/a"'),
        (2, "site,energy / A,n/a / B,12530 / C,12210", 'line 2, column 2: "n/a"'),
        (2, "A,12400 / B,12530 / C,-", 'line 3, column 2: "-"'),
        (2, "#N/A / 12400 / 12530", 'line 1, column 1: "#N/A"'),
        (2, "A,800 nm / B,1.5 eV", "give all in one unit"),
        (2, "1,n/a / 2,n/a", 'line 1, column 2: "n/a"'),
        (2, "residue,energy / 601,n/a / 604,n/a", 'line 2, column 2: "n/a"'),
        (2, ",energy / 601,n/a / 604,n/a", 'line 2, column 2: "n/a"'),
        (["601", "604"], "604,n/a / 601,n/a", 'line 1, column 2: "n/a"'),
        (1, "601,n/a /  / From Smith 2020", 'line 1, column 2: "n/a"'),
        (1, "site energies / Chl 601 n/a", 'line 2, column 3: "n/a"'),
        (1, "A,n/a /  / From Smith 2020", 'line 1 ("A,n/a") does not end in a finite number'),
        (1, "site;energy / A;12O00 / From Smith 2020", 'line 2 ("A;12O00")'),
        (1, "Fitted at 77 K / A,#REF!", 'line 2 ("A,#REF!")'),
        (2, "site,energy / 601,15100", "each of the 2 sites, got 1"),
        (2, "site,energy / 601, / 602,", "these number the sites"),
        (2, "1,12400 / 2,12500 / 3,12600", "each of the 2 sites, got 3"),
        (2, "410 50 / 530 60", "columns = "),
        (2, "12,400 / 13,100", "decimal = "),
        (2, "site,energy / A,12400 / B,12500 / site,sigma / A,50.5 / B,60.5", "line 4"),
        (RESIDUES, "601 15100 / 602 14900 / 604 15250", 'no row is labelled "603"'),
    ],
)
def test_site_energies_that_are_refused(table, hamiltonian, sites, text, message):
    with refusal(message):
        Aggregate(hamiltonian(sites), UP, energies=table(text))


def test_a_numbered_monomer_beside_a_missing_value(table):
    assert Aggregate([[0]], UP, energies=table("1,12400,n/a")).hamiltonian.diagonal().tolist() == [12400]


def test_a_lone_number_in_a_sentence_draws_a_warning(table, caplog):
    Aggregate([[0]], UP, energies=table("A, / From Smith 2020"))
    assert 'line 2 ("From Smith 2020"), which may be a remark' in caplog.text


NM, EV = [12500, 1e7 / 820], np.array([1.55, 1.5]) * 1e7 / 1239.841984


@pytest.mark.parametrize(
    "text, keys, expected, warning",
    [
        ("site,energy (nm) / A,800 / B,820", {}, NM, ""),
        ("site energy (nm) / A 800 / B 820", {}, NM, ""),
        ("# E_nm / 800 / 820", {}, NM, ""),
        ("site,E / -,nm / A,800 / B,820", {}, NM, ""),
        ("site,λmax / A,800 / B,820", {}, NM, ""),
        ("Wavelength / 800 / 820", {}, NM, ""),
        ("A 800 nm / B 820 nm", {}, NM, ""),
        ("A;800nm / B;820nm", {}, NM, ""),
        ("site,E / 1,800 nm / 2,820 nm", {}, NM, ""),
        ("site,A,B / E [nm],800,820", {}, NM, ""),
        ("800 / 820", {"energy_unit": "nm"}, NM, ""),
        ("# All site energies are given in nm here / 800 / 820", {}, NM, "taken in nm"),
        ("E (nm) / 800 / 820", {"unit": "eV", "coupling_unit": "cm-1"}, NM, "taken in nm"),
        ("site;E/eV / A;1,55 / B;1,5", {}, EV, ""),
        ("1,550 / 1,500", {"energy_unit": "eV"}, EV, ""),
        ("E (meV) / 1550 / 1500", {}, EV, ""),
        ("E (nm) / 12400 / 12500", {}, [12400, 12500], "names the unit nm, but its numbers are taken in cm-1"),
        ("A;12.400 / B;12.500", {}, [12.4, 12.5], 'If points mark thousands, say so with decimal = ","'),
        ("0 / 12400", {}, [0, 12400], "may be a heading"),
        ("E (THz) / 375 / 380", {}, [375, 380], "names the unit THz"),
        ("# fitted to the 800 nm band / 410 / 530", {}, [410, 530], ""),
    ],
)
def test_the_unit_of_site_energies(table, caplog, text, keys, expected, warning):
    found = Aggregate(DIMER, UP, energies=table(text), **keys).hamiltonian.toarray()
    assert found.diagonal() == pytest.approx(expected) and found[0, 1] == -80
    assert_told(caplog, warning)


def test_wavelengths_in_a_hamiltonian_or_a_chain(table):
    expected = pytest.approx(np.array([[NM[0], -80], [-80, NM[1]]]))
    for found in (
        Aggregate([[800, -80], [-80, 820]], UP, energy_unit="nm"),
        Aggregate([[0, -80], [-80, 0]], UP, energies=[800, 820], energy_unit="nm"),
        Aggregate([[0, 0, 0], [0, 800, -80], [0, -80, 820]], UP, energy_unit="nm", ground_state=True),
        Aggregate(chain={"sites": 2, "coupling": -80, "energy": [800, 820]}, energy_unit="nm"),
        Aggregate(table("# energies in nm, couplings in cm-1 / 800 -80 / -80 820"), UP),
    ):
        assert found.hamiltonian.toarray() == expected
    in_ev = Aggregate(table("H (eV),A,B / A,1.55,0.015 / B,0.015,1.5"), UP).hamiltonian.toarray()
    assert in_ev[0] == pytest.approx([EV[0], EV[1] / 100])
    with pytest.raises(InputError, match='say energy_unit = "nm"'):
        Aggregate(DIMER, UP, unit="nm")
    with pytest.raises(InputError, match=r"chain\.energy: a wavelength in nm must be above 0"):
        Aggregate(chain={"sites": 2, "coupling": -80}, energy_unit="nm")


def test_units_in_the_headings_of_other_quantities(table, caplog):
    assert problem(disorder={"sigma": table("sigma (meV) / 10 / 5")}).sigma == pytest.approx([80.655, 40.328], abs=1e-3)
    structure = {"positions": [[0, 0, 0], [10, 0, 0]], "dipoles": [0, 0, 2.541746473], "energies": 15000}
    tables = {
        "positions": table("x (nm),y (nm),z (nm) / 0,0,0 / 1,0,0"),
        "dipoles": table("# x/au y/au z/au / 0 0 1", "d"),
    }
    expected = Aggregate(structure=structure).hamiltonian.toarray()
    assert Aggregate(structure=structure | tables).hamiltonian.toarray() == pytest.approx(expected)
    assert not caplog.text
    problem(disorder={"sigma": table("FWHM / 100 / 120")})
    assert "sigma is a standard deviation" in caplog.text


@pytest.mark.parametrize(
    "sites, text, keys, warning",
    [
        (3, "x,1,0.6,0 / y,0,0.8,0.6 / z,0,0,0.8", {}, ""),
        (3, "mu_z 0 0 0.8 / mu_x 1 0.6 0 / mu_y 0 0.8 0.6", {}, ""),
        (3, "1 0.6 0 / 0 0.8 0.6 / 0 0 0.8", {"layout": "xxyyzz"}, ""),
        (3, "Z (D),Y (D),X (D) / 0,0,1 / 0,0.8,0.6 / 0.8,0.6,0", {}, ""),
        (3, "# dz dy dx / 0 0 1 / 0 0.8 0.6 / 0.8 0.6 0", {}, ""),
        (3, "# components z y x of each dipole / 0 0 1 / 0 0.8 0.6 / 0.8 0.6 0", {}, "taken as z, y, x"),
        (3, "y= 0 x= 1 z= 0 / y= 0.8 x= 0.6 z= 0 / y= 0.6 x= 0 z= 0.8", {}, ""),
        (3, "E,z,y,x / 9,0,0,1 / 9,0,0.8,0.6 / 9,0.8,0.6,0", {"columns": "2-4"}, ""),
        (3, "y,x,z / 1,0,0 / 0.6,0.8,0 / 0,0.6,0.8", {"columns": ["y", "x", "z"]}, ""),
        (3, "x,y,z,length / 1,0,0,1 / 0.6,0.8,0,1 / 0,0.6,0.8,1", {}, 'not those headed "length"'),
        (3, "1 0 0 0.6 0.8 0 0 0.6 0.8", {}, ""),
        (3, "1 0.6 0 0 0.8 0.6 0 0 0.8", {}, "taken as all x, all y, all z, not as x, y, z, x. Say which, with { file"),
        (3, "1 0.6 0 0 0.8 0.6 0 0 0.8", {"layout": "xxyyzz"}, ""),
        (3, "1 0.6 0 0 0.8 / 0.6 0 0 0.8", {"layout": "xxyyzz"}, ""),
        (3, "0 1 0.6 0 0 0.8 0.6 0 0 0.8", {}, "skipped as that of a snapshot"),
        (3, "x1,x2,x3,y1,y2,y3,z1,z2,z3 / 1,0.6,0,0,0.8,0.6,0,0,0.8", {}, ""),
        (3, "A,(1, 0, 0) / B,(0.6, 0.8, 0) / C,(0, 0.6, 0.8)", {}, ""),
        (3, 'site,dipole / A,"(1,0,0)" / B,"(0.6,0.8,0)" / C,"(0,0.6,0.8)"', {}, ""),
        (3, "1 [1. 0. 0.] / 2 [0.6 0.8 0. ] / 3 [0.  0.6 0.8]", {}, ""),
        (3, "A;(1; 0; 0) / B;(0,6; 0,8; 0) / C;(0; 0,6; 0,8)", {}, ""),
        (3, "(1, 0, 0) / (0.6, 0.8, 0) / (0, 0.6, 0.8)", {}, ""),
        (3, "[(1, 0, 0), (0.6, 0.8, 0), (0, 0.6, 0.8)]", {}, ""),
        (3, "mu = np.array([[1, 0, 0], /   [0.6, 0.8, 0], /   [0, 0.6, 0.8]])", {}, ""),
        (3, '{"mu": [[1, 0, 0], [0.6, 0.8, 0], [0, 0.6, 0.8]]}', {}, ""),
        (3, "z = [0, 0, 0.8] / x = [1, 0.6, 0] / y = [0, 0.8, 0.6]", {}, ""),
        (3, "mux = np.array([1, 0.6, 0]) / muy = np.array([0, 0.8, 0.6]) / muz = np.array([0, 0, 0.8])", {}, ""),
        (3, "# x / 1 0.6 0 / # y / 0 0.8 0.6 / # z / 0 0 0.8", {}, ""),
        (3, "1 2 3 / 1 0 0 / 0.6 0.8 0 / 0 0.6 0.8", {}, "line 1 counts the columns"),
        ("ABC", "C = (0, 0.6, 0.8) / A = (1, 0, 0) / B = (0.6, 0.8, 0)", {}, ""),
        (3, "A Qx 1 0 0 / B Qy 0.6 0.8 0 / C Qz 0 0.6 0.8", {}, ""),
        (3, "mu = [1 0 0; 0.6 0.8 0; 0 0.6 0.8];", {}, ""),
        (3, '{"z": [0, 0, 0.8], "y": [0, 0.8, 0.6], "x": [1, 0.6, 0]}', {}, ""),
        (3, "3 / dipoles / Mg 1 0 0 / Mg 0.6 0.8 0 / Mg 0 0.6 0.8", {}, 'line 1 ("3")'),
        (3, "601 1 0 0 / 604 0.6 0.8 0 / 609 0 0.6 0.8", {}, "taken as the labels"),
        ("ABC", "C,A,B / 0,1,0.6 / 0.6,0,0.8 / 0.8,0,0", {}, ""),
        ("ABC", ",C,A,B / x,0,1,0.6 / y,0.6,0,0.8 / z,0.8,0,0", {}, ""),
        ("ABC", "C x 0 / C y 0.6 / C z 0.8 / A x 1 / A y 0 / A z 0 / B x 0.6 / B y 0.8 / B z 0", {}, ""),
        ("ABC", "A,B,C / 9,1,1 / 1,9,1 / 1,1,9 /  / 1,0,0 / 0.6,0.8,0 / 0,0.6,0.8", {"rows": "4-6"}, ""),
        ("XYZ", "Z,0,0.6,0.8 / X,1,0,0 / Y,0.6,0.8,0", {}, ""),
        (RESIDUES, "603,0,0.6,0.8 / 601,1,0,0 / 602,0.6,0.8,0", {}, ""),
    ],
)
def test_dipoles(table, hamiltonian, caplog, sites, text, keys, warning):
    assert Aggregate(hamiltonian(sites), table(text, **keys)).dipoles.tolist() == DIPOLES
    assert_told(caplog, warning)


@pytest.mark.parametrize(
    "sites, text, warning",
    [
        (2, "1 0 0 1 0 0", 'layout = "xyzxyz" } or "xxyyzz"'),
        (3, "1 0.6 0 / 0 0.8 0.6 / 0 0 0.8", "it is its columns that have one length"),
        (2, "A,1,0,0", "its one vector is given to all 2 sites"),
        (2, "A,one,zero,0 / B,1,0,0", "its one vector is given to all 2 sites"),
        (2, "x,y,length / 1,0,1 / 0,1,1", "x, y, length are taken as x, y and z"),
        (2, "1 0.6 0.8 / 2 0.8 0.6", "may only count the sites"),
        (4, "1 1 0 0 / 2 0 1 0 / 3 0 0 1", "look like those of sites"),
    ],
)
def test_dipoles_that_may_be_meant_otherwise(table, hamiltonian, caplog, sites, text, warning):
    Aggregate(hamiltonian(sites), table(text))
    assert warning in caplog.text


@pytest.mark.parametrize(
    "sites, text, message",
    [
        (3, "site,x,y,z / A,(0.6),(0.8),0 / B,0.6,(0.48),(0.64) / C,1,0,0", 'line 2, column 2: "(0.6)"'),
        (2, "A,(0.6),(0.8),(0.1) / B,1,0,0", 'line 1, column 2: "(0.6)"'),
        (2, "A,1,0,0 / B,nan,nan,nan", 'line 2, column 2: "nan"'),
        (2, "601,0.6,0.8,n/a / 604,0.8,0.6,n/a", 'line 1, column 4: "n/a"'),
        (2, "A,-,-,- / B,1,0,0", 'line 1, column 2: "-"'),
        (2, "=A1,=B1,=C1 / 1,0,0", 'line 1, column 1: "=A1"'),
        ("AB", "site,x,y,z / B,1,0,0", 'a vector only for "B"'),
        (2, "site,x,y / 1,0.6,0.8 / 2,1,0", "expected 3 numbers"),
        (2, "x= 1 y= 0 z= 0 / z= 1 y= 0 x= 0", "in different orders"),
        (2, "r,theta,phi / 4,90,0 / 4,90,45", "give the components"),
        (2, "x,y,z,dx,dy,dz / 0,0,0,1,0,0 / 9,0,0,0,1,0", "columns = "),
    ],
)
def test_dipoles_that_are_refused(table, hamiltonian, sites, text, message):
    with refusal(message):
        Aggregate(hamiltonian(sites), table(text))


@pytest.mark.parametrize(
    "text, labels, warning",
    [
        ("site,A,@B / A,12400,-80 / @B,-80,12500", ("A", "@B"), ""),
        ("&A 12400 -80 / &B -80 12500", ("&A", "&B"), ""),
        ('@ title "H" / @TYPE xy / 12400 -80 / -80 12500 / &', (), ""),
        (",602,601 / 601,-80,12400 / 602,12500,-80", ("601", "602"), ""),
        ("site,602,601 / 601,-80,12400 / 602,12500,-80", ("601", "602"), ""),
        ("  602 601 / 601 -80 12400 / 602 12500 -80", ("601", "602"), ""),
        ("  Chl 602 Chl 601 / Chl 601 -80 12400 / Chl 602 12500 -80", ("Chl 601", "Chl 602"), ""),
        ("donor,acceptor / 12400,-80 / -80,12500", ("donor", "acceptor"), ""),
        ("Dimer Hamiltonian / 12400 -80 / -80 12500", (), ""),
        ("A,A,12400 / B,B,12500 / A,B,-80", ("A", "B"), ""),
        ("| | A | B | / |---|---|---| / | A | 12400 | -80 | / | B | -80 | 12500 |", ("A", "B"), ""),
        ("     [,1] [,2] / [1,] 12400 -80 / [2,] -80 12500", ("[1,]", "[2,]"), ""),
        ("10001 12400 -80 / 10050 -80 12500", ("10001", "10050"), "taken as the labels"),
        ("1,1,12400,n/a / 2,2,12500,n/a / 2,1,-80,n/a", (), "holds no plain numbers"),
        ("2 2 / 12400 -80 / -80 12500", (), ""),
        ("((12400, -80), (-80, 12500))", (), ""),
        ("12400 -80 / -80 12500 / Eigenvalues near 12356", (), 'line 3 ("Eigenvalues near 12356")'),
        ("A,12400,-80 / B,-80,12500 /  / Runs,5", ("A", "B"), "line 4"),
        ("E1,12400 / J,-80 / E2,12500", (), 'its labels "E1", ... are ignored'),
    ],
)
def test_hamiltonians(table, caplog, text, labels, warning):
    found = Aggregate(table(text), UP)
    assert (found.hamiltonian.toarray().tolist(), found.labels) == (DIMER, labels)
    assert_told(caplog, warning)


@pytest.mark.parametrize(
    "text, message",
    [
        ("0,601,602 / 601,12400,-80 / 602,-80,12500", 'rows = "2-3", columns = "2-3"'),
        ("12400 0 -80 / 12500 -80 0", "expected a square matrix"),
        ("7,12400,-80 / 8a,-80,12500", 'line 2, column 1: "8a"'),
        (",100 / 100,", "line 1"),
        ("1 1 12400", 'layout = "entries"'),
        ("12400,-80,=A3 / -80,12500,=B3 / =2+3,=10*3,=12000+200", 'line 1, column 3: "=A3"'),
        ("12400,-80,n/a / -80,12500,n/a / n/a,n/a,n/a", '"n/a"'),
    ],
)
def test_hamiltonians_that_are_refused(table, text, message):
    with refusal(message):
        Aggregate(table(text), UP)


@pytest.mark.parametrize("number", ["0", "1", "601"])
def test_a_monomer_that_is_numbered_both_ways(table, caplog, number):
    assert Aggregate(table(f"   {number} / {number} 12400"), UP).hamiltonian.toarray().tolist() == [[12400]]
    assert_told(caplog, "the number of its only site")


def test_a_triangle_that_starts_with_a_ground_state(table):
    assert Aggregate(table("0 / 0 12400"), UP, ground_state=True).hamiltonian.toarray().tolist() == [[12400]]
    assert Aggregate(table("0 / 0 12400", layout="matrix"), UP).hamiltonian.diagonal().tolist() == [0, 12400]


PLACES = [[0, 1, 2], [10.5, 0, 0], [0, 20.5, 0]]


@pytest.mark.parametrize(
    "positions, dipoles, expected, warning",
    [
        ("0,1,2 / 10.5,0,0 / 0,20.5,0", "1,0,0 / 0,1,0 / 0,0,1", PLACES, ""),
        ("0,1,2 / 10.5,0,0 / 0,20.5,0", DIPOLES, PLACES, ""),
        ("0,1,2 / 10.5,0,0 / 0,20.5,0", UP, PLACES, "line 1 is taken as a site"),
        ("0,1,2 / 0,1,2 / 10.5,0,0 / 0,20.5,0", DIPOLES, PLACES, "line 1 counts the columns"),
        ("0,1,2 / 10.5,0,0 / 0,20.5,0", "1,0,0 / 0,1,0", PLACES[1:], "line 1 counts the columns"),
        ("0,1,2 / 10.5,0,0 / 0,20.5,0", "0,1,2 / 1,0,0 / 0,1,0", PLACES[1:], "line 1 counts the columns"),
        (",0,1,2 / 0,0,1,2 / 1,10.5,0,0 / 2,0,20.5,0", UP, PLACES, ""),
        ("  0 1 2 / 0 0 1 2 / 1 10.5 0 0 / 2 0 20.5 0", UP, PLACES, ""),
        ("0,1,2,n/a / 10,0,0,n/a", DIPOLES[:2], [[0, 1, 2], [10, 0, 0]], "holds no plain numbers"),
    ],
)
def test_positions_that_start_with_0_1_2(table, caplog, positions, dipoles, expected, warning):
    dipoles = table(dipoles, "mu.txt") if isinstance(dipoles, str) else dipoles
    found = Aggregate(structure={"positions": table(positions), "dipoles": dipoles, "energies": 15000})
    assert found.positions.tolist() == expected
    assert_told(caplog, warning)


def test_a_site_that_no_entry_names_draws_a_warning(table, caplog):
    Aggregate(table("2 2 12400 / 2 3 -80 / 3 3 12500"), UP)
    assert "no entry names site 1" in caplog.text


SCAN = "820,0.2 / 810,0.5 / 800,0.9 / 780,0.3"


@pytest.mark.parametrize(
    "text, warning",
    [
        (f"dye,, / Wavelength (nm),Abs, / {SCAN} /  / dye, / Slit (nm)  2.0 / Last position , 780.0", "line 10"),
        (f"NPOINTS,4 / FIRSTX,820 / LASTX,780 / XYDATA / {SCAN}", "lines 1"),
        (f"4 / 2020,12,31 / {SCAN} / 0", "line 7"),
        (f"780,820 / nm,A / {SCAN}", "line 1"),
        (f"1,4 / {SCAN} / 2020,12", "line 1, line 6"),
        (f"{SCAN} / 770,nan", "line 5"),
        ("Abs,Wavelength (nm) / 0.2,820 / 0.5,810 / 0.9,800 / 0.3,780", ""),
        (",nm,A / 0,820,0.2 / 1,810,0.5 / 2,800,0.9 / 3,780,0.3", ""),
        (f"nm,%T / {SCAN}", "is drawn as absorbance"),
    ],
)
def test_a_spectrometer_s_export(table, caplog, text, warning):
    curve = read_measured(table(text), None, "nm")
    assert curve.position == pytest.approx([820, 810, 800, 780]) and curve.value.tolist() == [0.2, 0.5, 0.9, 0.3]
    assert_told(caplog, warning)


def test_a_measured_spectrum_takes_the_unit_of_its_heading_and_is_not_cut_in_two(table):
    assert read_measured(table("E (meV),A / 1500,0.2 / 1550,0.9"), None, "eV").position == pytest.approx([1.5, 1.55])
    with refusal("line 5"):
        read_measured(table(f"{SCAN} / second scan / {SCAN}"), None, "nm")


def modes(file, **keys):
    entry = {"type": "modes", "file": file, "columns": ["frequency", "huang-rhys"], "damping": 20, "temperature": 300}
    return parse_entry(entry | keys, "bath").correlation(file["file"].parent)


@pytest.mark.parametrize(
    "text, warning",
    [
        ("2 / 200 0.1 / 500 0.02", ""),
        ("mode,frequency,S / 1,200,0.1 / 2,500,0.02", ""),
        ("200 0.1 / 500 0.02 / total 0.12", 'line 3 ("total 0.12")'),
        ("200,0.1,n/a / 500,0.02,n/a", "holds no plain numbers"),
        ("frequency,reorganization / 200,0.1 / 500,0.02", 'headed "reorganization" is taken as "huang-rhys"'),
        ("# omega (meV) S / 200 0.1 / 500 0.02", "names the unit meV"),
    ],
)
def test_lists_of_modes(table, caplog, text, warning):
    assert modes(table(text)).reorganization == pytest.approx(30, rel=1e-4)
    assert_told(caplog, warning)


@pytest.mark.parametrize(
    "text",
    [
        "about 200.5,0.1 / 500,0.02",
        "about 200.5 0.1 / 500 0.02",
        "200 n/a / 500 0.02",
        "1,200,n/a / 2,500,n/a",
        "(200) (0.1) / 500 0.02",
        "200 0.1 / high / 500 0.02",
        "200 / 500 0.02",
    ],
)
def test_no_mode_is_dropped(table, text):
    with refusal("line "):
        modes(table(text))
