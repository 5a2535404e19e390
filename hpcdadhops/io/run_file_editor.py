"""Writing a user's run file again with some values changed, its comments kept and its paths still valid."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import tomlkit

from hpcdadhops.io.run_file import apply_overrides
from hpcdadhops.io.tables.source import Source
from hpcdadhops.io.text import read_text

# A string under one of these keys is a path.
_PATH_KEYS = {"file", "hamiltonian", "dipoles", "energies", "energy", "positions", "dipole_strength", "sigma"}


def edited_run_file(path: Path, overrides: Sequence[str], destination: Path) -> str:
    document = tomlkit.parse(read_text(path))
    apply_overrides(document, overrides)
    if path.parent.resolve() != destination.parent.resolve():
        _repoint(document, path.parent, destination.parent)
    return tomlkit.dumps(document)


def _repoint(node: Any, old_folder: Path, new_folder: Path) -> None:
    for key, value in list(node.items()):
        if isinstance(value, str) and key in _PATH_KEYS and not os.path.isabs(os.path.expanduser(value)):
            target = Source.of(str(value)).path(old_folder)
            node[key] = os.path.relpath(target.parent.resolve() / target.name, new_folder.resolve())
        for table in value if isinstance(value, list) else [value]:
            if isinstance(table, dict):
                _repoint(table, old_folder, new_folder)
