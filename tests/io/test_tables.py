import json
import re

import numpy as np
import openpyxl
import pytest
import scipy.io
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from hpcdadhops import Aggregate, InputError

SEPARATORS = [",", ", ", ";", "\t", " ", "    ", "|"]


def hermitian(size, seed):
    random = np.random.default_rng(seed)
    upper = np.triu(random.uniform(1, 200, (size, size)) * random.choice([-1, 1], (size, size)), 1)
    return (upper + upper.T + np.diag(random.uniform(12000, 13000, size))).round(4)


def laid_out(matrix, layout):
    """Rows of numbers, with None for a blank, and the key that the layout needs."""
    size, rows = len(matrix), matrix.tolist()
    lower, upper = [row[: i + 1] for i, row in enumerate(rows)], [row[i:] for i, row in enumerate(rows)]
    return {
        "full": (rows, None),
        "ragged lower": (lower, None),
        "ragged upper": (upper, None),
        "blank lower": ([[None] * i + row for i, row in enumerate(upper)], None),
        "padded lower": (np.tril(matrix).tolist(), None),
        "padded upper": (np.triu(matrix).tolist(), None),
        "size first": ([[size], *rows], None),
        "one column": ([[value] for value in matrix.ravel().tolist()], None),
        "one row": ([matrix.ravel().tolist()], None),
        "wrapped": ([matrix.ravel().tolist()[at : at + 5] for at in range(0, size**2, 5)], "flat"),
        "packed lower": ([[value] for row in lower for value in row], "packed-lower"),
        "packed upper": ([[value for row in upper for value in row]], "packed-upper"),
        "entries from 0": ([[i, j, rows[i][j]] for i in range(size) for j in range(size)], None),
        "entries from 1": ([[i + 1, j + 1, rows[i][j]] for i in range(size) for j in range(i + 1)], None),
    }[layout]


LAYOUTS = ["full", "ragged lower", "ragged upper", "blank lower", "padded lower", "padded upper", "size first"]
LAYOUTS += ["one column", "one row", "wrapped", "packed lower", "packed upper", "entries from 0", "entries from 1"]
SPELLINGS = {
    "plain": lambda value: f"{value:.4f}",
    "fortran": lambda value: f"{value:.9E}".replace("E", "D"),
    "minus": lambda value: f"{value:.4f}".replace("-", "−"),
    "comma": lambda value: f"{value:.4f}".replace(".", ","),
    "quoted": lambda value: f'"{value:.4f}"',
}


def read(path, **keys):
    return Aggregate({"file": path, **keys}).hamiltonian.toarray()


@settings(max_examples=600)
@given(
    size=st.integers(3, 9),
    seed=st.integers(0, 99),
    layout=st.sampled_from(LAYOUTS),
    separator=st.sampled_from(SEPARATORS),
    spelling=st.sampled_from(list(SPELLINGS)),
    preamble=st.sampled_from(["", "# H in cm-1, 2 ways; see 3\n", "Hamiltonian of 7 sites\n\n", "Table 1\n"]),
    labelled=st.booleans(),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le"]),
)
def test_a_random_matrix_comes_back_from_every_text_form(
    tmp_path_factory, size, seed, layout, separator, spelling, preamble, labelled, newline, encoding
):
    matrix, path = hermitian(size, seed), tmp_path_factory.getbasetemp() / "matrix.txt"
    rows, key = laid_out(matrix, layout)
    spell = SPELLINGS["plain" if spelling == "comma" and "," in separator else spelling]
    cells = [["" if x is None else str(x) if isinstance(x, int) else spell(x) for x in row] for row in rows]
    labels = [f"Chl_a{site}" for site in range(size)] if labelled and LAYOUTS.index(layout) < 6 else []
    if labels:
        cells = [["", *labels], *([label, *row] for label, row in zip(labels, cells, strict=True))]
    path.write_bytes((preamble + "\n".join(map(separator.join, cells))).replace("\n", newline).encode(encoding))
    found = Aggregate({"file": path} | ({"layout": key} if key else {}))
    assert found.hamiltonian.toarray() == pytest.approx(matrix, rel=1e-12)
    assert found.labels == tuple(labels)


def write_workbook(path, matrix):
    book = openpyxl.Workbook()
    book.create_sheet("empty")
    for row in [["My Hamiltonian"], [], [None, None, *range(1, len(matrix) + 1)]]:
        book.active.append(row)
    for number, row in enumerate(matrix.tolist(), 1):
        book.active.append([None, number, *row])
    book.save(path)


