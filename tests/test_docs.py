"""The examples in the manual run as they are written."""

import re
import subprocess
import tomllib

import pytest
from support.commands import ENVIRONMENT
from support.models import ROOT, document
from support.tutorials import blocks_of, follow

from hpcdadhops.io.run_file.aggregate import AggregateTable
from hpcdadhops.io.run_file.bath import parse_entry
from hpcdadhops.io.run_file.bath_types import TYPES
from hpcdadhops.io.run_file.reader import SECTION_OF, build_request
from hpcdadhops.io.run_file.structure import Structure
from hpcdadhops.io.tables.matrices import MatrixSource

README = ROOT / "README.md"
PAGES = sorted((ROOT / "docs").glob("*.md"))


def blocks(language):
    found = [
        (page.name, text)
        for page in PAGES
        if page.name != "python.md"  # which is followed as a tutorial
        for text in re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)
    ]
    return [pytest.param(text, id=name) for name, text in found]


def test_the_readme_leads_from_a_model_to_a_figure(tmp_path):
    follow(README, blocks_of(README, quick=False), tmp_path)
    assert (tmp_path / "dimer.png").stat().st_size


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
        bath = {"type": "drude", "reorganization": 35.0, "gamma": 100.0, "temperature": 300.0}
        assert build_request({"aggregate": document()["aggregate"], "bath": bath} | given, ROOT).aggregate.sites
    assert "aggregate" not in given or AggregateTable.parse(given["aggregate"])
    baths = given.get("bath", [])
    assert all(parse_entry(entry, "bath") for entry in (baths if isinstance(baths, list) else [baths]))


def test_every_key_is_documented():
    manual = "".join(page.read_text() for page in PAGES)
    keys = {
        *SECTION_OF,
        *(key for table in (AggregateTable, Structure, MatrixSource, *TYPES.values()) for key in table.model_fields),
    }
    assert [key for key in keys if not re.search(rf"`{key}`|\b{key} =", manual)] == []


def test_the_readme_leads_to_every_page():
    linked = {ROOT / target for target in re.findall(r"\]\((docs/[^)#]+\.md)", README.read_text())}
    assert linked == set((ROOT / "docs").rglob("*.md"))


def build_site(folder, page):
    """With the project's own configuration, of a manual that has only this page."""
    build = pytest.importorskip("mkdocs.commands.build", reason='the site needs pip install ".[docs]"').build
    from mkdocs.config import load_config

    (folder / "docs").mkdir()
    (folder / "README.md").write_text("[A page](docs/page.md)")
    (folder / "docs" / "page.md").write_text(page)
    folders = {"docs_dir": str(folder / "docs"), "site_dir": str(folder / "site")}
    build(load_config(str(ROOT / "mkdocs.yml"), nav=["index.md", "page.md"], plugins=[], **folders))
    return (folder / "site" / "page.html").read_text()


def test_the_site_typesets_equations_and_loads_nothing_from_the_network(tmp_path):
    page = build_site(tmp_path, "Let $a < b$ in `$HOME`.\n\n$$\n\\frac{a}{b}\n$$\n")
    assert re.findall(r'<math [^>]*display="(\w+)"', page) == ["inline", "block"]
    assert "<mfrac>" in page and "<code>$HOME</code>" in page
    assert not re.search(r'<(script|link)[^>]*"(https?:)?//', page)


@pytest.mark.parametrize("fault", ["[a](absent.md)", "[a](index.md#absent)", r"$\absent{a}$"])
def test_a_broken_link_or_equation_fails_the_site(fault, tmp_path):
    with pytest.raises(SystemExit):
        build_site(tmp_path, fault)
