"""The ways in which real files differ from the standard. No pigment may be dropped or doubled silently."""

import gzip
import tracemalloc

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support.structures import cif_block, cif_pigment, pigment

from hpcdadhops import InputError

SIDE_BY_SIDE = 80.546  # cm⁻¹ between parallel dipoles of 4 D, 10 Å apart
HERE, THERE, BEYOND = (0, 0, 0), (10, 0, 0), (20, 0, 0)
FIRST, SECOND = pigment(1, HERE), pigment(2, THERE)
CARBONS = tuple(f"C{number}" for number in range(20))
RING = (*CARBONS, "NA", "NB", "NC", "ND")


def assert_dimer(found, *labels):
    assert found.labels == labels
    assert found.hamiltonian[0, 1] == pytest.approx(SIDE_BY_SIDE, abs=1e-3)


def models(*texts, numbers=(1, 2, 3), end="ENDMDL\n"):
    return "".join(f"MODEL     {number:>4}\n{text}{end}" for number, text in zip(numbers, texts, strict=False))


@pytest.mark.parametrize(
    "second, keys, label",
    [
        ({"name": "CLB"}, {}, "A:CLB:2"),
        ({"name": "chl", "atoms": ("Mg", "Nb", "Nd")}, {}, "A:chl:2"),
        ({"name": "CHLB", "chain": " "}, {}, ":CHLB:2"),
        ({"name": "CHLB", "chain": "B"}, {}, "B:CHLB:2"),
        ({"name": "BCHL"}, {}, "A:BCHL:2"),
        ({"name": "XYZ", "atoms": (*RING, "MG")}, {}, "A:XYZ:2"),
        ({"name": "PHEO", "atoms": ("NB", "ND")}, {"residues": ["cla", "PHEO"]}, "A:PHEO:2"),
        ({"name": "TRP"}, {"residues": ["CLA", "TRP"]}, "A:TRP:2"),
        ({"name": "CLAB", "chain": "B"}, {"residues": ["CLA", "CLAB"]}, "B:CLAB:2"),
        ({"chain": "AB"}, {}, "AB:CLA:2"),
        ({"name": "CHL", "chain": "AB"}, {"chains": ["A", "AB"]}, "AB:CHL:2"),
        ({"name": "BCLA", "chain": " "}, {"residues": ["CLA", "BCL"]}, "A:BCL:2"),
        ({"number": "A001"}, {}, "A:CLA:10001"),
        ({"number": "271a"}, {}, "A:CLA:271a"),
        ({"number": "0002"}, {}, "A:CLA:2"),
    ],
)
def test_other_names_and_numbers(build, caplog, second, keys, label):
    assert_dimer(build(FIRST + pigment(**{"number": 2, "centre": THERE} | second), **keys), "A:CLA:1", label)
    assert not caplog.text


def test_the_protein_tells_a_chain_of_two_letters_from_a_name_of_four(build):
    protein = pigment(5, BEYOND, chain="AB", name="GLY", atoms=("CA",))
    assert_dimer(build(protein + FIRST + pigment(2, THERE, chain="AB", name="CHL")), "A:CLA:1", "AB:CHL:2")


@pytest.mark.parametrize(
    "name, atoms",
    [
        ("XYZ", ("MG", "NB", "ND")),
        ("XYZ", ("MG", "N21", "N22", "N23", "N24")),
        ("XYZ", ("ZN", *RING)),
        ("PHO", RING),
        ("XYZ", (*CARBONS, "N1", "N2", "N3", "N4")),
        ("CHL1", (*CARBONS, "O3")),
    ],
)
def test_what_looks_like_a_pigment_is_left_out_with_a_warning(build, caplog, name, atoms):
    text = FIRST + pigment(3, BEYOND, chain="B", name=name, atoms=atoms) + SECOND
    for keys in ({"leave_out": name}, {"chains": "A"}):
        assert_dimer(build(text, **keys), "A:CLA:1", "A:CLA:2")
    assert not caplog.text
    assert_dimer(build(text), "A:CLA:1", "A:CLA:2")
    assert f"left out 1 {name}, though B:{name}:3 looks like a pigment" in caplog.text