WRITERS = {
    "a.npy": np.save,
    "dense.npz": lambda path, matrix: np.savez_compressed(path, H=matrix),
    "sparse.npz": lambda path, matrix: sparse.save_npz(path, sparse.csr_array(matrix)),
    "dense.mtx": scipy.io.mmwrite,
    "sparse.mtx": lambda path, matrix: scipy.io.mmwrite(path, sparse.coo_array(matrix)),
    "numpy.txt": np.savetxt,
    "a.xlsx": write_workbook,
    "a.json": lambda path, matrix: path.write_text(json.dumps(matrix.tolist(), indent=1)),
    "printed.txt": lambda path, matrix: path.write_text(np.array2string(matrix, precision=12)),
}


@pytest.mark.parametrize("name", WRITERS)
@settings(max_examples=8)
@given(size=st.integers(2, 9), seed=st.integers(0, 99))
def test_a_random_matrix_comes_back_from_every_format(tmp_path_factory, name, size, seed):
    matrix, path = hermitian(size, seed), tmp_path_factory.getbasetemp() / name
    if list(WRITERS).index(name) < 6 and seed % 2:
        matrix = matrix + 1j * (np.triu(matrix, 1) - np.tril(matrix, -1))
    WRITERS[name](path, matrix)
    assert read(path) == pytest.approx(matrix, rel=1e-12)


