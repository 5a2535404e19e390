"""Couplings and dipoles from transition charges."""

import itertools
import math

import gemmi
import numpy as np
import pytest
from scipy import constants
from support.structures import THREEFOLD, molecule

from hpcdadhops import Aggregate, InputError

# From SI constants: two elementary charges at 1 Å in cm⁻¹, and e × Å in debye.
COULOMB = constants.e**2 / (4 * np.pi * constants.epsilon_0 * 1e-10) / (constants.h * constants.c * 100)
DEBYE = constants.e * 1e-10 / (1e-21 / constants.c)
CHARGES = {"MG": 0.01, "NB": -0.15, "ND": 0.1, "CHA": 0.06, "C1": -0.02}
SHAPE = {"MG": (0, 0, 0), "NB": (0, 0, -2), "ND": (0, 0, 2), "CHA": (2, 0, 3), "C1": (1, 4, 0)}
KEYS = {"charges": {"CLA": CHARGES}, "dipole_strength": None}
TURN = np.array([[0, 0.6, 0.8], [1, 0, 0], [0, 0.8, -0.6]])


def atoms_at(centre, turn=None, without=()):
    turn = np.eye(3) if turn is None else turn
    return {name: turn @ place + centre for name, place in SHAPE.items() if name not in without}


FIRST, SECOND = atoms_at((0, 0, 0)), atoms_at((8, 1, 2), TURN)
DIMER = molecule(1, FIRST) + molecule(2, SECOND)


def coulomb(first, second, first_charges=CHARGES, second_charges=CHARGES):
    pairs = itertools.product(first_charges, second_charges)
    return COULOMB * sum(first_charges[a] * second_charges[b] / math.dist(first[a], second[b]) for a, b in pairs)


def dipole(atoms, charges=CHARGES):
    return DEBYE * sum(charge * atoms[name] for name, charge in charges.items())


def test_couplings_are_the_coulomb_sum_and_dipoles_the_first_moment(build, caplog):
    found = build(DIMER, **KEYS)
    assert found.hamiltonian[0, 1] == pytest.approx(coulomb(FIRST, SECOND), rel=1e-6)
    assert found.dipoles == pytest.approx(np.array([dipole(FIRST), dipole(SECOND)]), rel=1e-6)
    assert found.positions.tolist() == [[0, 0, 0], [8, 1, 2]] and not caplog.text


def test_charges_are_rescaled_and_screened(build):
    found = build(DIMER, **KEYS | {"dipole_strength": [4, 5], "screening": 0.7})
    factor = 0.7 * 4 * 5 / np.linalg.norm(dipole(FIRST)) ** 2
    assert np.linalg.norm(found.dipoles, axis=1) == pytest.approx([4, 5])
    assert found.hamiltonian[0, 1] == pytest.approx(factor * coulomb(FIRST, SECOND), rel=1e-6)


@pytest.mark.parametrize("without", [(), ("C1",)])
def test_couplings_tend_to_those_of_point_dipoles(build, without):
    """The next term is that of a dipole and a quadrupole, so the relative difference falls as 1/r."""
    differences = []
    for distance in (90, 900, 9000):
        far = atoms_at(distance * np.array([2, 1, 2]) / 3, TURN, without)
        found = build(molecule(1, atoms_at((0, 0, 0), without=without)) + molecule(2, far), **KEYS)
        points = Aggregate(structure={"positions": found.positions, "dipoles": found.dipoles, "energies": 15000})
        differences.append(abs(found.hamiltonian[0, 1] / points.hamiltonian[0, 1] - 1))
    assert differences[2] < 1e-3
    assert np.divide(differences[:2], differences[1:]) == pytest.approx([10, 10], rel=0.2)


