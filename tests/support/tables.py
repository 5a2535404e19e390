"""Random tables as people and programs write them, each with the numbers that it stands for."""

import random
from typing import NamedTuple

import numpy as np

from hpcdadhops import Aggregate
from hpcdadhops.io.measured import read_measured
from hpcdadhops.io.run_file.reader import build_request
from hpcdadhops.io.tables.columns import read_columns, read_vectors
from hpcdadhops.io.tables.quantities import POSITION
from hpcdadhops.io.tables.source import Source

KINDS = ["hamiltonian", "energies", "sigma", "dipoles", "positions", "modes", "measured"]
LABELS = {
    "none": None,
    "letters": lambda site: "ABCDEFGH"[site],
    "from 0": str,
    "from 1": lambda site: str(site + 1),
    "residues": lambda site: str(601 + site),
    "with gaps": lambda site: str(601 + 3 * site),
    "joined": lambda site: f"BChl{site + 1}",
    "spaced": lambda site: f"Chl {601 + site}",
    "at": lambda site: f"@{'ABCDEFGH'[site]}",
}
TITLES = [
    [],
    [],
    [],
    ["My data"],
    ["Table 1"],
    ["Fitted to 2 spectra at 77 K", ""],
    ["# 3 ways, see 4"],
    ["2020-01-31"],
]
FOOTERS = [[], [], [], ["END"], ["", "From Smith 2020"], ["# 1 2 3"], ["", "Notes", "Temperature{}77"]]
METADATA = [[], ["Slit (nm){}2"], ["1024", "Scan"], ["Range{}400{}900", "Points{}5"], ["2020{}12{}31", "Data"]]
DIALECTS = [(",", "."), (", ", "."), (";", "."), (";", ","), ("\t", "."), ("\t", ","), (" ", "."), ("   ", ",")]
BROKEN = ["n/a", "(0.6)", "12O00", "#REF!", "=A3", "nan"]


class Case(NamedTuple):
    kind: str
    text: str
    site_labels: list | None  # of the Hamiltonian that the table goes with
    expected: np.ndarray | None  # none if a number has been spoilt


def random_case(kind, seed, spoil=False):
    rng = random.Random(f"{kind} {seed}")
    sites = rng.choice([1, 2, 2, 3, 3, 4, 7])
    decimals = rng.choice([0, 1, 2, 3])
    name = LABELS[rng.choice(list(LABELS))]
    labels = [name(site) for site in range(sites)] if name else None
    sites_are_labelled = bool(labels) and rng.random() < 0.5
    expected, rows, headings = _MAKERS.get(kind, _site_table)(kind, rng, sites, decimals, labels, sites_are_labelled)
    if spoil:
        numbers = [(row, at) for row in rows for at, cell in enumerate(row) if isinstance(cell, float)]
        row, at = rng.choice(numbers)
        row[at], expected = rng.choice(BROKEN), None
    separator, mark = rng.choice(DIALECTS)

    def spelled(cell):
        return f"{cell:.{decimals + 2 * (kind in ('dipoles', 'modes', 'measured'))}f}".replace(".", mark)

    lines = [separator.join(spelled(cell) if isinstance(cell, float) else cell for cell in row) for row in rows]
    heading = [rng.choice(["", "", "# "]) + separator.join(headings)] if headings else []
    above, below = rng.choice(TITLES), rng.choice(FOOTERS)
    if kind == "measured":
        above, below = above + rng.choice(METADATA), rng.choice(METADATA)[::-1] + below
    text = "\n".join([*above, *heading, *lines, *below]).replace("{}", separator)
    return Case(kind, text + "\n", labels if sites_are_labelled else None, expected)


def _uniform(rng, low, high, shape, decimals):
    return np.random.default_rng(rng.getrandbits(32)).uniform(low, high, shape).round(decimals)


