"""Bookkeeping of the auxiliaries: moving to the marked ones, and linking them."""

import numpy as np

from hpcdadhops.hops.adaptive.derivative import padded
from hpcdadhops.hops.adaptive.index import locate, rebuild_index
from hpcdadhops.hops.adaptive.row_map import map_row
from hpcdadhops.hops.adaptive.workspace import ROW_BLOCK, Auxiliaries, Bonds, Links, Modes, Pulls, RowMap, Sizes
from hpcdadhops.hops.compiling import compiled, inlined
from hpcdadhops.hops.processor import keep_loops_rolled
from hpcdadhops.hops.simd import Array, real_zero, store, store_real, width


@inlined
def count_kept(kept: Array, count: int) -> int:
    total = 0
    for position in range(count):
        total += kept[position]
    return total


@compiled
def move_amplitudes(
    sizes: Sizes, kept: Array, move: RowMap, stride: int, rows: int, source: Array, target: Array
) -> None:
    """Copy the kept rows to the slots of the next basis, whose other rows start at zero."""
    keep_loops_rolled()
    lanes, at, old_stride = width(source), 0, sizes.stride
    for auxiliary in range(sizes.auxiliaries):
        if kept[auxiliary]:
            for pack in range(stride // lanes):
                store(
                    target,
                    at + pack * lanes,
                    stride,
                    map_row(move, pack, source, 2 * old_stride * auxiliary, old_stride),
                )
            at += 2 * stride
    for rest in range(at, 2 * stride * padded(rows, ROW_BLOCK), lanes):
        store_real(target, rest, real_zero(target))


@compiled
def describe_newcomers(sizes: Sizes, basis: Auxiliaries, bonds: Bonds, modes: Modes) -> None:
    """Give each accepted candidate its level, its decay and its bonds, from those of its origin."""
    total = sizes.bonds
    for position in range(sizes.auxiliaries, sizes.known):
        if not basis.kept[position]:
            continue
        origin, changed = basis.origin[position], abs(basis.change[position]) - 1
        sign = 1 if basis.change[position] > 0 else -1
        decay, is_new_mode = 0j, True
        for bond in range(basis.first_bond[origin], basis.first_bond[origin + 1]):
            mode = bonds.mode[bond]
            count = bonds.quanta[bond] + sign * (mode == changed)
            is_new_mode &= mode != changed
            bonds.owner[total], bonds.mode[total], bonds.quanta[total] = position, mode, count
            total += count > 0
            decay += count * modes.decay[mode]
        if is_new_mode:
            bonds.owner[total], bonds.mode[total], bonds.quanta[total] = position, changed, 1
            total += 1
            decay += modes.decay[changed]
        basis.level[position], basis.decay[position] = basis.level[origin] + sign, decay
    sizes.bonds = total


@compiled
def compact(sizes: Sizes, basis: Auxiliaries, bonds: Bonds) -> None:
    """Make the marked auxiliaries the basis, in their order. Every entry is copied, since a branch costs more."""
    renumbered, count = basis.origin, np.uint32(0)
    for position in range(sizes.known):
        basis.key[count], basis.level[count] = basis.key[position], basis.level[position]
        basis.decay[count], renumbered[position] = basis.decay[position], count
        basis.norm[count] = basis.norm[position]
        count = np.uint32(count + basis.kept[position])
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
    sizes.auxiliaries, sizes.known, sizes.bonds = count, count, total


@compiled
def link(
    sizes: Sizes, basis: Auxiliaries, bonds: Bonds, modes: Modes, links: Links, pulls: Pulls, least_pull: float
) -> None:
    """Find every parent, and list the links that act. A pull is left out if its squared flux is below `least_pull`."""
    rebuild_index(basis.lookup, basis.key, sizes)
    bits, row, total, pulling = sizes.index_bits, 2 * sizes.stride, np.uint32(0), np.uint32(0)
    for bond in range(sizes.bonds):
        owner, mode = bonds.owner[bond], bonds.mode[bond]
        parent = basis.lookup[locate(basis.lookup, basis.key, bits, basis.key[owner] - modes.key[mode])]
        bonds.parent[bond], slot = parent, modes.slot[mode]
        links.lower[total], links.upper[total] = row * parent + slot, row * owner + slot
        links.mode[total], links.quanta[total] = mode, bonds.quanta[bond]
        pulls.lower[pulling], pulls.upper[pulling], pulls.mode[pulling] = row * parent, row * owner, mode
        acts = (parent >= 0) & (slot >= 0)
        total = np.uint32(total + acts)
        pulling = np.uint32(pulling + (acts & (modes.pull_rate[mode] * basis.norm[owner] >= least_pull)))
    sizes.links, sizes.pulls = total, pulling