def test_a_chlorophyll_that_residues_overlooks_draws_a_warning(build, caplog):
    text = FIRST + SECOND + pigment(3, BEYOND, name="CL0")
    assert_dimer(build(text, leave_out="CL0"), "A:CLA:1", "A:CLA:2")
    assert_dimer(build(text, residues="CLA"), "A:CLA:1", "A:CLA:2")
    assert caplog.text.count("left out 1 CL0") == 1


@pytest.mark.parametrize("keys", [{}, {"residues": "CLA"}])
def test_ions_and_other_ligands_are_passed_over(build, caplog, keys):
    others = [("CLA", ("CLA",)), ("CLA", ("CL",)), ("MG", ("MG",)), ("NA", ("NA",)), ("BCR", CARBONS)]
    text = "".join(pigment(n, BEYOND, name=name, atoms=atoms, segment="ION") for n, (name, atoms) in enumerate(others))
    assert_dimer(build(text + FIRST + SECOND, **keys), "A:CLA:1", "A:CLA:2")
    assert not caplog.text


@pytest.mark.parametrize("write", [pigment, cif_pigment])
@pytest.mark.parametrize("minor", [{"number": 2, "name": "CHL"}, {"number": 3, "name": "CHL"}, {"number": 3}])
def test_alternate_residues_are_one_site(build, caplog, write, minor):
    text = write(1, HERE) + write(centre=(11.2, 0, 0), altloc="A", occupancy=0.4, **minor)
    text += write(2, THERE, altloc="B", occupancy=0.6)
    text = cif_block(text) if write is cif_pigment else text
    chosen = build(text, altloc="A")
    assert chosen.hamiltonian.toarray()[0] == pytest.approx([15000, SIDE_BY_SIDE / 1.12**3], abs=1e-3)
    assert not caplog.text
    assert_dimer(build(text), "A:CLA:1", "A:CLA:2")
    assert "A:CLA:2 (location B, occupancy 0.6) was taken in place of its alternate" in caplog.text


@pytest.mark.parametrize("minor", [{"name": "CHL"}, {}, {"altloc": "B"}])
def test_alternates_without_letters_are_told_by_their_occupancies(build, caplog, minor):
    text = FIRST + pigment(2, (11.2, 0, 0), occupancy=0.3, **minor) + pigment(2, THERE, occupancy=0.7)
    assert_dimer(build(text), "A:CLA:1", "A:CLA:2")
    assert "in place of its alternate" in caplog.text


def test_distant_pigments_in_different_locations_are_both_taken(build):
    text = pigment(1, HERE, altloc="A", occupancy=0.5) + pigment(2, THERE, altloc="B", occupancy=0.5)
    assert_dimer(build(text), "A:CLA:1", "A:CLA:2")


def test_a_location_that_lacks_an_atom_gives_way(build):
    partial = pigment(2, (11, 0, 0), altloc="A", occupancy=0.6, atoms=("MG", "NB"))
    assert_dimer(build(FIRST + partial + pigment(2, THERE, altloc="B", occupancy=0.4)), "A:CLA:1", "A:CLA:2")


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    pigments=st.lists(st.tuples(st.sampled_from([1, 2]), st.sampled_from([" ", "A"])), min_size=1, max_size=4),
    atoms=st.permutations(["MG", "NB", "ND", "NA", "H", "H"]),
    segments=st.sampled_from(["", "by pigment", "by atom", "by line"]),
    between=st.sampled_from(["", "TER\n"]),
)
def test_residues_are_found_whatever_their_numbers_and_segments(build, pigments, atoms, segments, between):
    axes, text = np.eye(3)[np.arange(len(pigments)) % 3], ""
    for site, (number, chain) in enumerate(pigments):
        for line, atom in enumerate(atoms):
            segment = {"by pigment": f"P{site}", "by atom": atom, "by line": f"{site}{line}"}.get(segments, "")
            text += pigment(number, (10 * site, 0, 0), axes[site], chain, atoms=[atom], segment=segment)
        text += between
    found = build(text)
    assert found.dipoles.tolist() == (4 * axes).tolist()
    assert len(set(found.labels)) == len(pigments)


def test_a_reused_number_with_carbons_first(build):
    text = "".join(pigment(1, at, name="XYZ", atoms=(*RING, "MG"), segment=f"P{at[0]}") for at in (HERE, THERE))
    assert_dimer(build(text), "A:XYZ:1:1", "A:XYZ:1:2")