def _hamiltonian(kind, rng, sites, decimals, labels, _):
    upper = np.triu(_uniform(rng, -200, 200, (sites, sites), decimals), 1)
    matrix = upper + upper.T + np.diag(_uniform(rng, 12000, 13000, sites, decimals))
    form = rng.choice(["full", "full", "lower", "shuffled"] if labels else ["full", "lower", "flat", "entries"])
    if form == "flat":
        return matrix, [[value] for value in matrix.ravel().tolist()], None
    if form == "entries":
        return matrix, [[str(i + 1), str(j + 1), float(matrix[i, j])] for i in range(sites) for j in range(i + 1)], None
    order = rng.sample(range(sites), sites) if form == "shuffled" else range(sites)
    rows = [row[: site + 1] if form == "lower" else row for site, row in enumerate(matrix[:, order].tolist())]
    if not labels:
        return matrix, rows, None
    edges = "both" if form == "shuffled" else rng.choice(["both", "rows", "columns"])
    headings = [rng.choice(["", "site"])] * (edges == "both") + [labels[site] for site in order]
    rows = rows if edges == "columns" else [[label, *row] for label, row in zip(labels, rows, strict=True)]
    return matrix, rows, None if edges == "rows" else headings


def _site_table(kind, rng, sites, decimals, labels, sites_are_labelled):
    """Rows that may be shuffled if the sites have their labels, and columns that may be if they are headed."""
    is_headed = rng.random() < 0.6
    if kind in ("energies", "sigma"):
        in_nm = kind == "energies" and is_headed and rng.random() < 0.3
        low, high = (20, 200) if kind == "sigma" else (780, 830) if in_nm else (12000, 13000)
        values = _uniform(rng, low, high, (sites, 1), decimals)
        expected, headings = (1e7 / values if in_nm else values)[:, 0], ["E (nm)" if in_nm else kind]
    else:
        values = _uniform(rng, -1, 1, (sites, 3), decimals + 2) * (30 if kind == "positions" else 1)
        expected = values = values.round(decimals + 2 * (kind == "dipoles"))
        axes = rng.sample(range(3), 3) if is_headed else [0, 1, 2]
        values, headings = values[:, axes], [rng.choice(["{}", "mu_{}"]).format("xyz"[axis]) for axis in axes]
    order = rng.sample(range(sites), sites) if sites_are_labelled and kind != "positions" else range(sites)
    rows = [([labels[site]] if labels else []) + values[site].tolist() for site in order]
    headings = [rng.choice(["site", "", "residue"])] * bool(labels) + headings
    if is_headed and rng.random() < 0.25:
        rows = [list(row) for row in zip(headings, *rows, strict=True)]
        return (expected, rows[1:], rows[0]) if labels else (expected, rows, None)
    if labels and rng.random() < 0.2:
        rows, headings = [[row[0], "Qy", *row[1:]] for row in rows], [headings[0], "state", *headings[1:]]
    return expected, rows, headings if is_headed else None


def _two_columns(kind, rng, sites, decimals, labels, _):
    count = sites if kind == "modes" else sites + 2
    first = np.sort(_uniform(rng, 600, 900, count, decimals))[:: rng.choice([1, -1])]
    values = np.column_stack([first, _uniform(rng, 0.02, 1, count, decimals + 2)])
    headings = ["frequency", "S"] if kind == "modes" else ["Wavelength (nm)", "Abs"]
    return values, values.tolist(), rng.choice([headings, None])


_MAKERS = {"hamiltonian": _hamiltonian, "modes": _two_columns, "measured": _two_columns}


def read_case(case, folder, sites):
    """The numbers that the product takes from the table."""
    path, labels = folder / "table.txt", case.site_labels
    path.write_text(case.text)
    if case.kind == "hamiltonian":
        return Aggregate(path, [0, 0, 1]).hamiltonian.toarray()
    if case.kind == "positions":
        return read_vectors(path, folder, quantity=POSITION)[0]
    if case.kind == "modes":
        return read_columns(Source.of(path), folder, 2, lambda values, lines: None)
    if case.kind == "measured":
        return np.column_stack(read_measured(path, None, "nm")[:2])
    matrix = 12000 * np.eye(sites)
    if labels:
        rows = [["site", *labels], *([label, *map(str, row)] for label, row in zip(labels, matrix, strict=True))]
        (matrix := folder / "H.csv").write_text("\n".join(map(";".join, rows)))
    if case.kind == "dipoles":
        return Aggregate(matrix, path).dipoles
    if case.kind == "energies":
        return Aggregate(matrix, [0, 0, 1], energies=path).hamiltonian.diagonal()
    document = {
        "aggregate": {"hamiltonian": matrix, "dipoles": [0, 0, 1]},
        "bath": {"type": "exponentials", "g": [1e4], "gamma": [100]},
        "disorder": {"sigma": path},
        "propagation": {"duration": 50.0, "step": 0.25, "depth": 1},
        "sampling": {"trajectories": 2},
    }
    return build_request(document, folder).sigma
