"""Workbooks, Matrix Market files, and tables past the limit."""

import re
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pytest
import scipy.io
from scipy import sparse

from hpcdadhops import Aggregate, InputError
from hpcdadhops.io.tables import limits

DIMER = [[12400, -80], [-80, 12500]]


def read(path, **keys):
    return Aggregate({"file": path, **keys}, [0, 0, 1]).hamiltonian.toarray()


def workbook(folder, rows, stored=None):
    """`stored` is the result that is saved with every formula."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(folder / "written.xlsx")
    with zipfile.ZipFile(folder / "written.xlsx") as written, zipfile.ZipFile(folder / "H.xlsx", "w") as saved:
        for name in written.namelist():
            result = f"</f><v>{'' if stored is None else stored}</v>".encode()
            saved.writestr(name, re.sub(rb"</f><v\s*(/>|></v>)", result, written.read(name)))
    return folder / "H.xlsx"


@pytest.mark.parametrize(
    "rows",
    [
        [["12400,0", "-80,0"], ["-80,0", "12500,0"]],
        [[12400.0, "-80,0"], [-80, "12.500,0"]],
        [["12,400.0", -80], [-80, "12,500.0"]],
        [["12400,-80"], ["-80,12500"]],
        [[12400, -80], ["=B1", 12500]],
    ],
)
def test_numbers_that_a_workbook_holds_as_text_or_as_formulas(tmp_path, rows):
    assert read(workbook(tmp_path, rows, stored=-80)).tolist() == DIMER


@pytest.mark.parametrize("stored", [None, 0])
@pytest.mark.parametrize(
    "rows",
    [
        [[12400, -80, "=A3"], [-80, 12500, "=B3"], ["=2+3", "=10*3", "=12000+200"]],
        [[12400, "=A2"], [-80, 12500]],
        [["=1+1", "=2+2"], ["=2+2", "=3+3"]],
        [[12400], ["=-A1/100", "=A1"]],
    ],
)
def test_a_formula_that_was_never_calculated_is_refused(tmp_path, rows, stored):
    with pytest.raises(InputError, match=r'H\.xlsx: .*line \d, column \d: the formula "=.*" has no stored value'):
        read(workbook(tmp_path, rows, stored))


def test_formulas_outside_the_chosen_cells_do_no_harm(tmp_path):
    assert read(workbook(tmp_path, [[*row, "=A1+B1"] for row in DIMER]), columns="1-2").tolist() == DIMER


def test_a_sheet_of_notes_needs_no_choice(tmp_path):
    book = openpyxl.load_workbook(workbook(tmp_path, DIMER))
    book.create_sheet("Read me", 0).append(["From the fit of 2020"])
    book.save(tmp_path / "H.xlsx")
    assert read(tmp_path / "H.xlsx").tolist() == DIMER


def matrix_market(folder, text):
    (folder / "H.mtx").write_text("%%MatrixMarket matrix " + text.replace(" / ", "\n") + "\n")
    return folder / "H.mtx"


@pytest.mark.parametrize(
    "text, warning",
    [
        ("coordinate real symmetric / % H / 2 2 3 / 1 1 1.24D+04 / 2 1 -8.0d1 / 2 2 1.25D+04", ""),
        ("array real symmetric / 2 2 / 1.24D+04 / -8.0D+01 / 1.25D+04", ""),
        ("array integer general / 2 2 / 12400 / −80 / −80 / 12500", ""),
        ("coordinate real symmetric / 2 2 4 / 1 1 12400 / 2 1 -80 / 1 2 -80 / 2 2 12500", ""),
        ("coordinate real general / 2 2 3 / 1 1 12400 / 1 2 -80 / 2 2 12500", ""),
        ("coordinate real symmetric / 2 2 4 / 1 1 12000 / 1 1 400 / 2 1 -80 / 2 2 12500", "added up"),
    ],
)
def test_matrix_market_files(tmp_path, caplog, text, warning):
    assert read(matrix_market(tmp_path, text)).tolist() == DIMER
    assert warning in caplog.text if warning else not caplog.text


def test_decimals_are_kept_under_a_header_that_says_integer(tmp_path, caplog):
    assert read(matrix_market(tmp_path, "coordinate integer general / 1 1 1 / 1 1 12400.5")) == 12400.5
    assert "its header says integer" in caplog.text


@pytest.mark.parametrize(
    "text, message",
    [
        ("coordinate real general / 1 1 1 / 1 1 12400 5", "line 3: its header says coordinate real"),
        ("coordinate complex general / 1 1 1 / 1 1 12400", "which has 4 numbers in a line, but there are 3"),
        ("coordinate pattern symmetric / 2 2 1 / 2 1 -80", "its header says coordinate pattern"),
        ("coordinate real symmetric / 2 2 2 / 2 1 -80 / 1 2 -90", "entries (1, 2) and (2, 1) contradict"),
        ("coordinate real general / 2 2 1 / 1 1 12400 / 2 2 12500", "promises 1 entries, but it holds 2"),
        ("coordinate real general / 2 2 1 / 0 0 12400", "line 3: a 2 × 2 matrix has no such row and column"),
        ("coordinate real general / 1 1 1 / 1 1 12400,5", 'line 3: "12400,5" is not a finite number'),
        ("array real symmetric / 2 2 / 12400 / -80 / -80 / 12500", "promises 3 entries, but it holds 4"),
        ("array real general / 9000000 9000000 / 1", "but it holds 1"),
        ("coordinate real skew-symmetric / 2 2 1 / 2 1 -80", "not Hermitian"),
        ("coordinate real general / 2 2", "the numbers of rows, columns and entries"),
        ("coordinate real", "expected a first line such as"),
    ],
)
def test_a_matrix_market_header_that_the_entries_contradict(tmp_path, text, message):
    with pytest.raises(InputError, match=r"H\.mtx: .*" + re.escape(message)):
        read(matrix_market(tmp_path, text))


@pytest.mark.parametrize("form", [np.array, sparse.coo_array])
def test_dipoles_in_a_matrix_market_file(tmp_path, form):
    dipoles = [[1.5, 0, 3], [4, 5, 0]]
    scipy.io.mmwrite(tmp_path / "mu.mtx", form(dipoles))
    assert Aggregate(DIMER, tmp_path / "mu.mtx").dipoles.tolist() == dipoles


WRITERS = {
    "commas": lambda path, size: path.write_text((",".join("0" * size) + "\n") * size),
    "spaces": lambda path, size: path.write_text((" 0.0" * size + "\n") * size),
    "decimal commas": lambda path, size: path.write_text((";".join(["0,0"] * size) + "\n") * size),
    "utf-16": lambda path, size: path.write_text((",".join("0" * size) + "\n") * size, "utf-16"),
    "one column": lambda path, size: path.write_text("0\n" * size**2),
    "a.npy": lambda path, size: np.save(path, np.zeros((size, size))),
    "a.npz": lambda path, size: np.savez_compressed(path, H=np.zeros((size, size))),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_table_past_the_limit_is_refused_before_it_is_held_in_memory(tmp_path, monkeypatch, name):
    size, path = 300, tmp_path / name
    monkeypatch.setattr(limits, "MAX_CELLS", size**2)
    monkeypatch.setattr(limits, "_CHUNK_BYTES", 4099)
    WRITERS[name](path, size)
    assert read(path).shape == (size, size)
    WRITERS[name](path, size + 1)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="more than the limit of 90,000 cells"):
            read(path)
        assert tracemalloc.get_traced_memory()[1] < 2 * size**2  # bytes, where the numbers would take 8 each
    finally:
        tracemalloc.stop()
