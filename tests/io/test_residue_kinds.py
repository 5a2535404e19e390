"""Keys that are given by residue name."""

import json
import tomllib

import pytest
from support.models import problem
from support.structures import THREEFOLD, pigment

from hpcdadhops import Aggregate, InputError
from hpcdadhops.ensemble.inputs import describe_inputs, differences
from hpcdadhops.io.run_file.aggregate import read_aggregate
from hpcdadhops.io.run_file.editor import edited_run_file

MIXED = pigment(1, (10, 0, 0)) + pigment(2, (20, 0, 0), name="CHL") + pigment(3, (30, 0, 0))


def test_energies_and_strengths_by_name_equal_those_by_site(build):
    by_name = build(MIXED, energies={"chl": 15500, "CLA": 15000}, dipole_strength={"CLA": 4, "CHL": 3.4})
    by_site = build(MIXED, energies=[15000, 15500, 15000], dipole_strength=[4, 3.4, 4])
    assert by_name.hamiltonian.toarray().tolist() == by_site.hamiltonian.toarray().tolist()
    assert by_name.dipoles[:, 2].tolist() == [4, 3.4, 4] and by_name.residues == ("CLA", "CHL", "CLA")


def test_a_name_takes_a_list_or_a_file_and_one_copy_suffices(build, tmp_path):
    (tmp_path / "a.csv").write_text("A:CLA:3,15030\nA:CLA:1,15010\n")
    for own in (tmp_path / "a.csv", [15010, 15030]):
        found = build(THREEFOLD + MIXED, assembly=1, energies={"CLA": own, "CHL": 15500})
        assert found.hamiltonian.diagonal().tolist() == [15010, 15500, 15030] * 3


def test_energies_by_name_beside_a_hamiltonian_and_in_another_unit(tmp_path):
    (tmp_path / "s.pdb").write_text(MIXED)
    couplings = [[0, 80, 10], [80, 0, 80], [10, 80, 0]]
    keys = {"structure": {"file": tmp_path / "s.pdb"}, "energies": {"CLA": 1.85, "CHL": 1.9}, "energy_unit": "eV"}
    assert Aggregate(couplings, **keys).hamiltonian.diagonal() == pytest.approx([14921.3, 15324.5, 14921.3], abs=0.1)


def test_atoms_by_name(build):
    text = pigment(1, (10, 0, 0)) + pigment(2, (20, 0, 0), (1, 0, 0), name="PHO", atoms=("N1B", "N1D"))
    found = build(
        text,
        residues=["CLA", "PHO"],
        dipole_atoms={"CLA": ["NB", "ND"], "pho": ["N1D", "N1B"]},
        center_atoms={"CLA": "MG", "PHO": ["N1D"]},
    )
    assert found.dipoles.tolist() == [[0, 0, 4], [-4, 0, 0]] and found.positions.tolist() == [[10, 0, 0], [22, 0, 0]]


@pytest.mark.parametrize(
    "key, value",
    [("energies", 15000), ("dipole_strength", 4), ("dipole_atoms", ["NB", "ND"]), ("center_atoms", ["MG"])],
)
@pytest.mark.parametrize(
    "names, message",
    [
        (["CLA"], "nothing is given for CHL"),
        (["CLA", "CHL", "BCL"], "no pigment is named BCL; those that were taken are CHL, CLA"),
        (["CLA", "CHL", "cla"], "CLA is given twice"),
    ],
)
def test_a_name_that_is_absent_or_left_out_is_refused(build, key, value, names, message):
    with pytest.raises(InputError, match=f"aggregate.structure.*{key}: {message}"):
        build(MIXED, **{key: dict.fromkeys(names, value)})


