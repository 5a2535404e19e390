"""Reading a run file, with the changes of `--set`, into a Problem."""

import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hpcdadhops.io.aggregate_input import read_aggregate
from hpcdadhops.io.bath_input import read_environment
from hpcdadhops.io.residue_values import read_residue_values
from hpcdadhops.io.tables.quantities import SIGMA
from hpcdadhops.io.text import read_text
from hpcdadhops.model.aggregate import Pigments
from hpcdadhops.model.errors import InputError, concerning
from hpcdadhops.model.problem import Problem, make_problem
from hpcdadhops.model.settings import Propagation, Sampling, SpectrumSettings
from hpcdadhops.model.validation import Table

Document = dict[str, Any]


class Disorder(Table):
    sigma: Any = 0.0


class Field(Table):
    polarization: Any = "isotropic"


class RunFile(Table):
    aggregate: Any
    bath: Any
    disorder: Disorder = Disorder()
    field: Field = Field()
    propagation: Propagation
    sampling: Sampling
    spectrum: SpectrumSettings = SpectrumSettings()


_FLAT_TABLES: dict[str, type[Table]] = {
    "disorder": Disorder,
    "field": Field,
    "propagation": Propagation,
    "sampling": Sampling,
    "spectrum": SpectrumSettings,
}
SECTION_OF = {key: section for section, table in _FLAT_TABLES.items() for key in table.model_fields}


def load_problem(path: Path, overrides: Sequence[str] = ()) -> Problem:
    document = load_document(path, overrides)
    with concerning(describe_source(path, overrides)):
        return build_problem(document, path.parent)


def describe_source(path: Path, overrides: Sequence[str]) -> str:
    return f"{path} with --set" if overrides else str(path)


def load_document(path: Path, overrides: Sequence[str] = ()) -> Document:
    with concerning(path):
        try:
            document = tomllib.loads(read_text(path))
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"not valid TOML: {error}") from None
    return apply_overrides(document, overrides)


def apply_overrides(document: Document, overrides: Sequence[str]) -> Document:
    """Each is `section.key=VALUE`. A number in the key picks an entry of a list, counting from 1."""
    for override in overrides:
        with concerning(f"--set {override}"):
            key, equals, value = override.partition("=")
            *sections, name = (part.strip() for part in key.split("."))
            if not (equals and name and value.strip()):
                raise InputError("expected section.key=VALUE")
            table: Any = document
            for section in sections:
                table = _inside(table, section)
            _only_table(table)[name] = parse_value(value.strip())
    return document


def _inside(table: Any, section: str) -> Any:
    if isinstance(table, list) and section.isdecimal():
        if not 1 <= int(section) <= len(table):
            raise InputError(f"there is no entry {section}; they are numbered from 1 to {len(table)}")
        return table[int(section) - 1]
    return _only_table(table).setdefault(section, {})


def _only_table(table: Any) -> Document:
    if isinstance(table, list) and table and isinstance(table[0], dict):
        if len(table) > 1:
            raise InputError("there are several entries; pick one by its number, as in bath.2.temperature")
        table = table[0]
    if not isinstance(table, dict):
        raise InputError("the key leads into a value that is not a table")
    return table


def parse_value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        if text[0] in "[{\"'":
            raise InputError("the value is not valid TOML") from None
        return text


def build_problem(document: Document, folder: Path) -> Problem:
    """Paths in `document` are relative to `folder`. Its aggregate may be one that has been read already."""
    for section, table in document.items():
        for key in table if isinstance(table, dict) else ():
            if SECTION_OF.get(key, section) != section:
                raise InputError(f"{section}.{key}: unknown key; it belongs in [{SECTION_OF[key]}]")
    run = RunFile.parse(document)
    pigments = run.aggregate if isinstance(run.aggregate, Pigments) else read_aggregate(run.aggregate, folder)
    environment = read_environment(run.bath, pigments, run.propagation.duration, folder)
    with concerning("disorder.sigma"):
        sigma = read_residue_values(
            run.disorder.sigma, folder, pigments.sites, pigments.labels, pigments.residues, copies=1, quantity=SIGMA
        )
    return make_problem(
        pigments, environment, sigma, run.field.polarization, run.propagation, run.sampling, run.spectrum
    )
