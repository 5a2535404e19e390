import gzip

import gemmi
import numpy as np
import pytest
from support.structures import THREEFOLD, pigment

from hpcdadhops import Aggregate, InputError

# μ²/(4πε₀ r³ hc) for 1 D at 1 Å, from SI constants.
UNIT = (1e-21 / 299792458) ** 2 / (4 * np.pi * 8.8541878128e-12 * 1e-30) / (6.62607015e-34 * 29979245800)


THREE = pigment(9, (0, 0, 0)) + pigment(2, (10, 0, 0)) + pigment(5, (0, 0, 20), chain="B")


def test_point_dipole_couplings_side_by_side_and_head_to_tail(build):
    found = build(THREE, screening=0.5)
    assert found.labels == ("A:CLA:9", "A:CLA:2", "B:CLA:5")
    assert found.dipoles.tolist() == [[0, 0, 4]] * 3
    assert found.hamiltonian.toarray()[0] == pytest.approx([15000, 8 * UNIT / 1e3, -16 * UNIT / 8e3], rel=1e-6)
    assert build(THREE, cutoff=15).hamiltonian.nnz == 5
    assert build(THREE, chains="B").labels == ("B:CLA:5",)


def test_mmcif_gzip_and_tables_give_the_same(build, tmp_path):
    expected = build(THREE).hamiltonian.toarray()
    structure = gemmi.read_pdb_string(THREE)
    structure.setup_entities()
    cif = structure.make_mmcif_document().as_string()
    for content in (cif, gzip.compress(cif.encode()), THREE.replace("\n", "\r\n").encode("utf-8-sig")):
        assert build(content).hamiltonian.toarray() == pytest.approx(expected)
    (tmp_path / "t.csv").write_text("name,x,y,z\na,0,0,0\nb,10,0,0\nc,0,0,20\n")
    tables = Aggregate(structure={"positions": tmp_path / "t.csv", "dipoles": [0, 0, 4], "energies": 15000})
    assert tables.hamiltonian.toarray() == pytest.approx(expected) and tables.labels == ("a", "b", "c")


def test_energies_are_matched_by_label(build, tmp_path):
    (tmp_path / "e.csv").write_text("B:CLA:5,15003\nA:CLA:9,15001\nA:CLA:2,15002\n")
    assert build(THREE, energies=tmp_path / "e.csv").hamiltonian.diagonal().tolist() == [15001, 15002, 15003]


@pytest.mark.parametrize(("diagonal", "warns"), [((15100, 15200), True), ((0, 0), False)])
def test_a_structures_energies_replace_those_of_a_hamiltonian_only_with_a_warning(caplog, diagonal, warns):
    hamiltonian = np.diag(diagonal) + 80.0 * (1 - np.eye(2))
    structure = {"positions": [[0, 0, 0], [10, 0, 0]], "dipoles": [0, 0, 4], "energies": 15000}
    assert Aggregate(hamiltonian, structure=structure).hamiltonian.diagonal().tolist() == [15000, 15000]
    assert ("replace the site energies on the diagonal" in caplog.text) == warns


def test_alternate_locations(build):
    text = pigment(1, (0, 0, 0), altloc="A", occupancy=0.3) + pigment(
        1, (0, 0, 0), (1, 0, 0), altloc="B", occupancy=0.7
    )
    text += pigment(2, (10, 0, 0), (0, 1, 0), altloc="B", occupancy=0.4)
    assert build(text).dipoles.tolist() == [[4, 0, 0], [0, 4, 0]]
    assert build(text, altloc="A").dipoles.tolist() == [[0, 0, 4], [0, 4, 0]]


def test_several_models_need_a_choice(build):
    text = "".join(f"MODEL     {n:4}\n{pigment(1, (0, 0, 0), np.eye(3)[n])}ENDMDL\n" for n in (1, 2))
    with pytest.raises(InputError, match="numbered 1 to 2; choose one with the key model"):
        build(text)
    assert build(text, model=1).dipoles.tolist() == [[0, 4, 0]]


def test_cyclic_boundaries_give_the_symmetric_states_of_the_assembly(build):
    text = THREEFOLD + pigment(1, (8, 0, 0), (0.6, 0, 0.8)) + pigment(2, (9, 9, 3), (0, 1, 0))
    keys = {"assembly": 1, "energies": [15000, 15100]}
    trimer, cyclic = build(text, **keys), build(text, cyclic=True, **keys)
    assert trimer.labels[2::2] == ("A:CLA:1/2", "A:CLA:1/3") and len(cyclic.labels) == 2
    symmetric = np.tile(np.eye(2), (3, 1))
    assert trimer.hamiltonian @ symmetric == pytest.approx(symmetric @ cyclic.hamiltonian, abs=1e-2)


@pytest.mark.parametrize(
    "text, keys, message",
    [
        (THREE + pigment(77, (30, 0, 0), atoms=("MG", "NB")), {}, "pigment A:CLA:77 has no atom ND"),
        (pigment(1, (0, 0, 0), name="PBI"), {}, "no chlorophyll.*residues.*PBI"),
        (THREE, {"chains": ["Z"]}, '"Z" has no pigments'),
        (THREE, {"assembly": "1"}, "the file defines none"),
        (THREE + pigment(3, (10, 0, 0.1)), {}, "A:CLA:2 and A:CLA:3 are less than 1 Å apart"),
        (THREE, {"dipole_strength": None}, "dipole_strength: this key is required"),
        (THREE, {"energies": None}, "energies: this key is required"),
        ("1,2\n3,4\n", {}, "no atoms"),
    ],
)
def test_faults_are_named(build, text, keys, message):
    with pytest.raises(InputError, match=f"aggregate.structure.*{message}"):
        build(text, **keys)


def test_too_many_couplings_are_refused_with_the_cure():
    positions = 10.0 * np.array(list(np.ndindex(20, 20, 20)))
    with pytest.raises(InputError, match="give a cutoff"):
        Aggregate(structure={"positions": positions, "dipoles": [0, 0, 4], "energies": 15000})