def test_the_charge_of_a_missing_atom_is_spread_over_the_others(build, caplog):
    found = build(molecule(1, FIRST) + molecule(2, atoms_at((8, 1, 2), TURN, without=["C1"])), **KEYS)
    spread = {name: charge - 0.02 / 4 for name, charge in CHARGES.items() if name != "C1"}
    assert found.hamiltonian[0, 1] == pytest.approx(coulomb(FIRST, SECOND, CHARGES, spread), rel=1e-6)
    assert found.dipoles[1] == pytest.approx(dipole(SECOND, spread), rel=1e-6)
    assert "missing in 1 CLA: C1 in 1" in caplog.text and "5.9% of Σ|q|, in A:CLA:2" in caplog.text


def test_a_table_that_is_not_neutral_is_made_so(build, caplog):
    found = build(DIMER, **KEYS | {"charges": {"CLA": {name: charge + 0.002 for name, charge in CHARGES.items()}}})
    assert found.hamiltonian[0, 1] == pytest.approx(coulomb(FIRST, SECOND), rel=1e-6)
    assert "charges.CLA: the charges sum to 0.01" in caplog.text


def test_each_kind_has_its_own_table_and_needs_no_nitrogens(build):
    other, its_charges = {"C7": np.array([9, 0, 0]), "O2": np.array([9, 2, 4])}, {"C7": 0.2, "O2": -0.2}
    keys = {"residues": ["CLA", "PBI"], "charges": {"cla": CHARGES, "PBI": its_charges}}
    found = build(molecule(1, other, name="PBI") + molecule(2, FIRST), **KEYS | keys)
    assert found.hamiltonian[0, 1] == pytest.approx(coulomb(other, FIRST, its_charges), rel=1e-6)
    assert found.positions.tolist() == [[9, 1, 2], [0, 0, 0]]


def test_dipole_atoms_give_the_sign(build):
    reverse = KEYS | {"charges": {"CLA": {name: -charge for name, charge in CHARGES.items()}}}
    assert build(DIMER, **reverse).dipoles[0] == pytest.approx(-dipole(FIRST))
    assert build(DIMER, **reverse, dipole_atoms=["NB", "ND"]).dipoles[0] == pytest.approx(dipole(FIRST))


@pytest.mark.parametrize(
    "heading, row, source",
    [
        ("atom,charge_e\n", "{name},{charge}\n", {}),
        ("# TrEsp\r\n", " {lower}\t{charge}\r\n", {}),
        ("", "{number} {name} {charge}\n", {}),
        ("atom,ground,Qy\n", "{name},0.3,{charge}\n", {"columns": ["Qy"]}),
    ],
)
def test_layouts_of_the_table(build, tmp_path, caplog, heading, row, source):
    listed = enumerate((CHARGES | {"H1": 0}).items(), 1)
    rows = (row.format(number=number, name=name, lower=name.lower(), charge=q) for number, (name, q) in listed)
    (tmp_path / "q.txt").write_text(heading + "".join(rows))
    found = build(DIMER, **KEYS | {"charges": {"CLA": {"file": tmp_path / "q.txt"} | source}})
    assert found.hamiltonian[0, 1] == pytest.approx(coulomb(FIRST, SECOND), rel=1e-6) and not caplog.text


def test_mmcif_gives_the_same(build):
    structure = gemmi.read_pdb_string(DIMER)
    structure.setup_entities()
    found = build(structure.make_mmcif_document().as_string(), **KEYS)
    assert found.hamiltonian[0, 1] == pytest.approx(coulomb(FIRST, SECOND), rel=1e-6)


def test_a_side_chain_with_alternate_locations(build):
    moved = SECOND | {"C1": SECOND["C1"] + (2, 0, 0)}
    text = molecule(1, FIRST) + molecule(2, atoms_at((8, 1, 2), TURN, without=["C1"]))
    text += molecule(2, {"C1": SECOND["C1"]}, altloc="A", occupancy=0.3)
    text += molecule(2, {"C1": moved["C1"]}, altloc="B", occupancy=0.7)
    assert build(text, **KEYS).hamiltonian[0, 1] == pytest.approx(coulomb(FIRST, moved), rel=1e-6)
    assert build(text, **KEYS, altloc="A").hamiltonian[0, 1] == pytest.approx(coulomb(FIRST, SECOND), rel=1e-6)


