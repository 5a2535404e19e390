"""The mmCIF format. gemmi reads its syntax, but would ignore products of operators, and all blocks but one."""

import math
import re
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
from gemmi import cif

from hpcdadhops.io.structures.contents import PROTEIN_AND_WATER, Atom, Contents, Generator, Identity, Model
from hpcdadhops.io.structures.picking import Picking, capitals
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import InputError

# Of each pair, the authors' name is that of the PDB format and of the literature.
_ATOM_COLUMNS = [
    ("auth_comp_id", "label_comp_id"),
    ("auth_asym_id", "label_asym_id"),
    ("auth_seq_id", "label_seq_id"),
    ("pdbx_PDB_ins_code",),
    ("label_asym_id",),
    ("auth_atom_id", "label_atom_id"),
    ("label_alt_id",),
    ("pdbx_PDB_model_num",),
    ("occupancy",),
    ("Cartn_x",),
    ("Cartn_y",),
    ("Cartn_z",),
]
_OPERATOR_COLUMNS = [
    tag for row in "123" for tag in (f"matrix[{row}][1]", f"matrix[{row}][2]", f"matrix[{row}][3]", f"vector[{row}]")
]


def read_mmcif(text: str, picking: Picking, needed: set[str]) -> Contents:
    blocks = [block for block in cif.read_string(text) if block.find_values("_atom_site.Cartn_x")]
    models = [
        model for count, block in enumerate(blocks) for model in _models(block, picking, needed, appended=count > 0)
    ]
    return Contents(models, _assemblies(blocks[0]) if blocks else {})


def _models(block: Any, picking: Picking, needed: set[str], appended: bool) -> Iterable[Model]:
    passed_over = PROTEIN_AND_WATER - capitals(picking.residues)
    models: dict[str, Model] = {}
    for row in zip(*(_column(block, tags) for tags in _ATOM_COLUMNS), strict=True):
        residue, chain, number, insertion, subchain, name, altloc, model, occupancy, x, y, z = row
        if model not in models:
            models[model] = Model(int(model) if model.isdecimal() else None, appended)
        if residue not in passed_over:
            name, atom = name.upper(), None
            if name in needed:
                position = cif.as_number(x), cif.as_number(y), cif.as_number(z)
                atom = Atom(position, cif.as_number(occupancy, 1.0))
            identity = Identity(chain, residue, (number or "?") + insertion)
            models[model].add(identity, subchain, subchain, name, altloc, atom)
    return models.values()


def _column(block: Any, tags: tuple[str, ...]) -> Iterable[str]:
    """For each atom the first of the tags that has a value, or else nothing."""
    atoms = len(block.find_values("_atom_site.Cartn_x"))
    columns = [map(cif.as_string, found) for tag in tags if (found := block.find_values(f"_atom_site.{tag}"))]
    if len(columns) == 2:
        return (preferred or other for preferred, other in zip(*columns, strict=True))
    return columns[0] if columns else [""] * atoms


def _assemblies(block: Any) -> dict[str, list[Generator]]:
    operators = {}
    for name, *numbers in block.find("_pdbx_struct_oper_list.", ["id", *_OPERATOR_COLUMNS]):
        upper_rows = np.reshape([cif.as_number(cif.as_string(number), math.nan) for number in numbers], (3, 4))
        operators[cif.as_string(name)] = np.vstack([upper_rows, [0, 0, 0, 1]])
    assemblies: dict[str, list[Generator]] = {}
    for row in block.find("_pdbx_struct_assembly_gen.", ["assembly_id", "oper_expression", "asym_id_list"]):
        name, expression, chains = map(cif.as_string, row)
        members = set(chains.replace(",", " ").split())
        assemblies.setdefault(name, []).append(Generator(members, partial(_factors, expression, operators)))
    return assemblies


def _factors(expression: str, operators: dict[str, Array]) -> list[list[Array]]:
    """The lists of an expression such as 1,2 or (1-60) or (X0)(1-5,11)."""
    compact = "".join(expression.split())
    if not re.fullmatch(r"[^()]+|(\([^()]+\))+", compact):
        raise InputError(f'the expression of operators "{expression[:60]}" cannot be read')

    def listed(items: str) -> Iterator[Array]:
        for item in items.split(","):
            span = None if item in operators else re.fullmatch(r"([0-9]+)-([0-9]+)", item)
            numbers = range(int(span[1]), int(span[2]) + 1) if span else None
            for name in map(str, numbers or [item]):
                if name not in operators:
                    raise InputError(f'it needs the operator "{name}", which the file does not define')
                yield operators[name]

    return [list(listed(items)) for items in re.findall(r"[^()]+", compact)]