@pytest.mark.parametrize(
    "text",
    [
        f"{FIRST}END\n{SECOND}END\n",
        f"{FIRST}END   \n\ufeff{SECOND}",
        f"{pigment(7, BEYOND, name='GLY')}END\n{FIRST}END\n{SECOND}",
        f"{models(FIRST)}END\n{models(SECOND)}END\n",
        "data_dictionary\n_a.b 1\n" + cif_block(cif_pigment(1, HERE)) + cif_block(cif_pigment(2, THERE), "more"),
    ],
)
def test_files_that_were_joined_are_read_to_their_end(build, caplog, text):
    assert_dimer(build(text), "A:CLA:1", "A:CLA:2")
    assert "pigments follow END" in caplog.text


def test_frames_that_end_with_end_are_models(build, caplog):
    text = f"{FIRST}END\n{pigment(1, THERE, (1, 0, 0))}END\n"
    assert build(text, model=2).dipoles.tolist() == [[4, 0, 0]]
    assert len(build(text, model="all").labels) == 2 and not caplog.text
    assert build(text).dipoles.tolist() == [[0, 0, 4]]
    assert "goes on after END or its first data block, with 2 models" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        models(FIRST, pigment(1, THERE)),
        models(FIRST, pigment(1, THERE), numbers=(1, 1)),
        models(FIRST, pigment(1, THERE), numbers=("", ""), end=""),
        models(FIRST, pigment(7, BEYOND, name="GLY"), pigment(1, THERE)),
        cif_block(cif_pigment(1, HERE) + cif_pigment(1, THERE, model=2)),
    ],
)
def test_all_models_make_an_assembly(build, text):
    with pytest.raises(InputError, match='model = "all"'):
        build(text)
    assert_dimer(build(text, model="all", energies=[15000]), "A:CLA:1", "A:CLA:1/2")
    assert build(text, model="all", cyclic=True).hamiltonian.toarray() == pytest.approx(15000 + SIDE_BY_SIDE)


def assembly(expression, chains="A"):
    """Operator 2 turns by 90° about z, and 3 and X0 shift along x."""
    tags = [f"matrix[{row}][{column}]" for row in "123" for column in "123"] + [f"vector[{row}]" for row in "123"]
    return (
        cif_block(cif_pigment(1, THERE, (1, 0, 0)) + cif_pigment(2, (0, 0, 50), chain="B"))
        + "_pdbx_struct_assembly_gen.assembly_id 1\n"
        + f"_pdbx_struct_assembly_gen.oper_expression\n;{expression}\n;\n"
        + f"_pdbx_struct_assembly_gen.asym_id_list {chains}\nloop_\n"
        + "".join(f"_pdbx_struct_oper_list.{tag}\n" for tag in ["id", *tags])
        + "1 1 0 0 0 1 0 0 0 1 0 0 0\n2 0 -1 0 1 0 0 0 0 1 0 0 0\n3 1 0 0 0 1 0 0 0 1 15 0 0\n"
        + "X0 1 0 0 0 1 0 0 0 1 40 0 0\nbad 1 0 0 0 1 0 0 0 ? 0 0 0\n"
    )


@pytest.mark.parametrize(
    "expression, copies",
    [
        ("1,2", [(10, 0, "x"), (0, 10, "y")]),
        ("(1-3)", [(10, 0, "x"), (0, 10, "y"), (25, 0, "x")]),
        ("(1,2)(1,3)", [(10, 0, "x"), (25, 0, "x"), (0, 10, "y"), (0, 25, "y")]),
        ("(1, 3)\n(1-2)", [(10, 0, "x"), (0, 10, "y"), (25, 0, "x"), (15, 10, "y")]),
        ("(1,X0)(2)(1,3)", [(0, 10, "y"), (0, 25, "y"), (40, 10, "y"), (40, 25, "y")]),
    ],
)
def test_products_of_operators(build, expression, copies):
    axes = {"x": (1, 0, 0), "y": (0, 1, 0)}
    built = build("".join(pigment(n, (x, y, 0), axes[axis]) for n, (x, y, axis) in enumerate(copies)))
    found = build(assembly(expression), assembly=1)
    assert found.dipoles == pytest.approx(built.dipoles)
    assert found.hamiltonian.toarray() == pytest.approx(built.hamiltonian.toarray())