def test_side_groups_with_locations_of_their_own(build, caplog):
    text = molecule(1, FIRST) + molecule(2, atoms_at((8, 1, 2), TURN, without=["MG", "CHA"]))
    shifted = {name: place + np.array([1, 0, 0]) for name, place in SECOND.items()}
    for name, altloc, occupancy, places in [
        ("MG", "A", 0.6, SECOND),
        ("MG", "B", 0.4, shifted),
        ("CHA", "C", 0.2, SECOND),
        ("CHA", "D", 0.8, shifted),
    ]:
        text += molecule(2, {name: places[name]}, altloc=altloc, occupancy=occupancy)
    for altloc, moved in [(None, ["CHA"]), ("B", ["MG", "CHA"]), ("C", [])]:
        expected = coulomb(FIRST, SECOND | {name: shifted[name] for name in moved})
        assert build(text, **KEYS, altloc=altloc).hamiltonian[0, 1] == pytest.approx(expected, rel=1e-6)
    assert "took D as the most occupied" in caplog.text and "missing" not in caplog.text


def test_assemblies_models_and_cyclic_boundaries(build):
    third = np.array([[-0.5, -(0.75**0.5), 0], [0.75**0.5, -0.5, 0], [0, 0, 1]])
    copies = [
        [atoms_at(turn @ (8, 0, 0), turn), atoms_at(turn @ (9, 9, 3), turn @ TURN)]
        for turn in (np.eye(3), third, third @ third)
    ]
    sites = [atoms for copy in copies for atoms in copy]
    expected = np.array([[15000 if a is b else coulomb(a, b) for b in sites] for a in sites])
    texts = [molecule(1, first) + molecule(2, second) for first, second in copies]
    models = "".join(f"MODEL     {number:4}\n{text}ENDMDL\n" for number, text in enumerate(texts, 1))
    for text, keys in ((THREEFOLD + texts[0], {"assembly": 1}), (models, {"model": "all"})):
        whole, cyclic = (build(text, **KEYS, **keys, cyclic=flag) for flag in (False, True))
        assert whole.hamiltonian.toarray() == pytest.approx(expected, abs=0.05)
        assert whole.dipoles == pytest.approx(np.array([dipole(atoms) for atoms in sites]), abs=2e-3)
        assert cyclic.hamiltonian.toarray() == pytest.approx(expected[:2] @ np.tile(np.eye(2), (3, 1)), abs=0.05)
    assert build(models, **KEYS, model=2).hamiltonian.toarray() == pytest.approx(expected[2:4, 2:4], abs=0.05)


def test_a_cutoff_goes_by_the_centres(build):
    sites = [atoms_at(10 * np.array(corner), TURN if sum(corner) % 2 else None) for corner in np.ndindex(3, 3, 2)]
    text = "".join(molecule(number, atoms) for number, atoms in enumerate(sites, 1))
    expected = [[coulomb(a, b) if 0 < math.dist(a["MG"], b["MG"]) < 15 else 0 for b in sites] for a in sites]
    assert build(text, **KEYS, cutoff=15, energies=0).hamiltonian.toarray() == pytest.approx(np.array(expected))
    assert build(text, **KEYS, cutoff=5, energies=0).hamiltonian.nnz == 0


def test_large_molecules_are_coupled_in_pieces(build):
    rod = {f"C{number}": np.array([0, 0, 0.1 * number]) for number in range(300)}
    charges = dict(zip(rod, np.linspace(-0.001, 0.001, len(rod)), strict=True))
    sites = [{name: place + np.array([x, 0, 0]) for name, place in rod.items()} for x in (0, 5, 11, 18)]
    text = "".join(molecule(number, atoms, name="ROD") for number, atoms in enumerate(sites, 1))
    found = build(text, **KEYS | {"residues": "ROD", "charges": {"ROD": charges}})
    expected = [coulomb(sites[0], other, charges, charges) for other in sites[1:]]
    assert found.hamiltonian.toarray()[0, 1:] == pytest.approx(expected)