@pytest.mark.parametrize(
    "keys, message",
    [
        (
            {"energies": {"CLA": [1, 2, 3], "CHL": 15500}},
            "energies: CLA: expected one number, or one for each of the 2",
        ),
        ({"energies": {"fiel": "e.csv"}}, r"energies: no pigment is named FIEL.*\{ file = "),
        ({"dipole_atoms": {"CLA": ["NB"], "CHL": ["NB", "ND"]}}, "dipole_atoms.CLA: .*at least 2"),
        ({"dipole_atoms": ["NB"]}, "dipole_atoms: .*at least 2"),
    ],
)
def test_faults_are_named(build, keys, message):
    with pytest.raises(InputError, match=message):
        build(MIXED, **keys)


def test_names_need_a_structure_file():
    with pytest.raises(InputError, match="energies: only pigments from a structure file have residue names"):
        Aggregate([[0]], energies={"CLA": 15000})


@pytest.fixture
def mixed(tmp_path):
    """The calculation on MIXED with two baths, which have the given further keys."""
    (tmp_path / "s.pdb").write_text(MIXED)
    structure = {"file": str(tmp_path / "s.pdb"), "energies": 15000, "dipole_strength": 4}
    aggregate = read_aggregate({"structure": structure}, tmp_path)

    def with_keys(first, second, sigma=0):
        baths = [{"type": "exponentials", "g": [g], "gamma": [100]} | keys for g, keys in ((1e4, first), (2e4, second))]
        return problem(aggregate=aggregate, bath=baths, disorder={"sigma": sigma})

    return with_keys


def test_disorder_and_baths_by_name(mixed):
    found = mixed({"residues": "cla"}, {"residues": ["CHL"]}, sigma={"CLA": 60, "CHL": 80})
    assert found.sigma.tolist() == [60, 80, 60]
    for environment, variances in [
        (found.environment, [1e4, 2e4, 1e4]),
        (mixed({}, {"residues": ["CHL"]}).environment, [1e4, 3e4, 1e4]),
    ]:
        assert [
            environment.correlations[bath].g.sum() for bath in environment.operators.correlation_of_site
        ] == variances


def test_a_result_tells_which_residues_had_a_bath(mixed):
    on_a, on_b, on_all = (describe_inputs(mixed({}, keys)) for keys in ({"residues": "CLA"}, {"residues": "CHL"}, {}))
    assert differences(on_a, on_b) == ["bath[2].residues (['CLA'] against ['CHL'])"]
    assert json.loads(on_all["bath.definition"])[1].keys() == {"type", "sites", "digest"}


@pytest.mark.parametrize(
    "first, second, sigma, message",
    [
        ({}, {"residues": "BCL"}, 0, r"bath\[2\].residues: no pigment is named BCL"),
        ({"residues": "CLA"}, {"sites": [1]}, 0, "bath: no entry acts on site 2, which is a CHL"),
        ({}, {"residues": "CLA", "sites": [1]}, 0, "give either sites or residues"),
        ({}, {}, {"CLA": 60}, "disorder.sigma: nothing is given for CHL"),
    ],
)
def test_faults_of_disorder_and_baths_are_named(mixed, first, second, sigma, message):
    with pytest.raises(InputError, match=message):
        mixed(first, second, sigma)


def test_paths_under_names_survive_a_move_of_the_run_file(tmp_path):
    files = {"s.pdb": MIXED, "q.csv": "atom,Qy\nNB,-0.2\nND,0.2\n", "e.txt": "15010\n15030\n"}
    files["run.toml"] = """
        [aggregate.structure]
        file = "s.pdb"
        charges = { CLA = "q.csv", CHL = { file = "q.csv", columns = "Qy", decimal = "." } }
        energies.CLA = "e.txt"
        energies.CHL = 15500
        center_atoms = { CLA = "MG", CHL = "MG" }
    """
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    (folder := tmp_path / "elsewhere").mkdir()
    moved = tomllib.loads(edited_run_file(tmp_path / "run.toml", [], folder / "run.toml"))["aggregate"]
    assert moved["structure"]["charges"]["CLA"] == "../q.csv"
    assert read_aggregate(moved, folder).energies.tolist() == [15010, 15500, 15030]
