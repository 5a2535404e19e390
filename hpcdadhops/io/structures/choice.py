"""Which residues are the pigments, and which models are meant."""

import logging
from collections import Counter

from hpcdadhops.io.structures.contents import CHLOROPHYLLS, Identity, Model, Residue
from hpcdadhops.io.structures.picking import Picking, capitals
from hpcdadhops.model.errors import InputError

log = logging.getLogger(__name__)

CORE = {"MG", "NA", "NB", "NC", "ND"}
_RING_ATOMS = 24  # four nitrogens and twenty carbons
_SIMULATION_NAMES = {"CLB", "BCHL"}  # not theirs in the Protein Data Bank, so they count only with magnesium
_PHEOPHYTINS = {"PHO", "BPH", "BPB"}
_MOST_LISTED = 30


def choose_pigments(models: list[Model], picking: Picking) -> list[list[Residue]]:
    """Those of each chosen model, in the order of the file."""
    chosen = _chosen_models(models, picking)
    residues = [residue for model in chosen for residue in model]
    aggregate = [residue for residue in residues if _is_picked(residue, picking)]
    _require_named_residues(aggregate, residues, picking)
    chains = sorted({residue.identity.chain for residue in aggregate})
    for name in picking.chains or ():
        if name not in chains:
            having = ", ".join(chain or '""' for chain in chains)
            raise InputError(f'chains: "{name}" has no pigments; those that have are {having}')
    in_chains = [residue for residue in residues if not picking.chains or residue.identity.chain in picking.chains]
    taken = set(aggregate).intersection(in_chains)
    _warn_of_left_out([residue for residue in in_chains if residue not in taken], picking)
    return [[residue for residue in model if residue in taken] for model in chosen]


def is_chlorophyll(residue: Residue) -> bool:
    """By its name or by its core."""
    return _has_chlorophyll_name(residue) or (residue.names.total() > _RING_ATOMS and residue.names.keys() >= CORE)


def _has_chlorophyll_name(residue: Residue) -> bool:
    """Simulation programs lengthen those of the Protein Data Bank to CHLA and the like."""
    return residue.name[:3] in CHLOROPHYLLS or (residue.name in _SIMULATION_NAMES and "MG" in residue.names)


def _count(residue: Residue, element: str) -> int:
    """By the names of the atoms, since many files lack the column of elements."""
    return sum(count for name, count in residue.names.items() if name.startswith(element))


def _is_picked(residue: Residue, picking: Picking) -> bool:
    # CHARMM's chloride is called CLA, and cholesterol CHL or CHL1.
    is_namesake = _has_chlorophyll_name(residue) and not (
        _count(residue, "N")
        or _count(residue, "MG")
        or residue.names.keys() >= capitals(picking.dipole_atoms_of(residue.name))
    )
    if is_namesake or residue.name in capitals(picking.leave_out):
        return False
    if picking.residues:
        return residue.name in capitals(picking.residues)
    return is_chlorophyll(residue)


def _resembles_pigment(residue: Residue) -> bool:
    """Chlorophylls under any name, pheophytins, bilins and haems do."""
    if all(name.startswith("CL") for name in residue.names):  # chloride
        return False
    nitrogens = _count(residue, "N")
    return (
        _has_chlorophyll_name(residue)
        or residue.name in _PHEOPHYTINS
        or residue.names.keys() >= {"NB", "ND"}
        or residue.names.keys() >= {"NA", "NC"}
        or (nitrogens > 1 and bool(_count(residue, "MG") or _count(residue, "ZN")))
        or (nitrogens == 4 and nitrogens + _count(residue, "C") >= _RING_ATOMS)  # a tetrapyrrole
    )


def _chosen_models(models: list[Model], picking: Picking) -> list[list[Residue]]:
    stated = sum(not model.appended for model in models)
    numbered = _joined(models, picking)
    advice = 'choose one with the key model, or take all with model = "all" if they are the parts of one assembly'
    if picking.model == "all":
        return list(numbered.values())
    if picking.model is None and stated == 1:
        if len(numbered) > 1:
            log.warning(
                f"aggregate.structure: the file goes on after END or its first data block, with {len(numbered)} models "
                f"in all. Took the first; {advice}"
            )
        return list(numbered.values())[:1]
    if picking.model is None or picking.model not in numbered:
        raise InputError(f"its models are numbered {min(numbered)} to {max(numbered)}; {advice}")
    return [numbered[picking.model]]


def _joined(models: list[Model], picking: Picking) -> dict[int, list[Residue]]:
    """By number. What follows an END is a further model if it repeats a pigment, and otherwise more of the same one."""
    numbers: list[int] = []
    parts: list[list[Residue]] = []
    seen: set[Identity] = set()
    added = 0
    for model in models:
        aggregate = {residue.identity for residue in model.residues if _is_picked(residue, picking)}
        if model.appended and model.number in (None, numbers[-1]) and seen.isdisjoint(aggregate):
            parts[-1] += model.residues
            seen |= aggregate
            added += len(aggregate)
        else:
            numbers.append(len(numbers) + 1 if model.number is None else model.number)
            parts.append(list(model.residues))
            seen = aggregate
    if added:
        log.warning(f"aggregate.structure: pigments follow END or the file's first data block; took them too ({added})")
    are_distinct = len(set(numbers)) == len(numbers)
    return dict(zip(numbers, parts, strict=True)) if are_distinct else dict(enumerate(parts, 1))


def _require_named_residues(aggregate: list[Residue], residues: list[Residue], picking: Picking) -> None:
    missing = capitals(picking.residues) - {residue.name for residue in aggregate}
    missing |= capitals(picking.leave_out) - {residue.name for residue in residues}
    if aggregate and not missing:
        return
    absent = f"residue {min(missing)}" if missing else "chlorophyll; name the pigments with the key residues"
    others = sorted({residue.identity.name for residue in residues})
    message = f"it has no {absent}. Its hetero groups are: {', '.join(others[:_MOST_LISTED]) or 'none'}"
    for residue in residues:
        if residue.name in missing or (not missing and _resembles_pigment(residue)):
            raise InputError(
                f"{message}. {residue.identity} was not taken; dipole_atoms names "
                f"{' and '.join(picking.dipole_atoms_of(residue.name))}, and its atoms are {list_atoms(residue)}"
            )
    raise InputError(message)


def _warn_of_left_out(others: list[Residue], picking: Picking) -> None:
    doubtful = [
        other for other in others if other.name not in capitals(picking.leave_out) and _resembles_pigment(other)
    ]
    example = {residue.name: residue for residue in reversed(doubtful)}
    for name, count in Counter(residue.name for residue in doubtful).items():
        log.warning(
            f"aggregate.structure: left out {count} {name}, though {example[name].identity} looks like a pigment by "
            f"its name or its atoms ({list_atoms(example[name], most=6)}). List {name} in residues, with the other "
            f"pigments, to take it; leave_out says that you mean it"
        )


def list_atoms(residue: Residue, most: int = _MOST_LISTED) -> str:
    """Metals and nitrogens first, since dipoles and centres are mostly defined by them, and hydrogens last."""
    names = sorted(residue.names, key=lambda name: (not name.startswith(("MG", "ZN", "N")), name.startswith("H")))
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