@pytest.mark.parametrize("sign", [1, -1])
def test_beside_a_hamiltonian_charges_give_the_dipoles(tmp_path, caplog, sign):
    (tmp_path / "s.pdb").write_text(DIMER)
    coupling = sign * math.copysign(50, coulomb(FIRST, SECOND))
    structure = {"file": tmp_path / "s.pdb", "charges": {"CLA": CHARGES}}
    found = Aggregate([[15000, coupling], [coupling, 15000]], structure=structure)
    assert found.hamiltonian[0, 1] == coupling and found.dipoles[1] == pytest.approx(dipole(SECOND))
    assert ("Check that the pigments come in the same order" in caplog.text) == (sign < 0)


def test_an_atom_across_a_periodic_box_draws_a_warning(build, caplog):
    build(molecule(1, FIRST | {"C1": (61, 4, 0)}), **KEYS)
    assert "A:CLA:1 has a charged atom 49 Å from its middle" in caplog.text


@pytest.mark.parametrize(
    "text, keys, message",
    [
        (DIMER, {"charges": "CLA.csv"}, "charges: expected a table for each residue name"),
        (DIMER, {"charges": {}}, "charges: expected a table for each residue name"),
        (DIMER, {"charges": {"CLA": 0.1}}, "charges: CLA: expected a file, or charges by atom name"),
        (DIMER, {"charges": {"CLA": "absent.csv"}}, "charges: CLA: absent.csv: cannot be read"),
        (DIMER, {"charges": {"CLA": CHARGES, "BCL": CHARGES}}, "charges: no pigment is named BCL; .* are CLA"),
        (DIMER + molecule(3, atoms_at((30, 0, 0)), name="CHL"), {}, "charges: nothing is given for CHL"),
        (DIMER, {"charges": {"CLA": {"N1B": -0.1, "N1D": 0.1}}}, "A:CLA:1 lacks .* 100% .*N1B, N1D.*MG, NB, ND"),
        (DIMER, {"charges": {"CLA": {"NB": 0.1, "ND": 0.1}}}, "CLA: the charges sum to 0.2"),
        (DIMER, {"charges": {"CLA": {"NB": 0, "ND": 0}}}, "CLA: every charge is zero"),
        (DIMER, {"charges": {"CLA": {"NB": -0.1, "nb": 0.1}}}, "CLA: atom NB is listed 2 times"),
        (DIMER, {"charges": {"CLA": {"NB": -200, "ND": 200}}}, "dipole of 3843 debye. They must be in units of e"),
        (DIMER, {"charges": {"CLA": {"NB": 1, "MG": -2, "ND": 1}}, "dipole_strength": 4}, "no dipole to rescale"),
        (DIMER, {"dipole_atoms": ["MG", "C1"]}, "A:CLA:1 lie across the dipole of its charges"),
        (molecule(1, FIRST) + molecule(2, atoms_at((1, 4.5, 0))), {}, "A:CLA:1 and A:CLA:2 have charged atoms less"),
        (DIMER, {"file": None, "positions": [[0, 0, 0]], "dipoles": [0, 0, 4]}, "charges needs a structure file"),
    ],
    ids=lambda value: "" if not isinstance(value, str) or "HETATM" in value else value,
)
def test_faults_are_named(build, text, keys, message):
    with pytest.raises(InputError, match=f"aggregate.structure.*{message}"):
        build(text, **KEYS | keys)


@pytest.mark.parametrize(
    "table, message",
    [("0.1\n-0.1\n", "some rows have no name"), ("NB,0.3,0.1\nND,0.2,-0.1\n", "one column of charges")],
)
def test_faults_of_a_table_are_named(build, tmp_path, table, message):
    (tmp_path / "q.csv").write_text(table)
    with pytest.raises(InputError, match=f"charges: CLA: .*q.csv: .*{message}"):
        build(DIMER, charges={"CLA": tmp_path / "q.csv"})
