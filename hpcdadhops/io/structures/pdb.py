"""The PDB format, as the Protein Data Bank and simulation programs write it.

The atoms are read here because gemmi stops at END, cuts names of four letters, splits residues by columns 73 to 76,
and takes a coordinate that it cannot read for 0.
"""

import re
from functools import cache, partial

import numpy as np

from hpcdadhops.io.structures.contents import (
    CHLOROPHYLLS,
    PROTEIN_AND_WATER,
    Atom,
    Contents,
    Generator,
    Identity,
    Model,
)
from hpcdadhops.io.structures.picking import Picking, capitals
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import InputError

_RECORD = re.compile(r"^[ \ufeff]*((ATOM|HETATM|MODEL|ENDMDL|END\b|REMARK 350).*)", re.MULTILINE | re.IGNORECASE)
_WITH_COLUMN_21 = re.compile(r"^(?:ATOM..|HETATM).{11}(...[^ \n].)", re.MULTILINE)
_ATOM_NAME, _ALTLOC, _RESIDUE, _SEGMENT = slice(12, 16), slice(16, 17), slice(17, 27), slice(72, 76)
_X, _Y, _Z, _OCCUPANCY = slice(30, 38), slice(38, 46), slice(46, 54), slice(54, 60)
_NEVER_FOUR_LETTERS = {"ALA", "GLY", "ILE", "LEU", "SER", "THR", "VAL", "HOH"}
_OFTEN_FOUR_LETTERS = {"CHLA", "CHLB", "CHLC", "CHLD", "CHLF", "CHL1", "BCLA", "BCLB"}


def read_pdb(text: str, picking: Picking, needed: set[str]) -> Contents:
    passed_over = PROTEIN_AND_WATER - capitals(picking.residues)
    identify = cache(partial(_identity, wide_chains=_wide_chains(text, picking), named=capitals(picking.residues)))
    models: list[Model] = []
    remarks: list[str] = []
    model, number, ended = None, None, False
    for record in _RECORD.finditer(text):
        line, kind = record[1], record[2].upper()
        if kind == "REMARK 350":
            remarks += [] if ended else [line]
        elif kind not in ("ATOM", "HETATM"):
            stated = re.match(r"MODEL\s*(\d{1,9})", line, re.IGNORECASE)
            model, number = None, int(stated[1]) if stated else None
            ended = ended or (kind == "END" and bool(models))
        else:
            if model is None:
                model = Model(number, appended=ended)
                models.append(model)
            identity = identify(line[_RESIDUE])
            if identity.name not in passed_over and not _add_atom(model, identity, line, needed):
                _require_no_dipole_atom(record, picking)
    return Contents(models, _assemblies(remarks) if picking.assembly is not None else {})


def _add_atom(model: Model, identity: Identity, line: str, needed: set[str]) -> bool:
    """Whether the line could be read."""
    if len(line) < _Z.stop:
        return False
    try:
        position = float(line[_X]), float(line[_Y]), float(line[_Z])
    except ValueError:
        return False
    name = line[_ATOM_NAME].strip().upper()
    atom = Atom(position, _occupancy(line)) if name in needed else None
    model.add(identity, line[_SEGMENT], identity.chain, name, line[_ALTLOC].strip(), atom)
    return True


def _occupancy(line: str) -> float:
    try:
        return float(line[_OCCUPANCY])
    except ValueError:
        return 1.0


def _require_no_dipole_atom(record: re.Match[str], picking: Picking) -> None:
    """Of an unreadable line. Overflowing columns are common among the solvent of a large file, and harmless there."""
    words = re.findall(r"[A-Z]\S*", record[1][len("HETATM") : _X.start].upper())
    if any(word.startswith(tuple(picking.all_dipole_atoms)) for word in words):
        number = record.string.count("\n", 0, record.start()) + 1
        raise InputError(
            f'line {number}: expected x, y and z in columns 31 to 54, got "{record[1][_X.start : _Z.stop]}"'
        )


def _wide_chains(text: str, picking: Picking) -> set[str]:
    """Column 21 holds the fourth letter of a residue's name, or the first of a chain's. These are the chains."""
    named, chains = capitals(picking.residues), set()
    for columns in {match[1] for match in _WITH_COLUMN_21.finditer(text)}:
        three, four, chain = columns[:3].upper(), columns[:4].upper(), columns[3:]
        is_short = three in _NEVER_FOUR_LETTERS or (three in CHLOROPHYLLS and four not in _OFTEN_FOUR_LETTERS)
        is_stated = three.strip() in named or chain.strip() in (picking.chains or ())
        if four not in named and (is_stated or (is_short and not chain.endswith(" "))):
            chains.add(chain)
    return chains


def _identity(columns: str, wide_chains: set[str], named: set[str]) -> Identity:
    """From columns 18 to 27."""
    width = 3 if columns[3:5] in wide_chains and columns[:4].upper() not in named else 4
    number, insertion = columns[5:9].strip(), columns[9:].strip()
    if re.fullmatch(r"[-+]?[0-9]+", number):
        number = str(int(number))
    elif re.fullmatch(r"[A-Z][A-Z0-9]{3}", number):  # hybrid-36, in which A000 follows 9999
        number = str(int(number, 36) - int("A000", 36) + 10_000)
    return Identity(columns[width:5].strip(), columns[:width].strip(), (number or "?") + insertion)


def _assemblies(remarks: list[str]) -> dict[str, list[Generator]]:
    import gemmi

    found = gemmi.read_pdb_string("\n".join(remarks) + "\n").assemblies
    read = sum(len(generator.operators) for assembly in found for generator in assembly.generators)
    rows = sum(line.split()[2:3] in (["BIOMT1"], ["BIOMT2"], ["BIOMT3"]) for line in remarks)
    if rows != 3 * read:
        raise InputError(
            f"assembly: REMARK 350 has {rows} BIOMT rows, of which {3 * read} could be read. Each operator needs three "
            f'rows, after the lines "BIOMOLECULE:" and "APPLY THE FOLLOWING TO CHAINS:"'
        )

    def matrices(generator: gemmi.Assembly.Gen) -> list[list[Array]]:
        transforms = (operator.transform for operator in generator.operators)
        return [[np.vstack([np.c_[t.mat.tolist(), t.vec.tolist()], [0, 0, 0, 1]]) for t in transforms]]

    return {
        assembly.name: [Generator(set(part.chains), partial(matrices, part)) for part in assembly.generators]
        for assembly in found
    }
