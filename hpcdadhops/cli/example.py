"""The command `example`."""

import argparse
import importlib.resources

from hpcdadhops.model.errors import InputError
from hpcdadhops.model.validation import suggestion


def examples() -> dict[str, str]:
    files = sorted(importlib.resources.files("hpcdadhops.examples").iterdir(), key=lambda file: file.name)
    return {file.name.removesuffix(".toml"): file.read_text("utf-8") for file in files if file.name.endswith(".toml")}


def example(arguments: argparse.Namespace) -> int:
    known = examples()
    if arguments.name is None:
        for name, text in known.items():
            print(f"{name:{2 + max(map(len, known))}}{text.splitlines()[0].removeprefix('# ')}")
    elif arguments.name in known:
        print(known[arguments.name], end="")
    else:
        raise InputError(f'there is no example "{arguments.name}"; {suggestion(arguments.name, known)}')
    return 0
