"""A bundle is the auxiliaries that enter and leave the basis together, in successive rows.

They agree in the quanta of every single mode and in the sum of the quanta of every pair (see `hops.pairing`). With q
quanta, a pair is a digit from 0 to q: the quanta of its second mode. A bundle's rows count through the digits of its
bonds, the first bond fastest. Without pairs, every bundle is one auxiliary.

Fluxes are estimated as if a bundle's population were spread evenly over its rows.
"""

from hpcdadhops.hops.adaptive.workspace import Bonds, Bundles, Modes
from hpcdadhops.hops.compiling import inlined


@inlined
def is_pair(modes: Modes, mode: int) -> bool:
    return bool(modes.partner[mode] != mode)


@inlined
def digits(modes: Modes, mode: int, quanta: int) -> int:
    return quanta * is_pair(modes, mode) + 1


@inlined
def upward_weight(modes: Modes, mode: int, quanta: int) -> float:
    """The mean of (k_m + 1)² over a bundle."""
    return (quanta + 2) * (2 * quanta + 3) * (1 / 6) if is_pair(modes, mode) else (quanta + 1.0) ** 2


@inlined
def downward_weight(modes: Modes, mode: int, quanta: int) -> float:
    """The share of a bundle in which k_m > 0."""
    return quanta / (quanta + 1.0) if is_pair(modes, mode) else 1.0


@inlined
def rows_of_neighbour(basis: Bundles, bonds: Bonds, modes: Modes, origin: int, mode: int, sign: int) -> int:
    if not is_pair(modes, mode):
        return int(basis.rows[origin])
    quanta = 0
    for bond in range(basis.first_bond[origin], basis.first_bond[origin + 1]):
        quanta += bonds.quanta[bond] * (bonds.mode[bond] == mode)
    return int(basis.rows[origin] * (quanta + sign + 1) // (quanta + 1))
