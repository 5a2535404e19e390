"""Sparse matrices over the slots of a row: H within the basis, H out of it, and the move to a new basis.

A diagonal of the matrix is one shifted load, so a chain costs two terms a pack and a dense block one for each column.
A shifted load may reach into the next row or the array's margin, where its coefficients are zero.
"""

from hpcdadhops.hops.adaptive.workspace import Entries, RowMap
from hpcdadhops.hops.compiling import compiled, inlined
from hpcdadhops.hops.simd import Array, Pack, complex_zero, load, load_real, multiply_add, real_zero, store_real, width


@inlined
def add_entry(entries: Entries, number: int, lanes: int, row: int, column: int, value: complex) -> None:
    """Note an entry for `build_row_map`. Numbers count from 1."""
    entries.following[number] = entries.head[row // lanes]
    entries.head[row // lanes] = number
    entries.lane[number] = row % lanes
    entries.column[number] = column
    entries.value[number] = value


@compiled
def build_row_map(matrix: RowMap, entries: Entries, rows: int) -> None:
    """Turn the noted entries into `matrix`, and forget them."""
    lanes, terms = width(matrix.real), 0
    matrix.is_complex[0] = False
    for pack in range((rows + lanes - 1) // lanes):
        entry, entries.head[pack] = entries.head[pack], 0
        while entry:
            lane = entries.lane[entry]
            shift = entries.column[entry] - lane
            if not entries.term_at[shift + lanes]:
                matrix.shift[terms] = shift
                store_real(matrix.real, terms * lanes, real_zero(matrix.real))
                store_real(matrix.imaginary, terms * lanes, real_zero(matrix.real))
                terms += 1
                entries.term_at[shift + lanes] = terms
            at = (entries.term_at[shift + lanes] - 1) * lanes + lane
            matrix.real[at], matrix.imaginary[at] = entries.value[entry].real, entries.value[entry].imag
            matrix.is_complex[0] |= entries.value[entry].imag != 0
            entry = entries.following[entry]
        matrix.first[pack + 1] = terms
        for term in range(matrix.first[pack], terms):
            entries.term_at[matrix.shift[term] + lanes] = 0


@inlined
def map_row(matrix: RowMap, pack: int, source: Array, row: int, stride: int) -> Pack:
    """One pack of a real matrix times the row that starts at `row`."""
    total = complex_zero(source)
    for term in range(matrix.first[pack], matrix.first[pack + 1]):
        coefficients = load_real(matrix.real, term * width(source))
        total = multiply_add(coefficients, load(source, row + matrix.shift[term], stride), total)
    return total


@inlined
def map_four_rows(matrix: RowMap, pack: int, source: Array, row: int, stride: int) -> tuple[Pack, Pack, Pack, Pack]:
    """The same for any matrix and four rows in succession, whose sums do not wait for each other."""
    a = b = c = d = complex_zero(source)
    for term in range(matrix.first[pack], matrix.first[pack + 1]):
        real = load_real(matrix.real, term * width(source))
        a, b, c, d = _add_four(real, source, row + matrix.shift[term], stride, a, b, c, d)
    if matrix.is_complex[0]:
        for term in range(matrix.first[pack], matrix.first[pack + 1]):
            imaginary = 1j * load_real(matrix.imaginary, term * width(source))
            a, b, c, d = _add_four(imaginary, source, row + matrix.shift[term], stride, a, b, c, d)
    return a, b, c, d


@inlined
def _add_four(
    factor: Pack, source: Array, at: int, stride: int, a: Pack, b: Pack, c: Pack, d: Pack
) -> tuple[Pack, Pack, Pack, Pack]:
    return (
        multiply_add(factor, load(source, at, stride), a),
        multiply_add(factor, load(source, at + 2 * stride, stride), b),
        multiply_add(factor, load(source, at + 4 * stride, stride), c),
        multiply_add(factor, load(source, at + 6 * stride, stride), d),
    )
