"""The design that `docs/architecture.md` describes."""

import ast
import re

from support.models import ROOT

PACKAGE = ROOT / "hpcdadhops"
SIGNAL_NAMES = {"ABSORPTION", "FLUORESCENCE", "POPULATIONS"}


def imports_of(path):
    nodes = (node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ImportFrom))
    return [(node.module, name.name) for node in nodes if node.module.startswith("hpcdadhops.") for name in node.names]


def layers():
    return re.findall(r"^\| `(\w+)` \|", (ROOT / "docs" / "architecture.md").read_text(), re.MULTILINE)


def test_a_package_imports_only_from_those_before_it_in_the_table():
    order = layers()
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} - {"examples"} == set(order)
    for number, package in enumerate(order):
        for path in (PACKAGE / package).rglob("*.py"):
            used = {module.split(".")[1] for module, _ in imports_of(path)}
            assert used <= {*order[: number + 1], "examples"}, path


def test_no_module_lies_loose_at_the_top():
    assert {path.name for path in PACKAGE.glob("*.py")} == {"__init__.py", "__main__.py"}


def test_the_engine_does_not_ask_which_signal_it_serves():
    for package in ("model", "estimates", "bath_fit", "hops", "planning", "parallel", "running"):
        for path in (PACKAGE / package).rglob("*.py"):
            names = {name for module, name in imports_of(path) if module.endswith("catalogue")}
            assert not names & SIGNAL_NAMES, path