@pytest.mark.parametrize(
    "text, keys, warning",
    [
        (assembly("1,2"), {"assembly": 1}, "left out 1 of the pigments, such as B:CLA:2"),
        (FIRST + pigment(2, (1.5, 0, 0)), {}, "A:CLA:1 and A:CLA:2 are only 1.5 Å apart"),
        (FIRST + pigment(2, THERE, (0, 0, 20)), {}, "A:CLA:2 has atoms of its core 80 Å apart"),
    ],
)
def test_doubts_are_named(build, caplog, text, keys, warning):
    build(text, **keys)
    assert warning in caplog.text


def test_an_unreadable_line_outside_the_pigments_does_no_harm(build):
    shifted = pigment(3, BEYOND, name="POPC", atoms=CARBONS).replace("HETATM    1", "HETATM100000")
    assert_dimer(build(FIRST + shifted + SECOND), "A:CLA:1", "A:CLA:2")


HALF_AN_OPERATOR = "REMARK 350 BIOMOLECULE: 1\nREMARK 350 APPLY THE FOLLOWING TO CHAINS: A\n" + (
    "REMARK 350   BIOMT1   1  1.000000  0.000000  0.000000        0.00000\n"
)


@pytest.mark.parametrize(
    "text, keys, message",
    [
        (pigment(1, HERE, atoms=(*CARBONS, "MG", "N1B", "N1D")), {}, "no atom NB.*dipole_atoms.*: MG, N1B, N1D, C0"),
        (pigment(1, HERE, atoms=("NB", "ND")), {}, "no atom MG.*center_atoms.*: NB, ND"),
        (pigment(1, HERE, atoms=("B1", "B2")), {}, "A:CLA:1 was not taken; dipole_atoms.*B1, B2"),
        (pigment(1, HERE, name="PBI", atoms=("C1", "C2")), {"residues": "PBI"}, "dipole_atoms.*: C1, C2"),
        (FIRST + SECOND.replace("  10.000", "********"), {}, "line 5: expected x, y and z"),
        (FIRST + SECOND.replace("HETATM    1", "HETATM100000"), {}, "line 5: expected x, y and z"),
        (FIRST + SECOND[:-28], {}, "line 6: expected x, y and z"),
        (cif_block(cif_pigment(1, HERE).replace("0 0 0", "? 0 0")), {}, "MG of pigment A:CLA:1 has no finite"),
        (FIRST + pigment(1, (1.5, 0, 0)), {}, "one pigment is there twice"),
        (models(FIRST, pigment(1, (1.5, 0, 0))), {"model": "all"}, "one pigment is there twice"),
        (FIRST, {"model": "every"}, 'number of a model, or "all"'),
        (FIRST, {"model": "all", "assembly": 1}, "give no assembly"),
        (FIRST, {"leave_out": "CHL"}, "no residue CHL"),
        (FIRST, {"leave_out": "CLA", "residues": "cla"}, "CLA is both"),
        (assembly("1,1"), {"assembly": 1}, "one pigment is there twice"),
        (assembly("(1,2)(7)"), {"assembly": 1}, 'operator "7"'),
        (assembly("1-999999999999"), {"assembly": 1}, 'operator "4"'),
        (assembly("(1,2"), {"assembly": 1}, "cannot be read"),
        (assembly("1,bad"), {"assembly": 1}, "not a rotation"),
        (assembly("(1-3)" * 30), {"assembly": 1}, "larger than the limit"),
        (HALF_AN_OPERATOR + FIRST, {"assembly": 1}, "1 BIOMT rows"),
        (gzip.compress(FIRST.encode())[:-12], {}, "not a readable"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_faults_are_named(build, text, keys, message):
    with pytest.raises(InputError, match=f"aggregate.structure.*{message}"):
        build(text, **keys)


def test_unpacking_takes_memory_in_proportion_to_the_packed_file(build):
    small, bomb = gzip.compress((FIRST + SECOND).encode()), gzip.compress(FIRST.encode() * 40_000) * 30
    build(small)
    tracemalloc.start()
    try:
        assert_dimer(build(small), "A:CLA:1", "A:CLA:2")
        peak_of_small = tracemalloc.get_traced_memory()[1]
        with pytest.raises(InputError, match="limit of 100 times its size"):
            build(bomb)
        assert peak_of_small < 5e6 and tracemalloc.get_traced_memory()[1] < 150e6
    finally:
        tracemalloc.stop()
