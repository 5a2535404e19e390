"""Small structures as text."""

import numpy as np

THREEFOLD = "REMARK 350 BIOMOLECULE: 1\nREMARK 350 APPLY THE FOLLOWING TO CHAINS: A\n" + "".join(
    f"REMARK 350   BIOMT{row + 1} {copy + 1:3}{x:10.6f}{y:10.6f}{z:10.6f}{0:15.5f}\n"
    for copy, (c, s) in enumerate([(1, 0), (-0.5, 0.75**0.5), (-0.5, -(0.75**0.5))])
    for row, (x, y, z) in enumerate([(c, -s, 0), (s, c, 0), (0, 0, 1)])
)
_ALONG_AXIS = {"NB": -2, "ND": 2, "N1B": -2, "N1D": 2}


def _places(atoms, centre, axis):
    return [(atom, np.array(centre) + _ALONG_AXIS.get(atom.upper(), 0) * np.array(axis)) for atom in atoms]


def pigment(
    number,
    centre,
    axis=(0, 0, 1),
    chain="A",
    name="CLA",
    altloc=" ",
    occupancy=1.0,
    atoms=("MG", "NB", "ND"),
    segment="",
):
    """As PDB."""
    return molecule(number, _places(atoms, centre, axis), chain, name, altloc, occupancy, segment)


def molecule(number, places, chain="A", name="CLA", altloc=" ", occupancy=1.0, segment=""):
    """As PDB, from the place of each atom. Column 21 goes to a name of four letters or to a chain of two."""
    residue = f"{name:3}{chain:>{5 - max(3, len(name))}}{number:>4}"
    lines = ""
    for atom, (x, y, z) in places.items() if isinstance(places, dict) else places:
        field, element = (atom, "MG") if atom.upper() == "MG" else (f" {atom}"[-4:], atom[0])
        lines += f"HETATM    1 {field:4}{altloc}{residue}    "
        lines += f"{x:8.3f}{y:8.3f}{z:8.3f}{occupancy:6.2f}  0.00      {segment:4}{element:>2}\n"
    return lines


def cif_pigment(number, centre, axis=(0, 0, 1), chain="A", name="CLA", altloc=".", occupancy=1.0, model=1):
    return "".join(
        f'"{atom}" {altloc} {name} {chain} . {x} {y} {z} {occupancy} {number} {model}\n'
        for atom, (x, y, z) in _places(("MG", "NB", "ND"), centre, axis)
    )


def cif_block(rows, name="test"):
    tags = "label_atom_id label_alt_id label_comp_id label_asym_id label_seq_id Cartn_x Cartn_y Cartn_z occupancy"
    tags += " auth_seq_id pdbx_PDB_model_num"
    return f"data_{name}\nloop_\n" + "".join(f"_atom_site.{tag}\n" for tag in tags.split()) + rows
