"""Bookkeeping of the auxiliaries: moving to the marked bundles."""

import numpy as np

from hpcdadhops.hops.adaptive.bundle import digits
from hpcdadhops.hops.adaptive.derivative import padded
from hpcdadhops.hops.adaptive.row_map import map_row
from hpcdadhops.hops.adaptive.workspace import ROW_BLOCK, Bonds, Bundles, Modes, RowMap, Sizes
from hpcdadhops.hops.compiling import compiled, inlined
from hpcdadhops.hops.processor import keep_loops_rolled
from hpcdadhops.hops.simd import Array, real_zero, store, store_real, width


@inlined
def count_kept_rows(basis: Bundles, bundles: int) -> int:
    total = 0
    for position in range(bundles):
        total += basis.kept[position] * basis.rows[position]
    return total


@compiled
def move_rows(
    sizes: Sizes, basis: Bundles, decay: Array, move: RowMap, stride: int, rows: int, source: Array, target: Array
) -> int:
    """Copy the kept rows to the slots of the next basis, whose other rows start at zero. Count those copied."""
    keep_loops_rolled()
    lanes, moved, old_stride = width(source), 0, sizes.stride
    for bundle in range(sizes.bundles):
        if basis.kept[bundle]:
            for row in range(basis.first_row[bundle], basis.first_row[bundle + 1]):
                for pack in range(stride // lanes):
                    amplitudes = map_row(move, pack, source, 2 * old_stride * row, old_stride)
                    store(target, 2 * stride * moved + pack * lanes, stride, amplitudes)
                decay[np.uint64(moved)] = decay[np.uint64(row)]
                moved += 1
    for rest in range(2 * stride * moved, 2 * stride * padded(rows, ROW_BLOCK), lanes):
        store_real(target, rest, real_zero(target))
    return moved


@compiled
def describe_newcomers(sizes: Sizes, basis: Bundles, bonds: Bonds, modes: Modes, decay: Array, row: int) -> None:
    """Give each accepted candidate its level and bonds, from those of its origin, and its decays from `row` on."""
    keep_loops_rolled()
    total = sizes.bonds
    for position in range(sizes.bundles, sizes.known):
        if not basis.kept[position]:
            continue
        origin, changed, first = basis.origin[position], abs(basis.change[position]) - 1, total
        sign = 1 if basis.change[position] > 0 else -1
        is_pending = True
        for bond in range(basis.first_bond[origin], basis.first_bond[origin + 1]):
            mode = bonds.mode[bond]
            if is_pending and mode > changed:
                total = _add_bond(bonds, total, position, changed, 1)
            is_pending &= mode < changed
            total = _add_bond(bonds, total, position, mode, bonds.quanta[bond] + sign * (mode == changed))
        if is_pending:
            total = _add_bond(bonds, total, position, changed, 1)
        basis.level[position] = basis.level[origin] + sign
        _fill_decays(bonds, modes, first, total, decay[row:])
        row += basis.rows[position]
    sizes.bonds = total


@inlined
def _add_bond(bonds: Bonds, total: int, owner: int, mode: int, quanta: int) -> int:
    bonds.owner[total], bonds.mode[total], bonds.quanta[total] = owner, mode, quanta
    return total + (quanta > 0)


@inlined
def _fill_decays(bonds: Bonds, modes: Modes, first: int, stop: int, decay: Array) -> None:
    """k·γ of each row of the bundle that has these bonds."""
    decay[0], run = 0, 1
    for bond in range(first, stop):
        mode, quanta = bonds.mode[bond], bonds.quanta[bond]
        for digit in range(digits(modes, mode, quanta) - 1, -1, -1):
            own = (quanta - digit) * modes.decay[mode] + digit * modes.decay[modes.partner[mode]]
            for row in range(run):
                decay[np.uint64(digit * run + row)] = decay[row] + own
        run *= digits(modes, mode, quanta)


@compiled
def compact(sizes: Sizes, basis: Bundles, bonds: Bonds) -> None:
    """Make the marked bundles the basis, in their order. Every entry is copied, since a branch costs more."""
    renumbered, count, rows = basis.origin, np.uint32(0), 0
    for position in range(sizes.known):
        basis.key[count], basis.level[count] = basis.key[position], basis.level[position]
        basis.norm[count], renumbered[position] = basis.norm[position], count
        basis.rows[count], basis.first_row[count] = basis.rows[position], rows
        rows += basis.kept[position] * basis.rows[count]
        count = np.uint32(count + basis.kept[position])
    basis.first_row[count] = rows
    total = np.uint32(0)
    for bond in range(sizes.bonds):
        owner = bonds.owner[bond]
        bonds.owner[total], bonds.mode[total], bonds.quanta[total] = (
            renumbered[owner],
            bonds.mode[bond],
            bonds.quanta[bond],
        )
        total = np.uint32(total + basis.kept[owner])
    basis.first_bond[0] = basis.first_bond[1] = 0
    for bond in range(total):
        basis.first_bond[bonds.owner[bond] + np.uint32(1)] = bond + 1
    sizes.auxiliaries, sizes.bundles, sizes.known, sizes.bonds = rows, count, count, total
