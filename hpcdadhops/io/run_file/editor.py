"""Writing a user's run file again with some values changed, its comments kept and its paths still valid."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import tomlkit

from hpcdadhops.io.run_file.operators import SHORT_FORMS
from hpcdadhops.io.run_file.reader import apply_overrides
from hpcdadhops.io.run_file.residue_values import is_by_name
from hpcdadhops.io.tables.source import Source
from hpcdadhops.io.text import read_text

# A string under one of these keys is a path, and so is one under a residue name within them.
_PATH_KEYS = {
    "file",
    "hamiltonian",
    "dipoles",
    "energies",
    "energy",
    "positions",
    "dipole_strength",
    "sigma",
    "charges",
    "hamiltonians",
    "lifetime",
    "correlation",
    "operators",
    "scale",
}


def edited_run_file(path: Path, overrides: Sequence[str], destination: Path, removed: Sequence[str] = ()) -> str:
    document = tomlkit.parse(read_text(path))
    apply_overrides(document, overrides)
    for section, _, name in (key.partition(".") for key in removed):
        document.get(section, {}).pop(name, None)
    if path.parent.resolve() != destination.parent.resolve():
        _repoint(document, path.parent, destination.parent)
    return tomlkit.dumps(document)


def _repoint(node: Any, old_folder: Path, new_folder: Path, by_residue: bool = False) -> None:
    for key, value in list(node.items()):
        takes_path = by_residue or (key in _PATH_KEYS and not (key == "operators" and value in SHORT_FORMS))
        if isinstance(value, str) and takes_path and not os.path.isabs(os.path.expanduser(value)):
            target = Source.of(str(value)).path(old_folder)
            node[key] = os.path.relpath(target.parent.resolve() / target.name, new_folder.resolve())
        for table in value if isinstance(value, list) else [value]:
            if isinstance(table, dict):
                _repoint(table, old_folder, new_folder, key in _PATH_KEYS and is_by_name(dict(table)))
