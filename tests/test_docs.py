"""The examples in the manual run as they are written."""

import re
import subprocess
import tomllib

import pytest
from support.commands import ENVIRONMENT
from support.models import ROOT, document

from hpcdadhops.io.aggregate_input import AggregateTable
from hpcdadhops.io.bath_input import parse_entry
from hpcdadhops.io.bath_types import TYPES
from hpcdadhops.io.run_file import SECTION_OF, build_request
from hpcdadhops.io.structure_input import Structure
from hpcdadhops.io.tables.matrices import MatrixSource

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    found = [
        (page.name, text) for page in PAGES for text in re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)
    ]
    return [pytest.param(text, id=name) for name, text in found]


@pytest.mark.parametrize("text", blocks("python"))
def test_python_examples(text, tmp_path):
    subprocess.run(["python", "-c", text], cwd=tmp_path, env=ENVIRONMENT, check=True)


@pytest.mark.parametrize("text", blocks("bash"))
def test_shell_examples(text, tmp_path):
    """Those that install something or need a cluster are marked `sh`."""
    subprocess.run(["bash", "-ec", text], cwd=tmp_path, env=ENVIRONMENT, check=True, stdin=subprocess.DEVNULL)


@pytest.mark.parametrize("text", blocks("toml"))
def test_run_file_examples(text):
    given = tomllib.loads(text)
    if "propagation" in given:
        assert build_request({key: document()[key] for key in ("aggregate", "bath")} | given, ROOT).aggregate.sites
    assert "aggregate" not in given or AggregateTable.parse(given["aggregate"])
    baths = given.get("bath", [])
    assert all(parse_entry(entry, "bath") for entry in (baths if isinstance(baths, list) else [baths]))


def test_every_key_is_documented_and_every_link_leads_somewhere():
    manual = "".join(page.read_text() for page in PAGES)
    keys = {
        *SECTION_OF,
        *(key for table in (AggregateTable, Structure, MatrixSource, *TYPES.values()) for key in table.model_fields),
    }
    assert [key for key in keys if not re.search(rf"`{key}`|\b{key} =", manual)] == []
    for page in PAGES:
        assert [
            to for to in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()) if not (page.parent / to).exists()
        ] == []