@pytest.mark.parametrize("name", list(WRITERS)[:7])
def test_a_truncated_file_is_refused_by_name(tmp_path, name):
    WRITERS[name](tmp_path / name, hermitian(9, 0))
    content = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(content[: len(content) * 3 // 5])
    with pytest.raises(InputError, match=name):
        read(tmp_path / name)


DIMER = [[12400, -100], [-100, 12500]]


@pytest.mark.parametrize(
    "text, keys",
    [
        ("12400,-100\n-100,12500", {}),
        (",0,1\n0,12400,-100\n1,-100,12500\n", {}),
        (",B,A\nA,-100,12400\nB,12500,-100\n", {}),
        ("0,1\n12400,-100\n-100,12500\n", {}),
        ("site,1,2\n1,12400,-100\n2,-100,12500\n", {}),
        ("BChl 1 12400 -100\nBChl 2 -100 12500\n", {}),
        ("sep=;\n12.400,0;-100,0;;\n;;;\n-100,0;12.500,0;;\n", {}),
        ('"12,400.0",-100\n-100,"12,500.0"\n', {}),
        ("12400 -100  # first\n-100 12500 ! second 2\nEND\n", {}),
        ("12\u202f400\t-100\n-100\t12\u00a0500\n", {}),
        ("a,b,x\n12400,-100,note\n-100,12500,3\nsum,12400,\n", {"columns": ["a", "b"], "rows": "1-2"}),
        ("12,400;-100\n-100;12,500\n", {"decimal": "."}),
    ],
)
def test_files_as_people_save_them(tmp_path, text, keys):
    (tmp_path / "H").write_text(text)
    assert read(tmp_path / "H", **keys).tolist() == DIMER


@pytest.mark.parametrize(
    "text, message",
    [
        ("12,400;-100\n-100;12,500\n", 'decimal = ","'),
        ("1 2 3 4 5 6\n", 'layout = "packed-lower" or layout = "packed-upper"'),
        ("1 2 3 4 5\n", "5 numbers fill neither"),
        ("12400 -1OO\n-100 12500\n", 'line 1, column 2: "-1OO" is not a finite number'),
        ("# title\n12400,-100\n-100,nan\n", 'line 3, column 2: "nan"'),
        ("12400,-100\n#N/A,12500\n", 'line 2, column 1: "#N/A"'),
        ("1.0,2,3\n2,,5\n3,5,6\n", "line 2: expected 3 numbers"),
        ("1.5 2 0.1 0.2 0.3\n2 1 0.3 0.2 0.1\n", 'columns = "1-2"'),
        ("1 1 5\n1 2 3\n2 2 5\n1 2 3\n", "line 4: this pair of sites has come before"),
        ("1 1 5\n1 2 3\n2 1 4\n2 2 5\n", "not Hermitian"),
        ("12400 (100)\n(100) 12500\n", '"(100)" is not a finite number'),
        ("just words\n", "it holds no numbers"),
        ("", "it holds no numbers"),
    ],
)
def test_an_ambiguous_or_broken_file_names_the_cause_and_the_key(tmp_path, text, message):
    (tmp_path / "H.txt").write_text(text)
    with pytest.raises(InputError, match=rf"aggregate\.hamiltonian: .*H\.txt: .*{re.escape(message)}"):
        read(tmp_path / "H.txt")


@settings(max_examples=300)
@given(st.text(st.sampled_from(list('0012.,;-+eD \t\n\n"#[]aj')), max_size=40))
def test_any_text_is_read_or_refused_in_words(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "any.txt"
    path.write_text(text)
    for keys in (
        {"hamiltonian": path},
        {"hamiltonian": DIMER, "dipoles": path},
        {"hamiltonian": DIMER, "energies": path},
    ):
        try:
            assert np.isfinite(Aggregate(**keys).hamiltonian.data).all()
        except InputError as error:
            assert str(error).startswith("aggregate.")


def test_several_arrays_need_a_choice(tmp_path):
    np.savez(tmp_path / "both.npz", H=DIMER, mu=np.eye(3)[:2])
    with pytest.raises(InputError, match='sheet = "H"'):
        read(tmp_path / "both.npz")
    assert read(tmp_path / "both.npz", sheet="H").tolist() == DIMER


def test_units_of_energies_and_couplings_apart():
    found = Aggregate([[1.5, 10], [10, 1.6]], energy_unit="eV", coupling_unit="meV").hamiltonian.toarray()
    assert found == pytest.approx(np.array([[1.5, 0.01], [0.01, 1.6]]) * 1e7 / 1239.841984)
    chain = Aggregate(chain={"sites": 2, "coupling": 0.001, "energy": 0.05}, unit="hartree").hamiltonian.toarray()
    assert chain[0] == pytest.approx(np.array([0.05, 0.001]) * 2 * 109737.31568)


def test_odd_magnitudes_and_a_ground_state_draw_warnings(caplog):
    Aggregate(DIMER, dipoles=[0, 0, 1])
    assert not caplog.text
    Aggregate(DIMER)
    assert "all are equal and parallel" in caplog.text
    Aggregate([[1.5, 0.01], [0.01, 1.6]])
    assert "set energy_unit" in caplog.text and "set coupling_unit" in caplog.text
    with_ground = scipy.linalg.block_diag(50, DIMER)
    Aggregate(with_ground)
    assert "aggregate.ground_state = true" in caplog.text
    assert np.array_equal(Aggregate(with_ground, ground_state=True).hamiltonian.toarray(), DIMER - 50 * np.eye(2))


@pytest.mark.parametrize(
    "text", ["1e4\n2e4", "1e4 2e4", "1 1e4\n2 2e4", "site,energy\nB,2e4\nA,1e4", "10000,0\n20000,0"]
)
def test_site_energies_from_a_file_of_their_own(tmp_path, text):
    (tmp_path / "H").write_text(",A,B\nA,0,5\nB,5,0\n")
    (tmp_path / "E").write_text(text)
    assert Aggregate(tmp_path / "H", energies=tmp_path / "E").hamiltonian.toarray().tolist() == [[1e4, 5], [5, 2e4]]


@pytest.mark.parametrize(
    "sites, rows, expected, warned",
    [
        ("AB", "ba", [2e4, 1e4], False),
        ("Aa", "aA", [2e4, 1e4], False),
        ("AB", "QP", [1e4, 2e4], True),
        ("AB", "Qa", [1e4, 2e4], True),
    ],
)
def test_labels_match_in_any_case_unless_that_tells_sites_apart(tmp_path, caplog, sites, rows, expected, warned):
    (tmp_path / "H").write_text(",{0},{1}\n{0},0,5\n{1},5,0\n".format(*sites))
    (tmp_path / "E").write_text("{},1e4\n{},2e4\n".format(*rows))
    assert Aggregate(tmp_path / "H", energies=tmp_path / "E").hamiltonian.diagonal().tolist() == expected
    assert ("so they go by order" in caplog.text) == warned


@pytest.mark.parametrize(
    "text", ["1 2 3\n4 5 6", "x,y,z\n1,2,3\n4,5,6", "1 1 2 3\n2 4 5 6", "1 4\n2 5\n3 6", "1\n2\n3\n4\n5\n6"]
)
def test_dipoles_from_a_file(tmp_path, text):
    (tmp_path / "mu").write_text(text)
    assert Aggregate(DIMER, tmp_path / "mu").dipoles.tolist() == [[1, 2, 3], [4, 5, 6]]


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(3 * 10**9)
    with pytest.raises(InputError, match="larger than the limit of 2 GB"):
        read(tmp_path / "huge")
