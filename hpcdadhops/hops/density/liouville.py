"""The equation of the density matrices, as the moves that lead from each pair of states to its neighbours.

With α = Σ c exp(−γt/ħ) and α* = Σ c̄ exp(−γt/ħ) over one set of rates, and v = √max(|c|, |c̄|):

    ħ dρᵏ/dt = −i(Hρᵏ − ρᵏH†) − k·γ ρᵏ + Σ_n (ħ/τ_n) a_n ρᵏ a_n† − i Σ_m v_m √(k_m+1) [L_m, ρ^(k+e_m)]
               − i Σ_m (√k_m / v_m) (c_m L_m ρ^(k−e_m) − c̄_m ρ^(k−e_m) L_m)

These are the equations of Tanimura and Kubo (1989), scaled as by Shi et al. (2009). A pulse is −[μ, ρ].
"""

import itertools
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from hpcdadhops.hops.density.sectors import Places, Sector, States, blocks_of
from hpcdadhops.hops.noise.streams import subkey
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.bath import Environment, Exponentials
from hpcdadhops.model.problem import Problem

NONE = -1
ONE_WAY = 0.1  # the weight of a link that has no way back, in the promise of a neighbour; assumed
MOVE = np.dtype(
    [
        ("key", np.uint64),  # what it adds to that of the element
        ("origin", np.int32),  # the pair that it leads from
        ("pair", np.int32),  # and to
        ("mode", np.int32),  # that gains or loses a quantum, or NONE
        ("change", np.int32),  # of the quanta of that mode
        ("coupling", np.int32),  # the entry of the couplings that multiplies it, if those differ between frames
        ("dipole", np.int32),  # of a pulse: the site whose dipole multiplies it
        ("coefficient", np.complex128),  # cm⁻¹, with which the neighbour enters the equation, for one quantum
        ("round_trip", np.complex128),  # times that with which the element enters the neighbour's
        ("strength", np.float64),  # cm⁻², or for a pulse a share; see `links.find_offers`
    ],
    align=True,
)


class Modes(NamedTuple):
    """As [bath, term], with zeros after the terms of a shorter bath. Mode `bath × terms + j` is term j of that bath."""

    rate: Array
    ket: Array  # c
    bra: Array  # c̄
    mirror: Array  # the term with the conjugate rate


class Rules(NamedTuple):
    """For compiled code. Rates are in cm⁻¹."""

    first: Array  # [pair], of its moves
    moves: Array
    pair_key: Array
    mode_key: Array
    rate: Array  # [mode]
    diagonal: Array  # [pair], without the disorder
    width: Array  # [pair]: about the rate at which it passes its amplitude on


_KNOWN: WeakKeyDictionary[Environment, tuple[object, object, "Liouville"]] = WeakKeyDictionary()


def liouville_of(problem: Problem) -> "Liouville":
    """All the trials of a search share it."""
    aggregate, blocks, found = _KNOWN.get(problem.environment, (None, None, None))
    if not found or aggregate is not problem.aggregate or blocks != blocks_of(problem.signal):
        found = Liouville(problem)
        _KNOWN[problem.environment] = problem.aggregate, blocks_of(problem.signal), found
    return found


class Liouville:
    def __init__(self, problem: Problem) -> None:
        aggregate, environment = problem.aggregate, problem.environment
        self._aggregate, self._entries = aggregate, environment.operators.all_entries
        self.states, self.sectors = States(aggregate, bool(problem.signal.pulses)), list[Sector]()
        for blocks in blocks_of(problem.signal):
            self.sectors.append(Sector(self.states, blocks, sum(sector.size for sector in self.sectors)))
        self.interval_of_pair = np.repeat(np.arange(len(self.sectors)), [sector.size for sector in self.sectors])
        self.pairs, self.modes = len(self.interval_of_pair), _modes_of(environment)
        self._markovian = np.array([bath.markovian for bath in environment.correlations], complex)
        self._markovian = self._markovian[environment.operators.correlation]
        every_site = np.arange(aggregate.sites)
        on_ket, on_bra = (self._by_site(places) for places in self._within(every_site, every_site))
        self.shifts = sparse.csr_array(on_ket - on_bra)  # [pair, site]: how the energy of each moves with a site's
        diagonal = -1j * (self.shifts @ (aggregate.energies - aggregate.energy_offset))
        self.rules = self._rules(diagonal - (on_ket + on_bra) @ aggregate.damping)

    @property
    def real_modes(self) -> Array:
        """Those that are no padding."""
        return np.flatnonzero((self.modes.ket != 0) | (self.modes.bra != 0))

    def _rules(self, diagonal: Array) -> Rules:
        bath, row, column, left, right = self._bath_entries()
        instant = self._markovian_part(bath, row, column, left, right)
        is_diagonal, diagonal = instant.row == instant.col, diagonal + instant.diagonal()
        others = instant.row[~is_diagonal], instant.col[~is_diagonal], instant.data[~is_diagonal]
        within = [*self._hops(), _moves(*others), *self._decays(), *self._bath_moves(bath, row, column, left, right)]
        moves = np.concatenate([*within, *self._pulses()])
        moves = moves[moves["strength"] > 0]
        moves = moves[np.argsort(moves["origin"], kind="stable")]
        counts = self.pairs, self.modes.rate.size
        pair_key, mode_key = (
            subkey(np.full(1, stream, np.uint64), np.arange(count, dtype=np.uint64))
            for stream, count in zip((0xD5E2, 0x30DE5), counts, strict=True)
        )
        of_mode = np.append(mode_key, np.uint64(0))[moves["mode"]] * moves["change"].astype(np.uint64)
        moves["key"] = pair_key[moves["pair"]] - pair_key[moves["origin"]] + of_mode
        leaves = (moves["dipole"] == NONE) & (moves["change"] >= 0)
        width = np.sqrt(np.bincount(moves["origin"], np.abs(moves["round_trip"]) * leaves, self.pairs))
        first = np.searchsorted(moves["origin"], np.arange(self.pairs + 1))
        return Rules(first, moves, pair_key, mode_key, self.modes.rate.ravel(), diagonal, width)

    def _within(self, row: Array, column: Array) -> tuple[Places, Places]:
        """Where a matrix over the sites acts on the kets and on the bras, in all intervals."""
        matrix = self.states.lifted(row, column)
        on_ket = [sector.on_ket(matrix, sector) for sector in self.sectors]
        return _joined(on_ket), _joined([sector.on_bra(matrix, sector) for sector in self.sectors])

    def _by_site(self, places: Places) -> sparse.csr_array:
        shape = self.pairs, self._aggregate.sites
        return sparse.csr_array((np.ones(len(places.row)), (places.row, places.entry)), shape=shape)

    def _hops(self) -> list[Array]:
        couplings, found = self._aggregate.couplings.tocoo(), []
        for factor, (entry, row, column) in zip((-1j, 1j), self._within(*couplings.coords), strict=True):
            found.append(_moves(row, column, factor * couplings.data[entry]))
            if self._aggregate.snapshots:
                found[-1]["coefficient"], found[-1]["coupling"] = factor, entry
        return found

    def _decays(self) -> list[Array]:
        site, row, column = _joined([sector.lowered(self.states) for sector in self.sectors])
        rate = 2 * self._aggregate.damping[site]
        return [_moves(row, column, rate, 0 * rate), _moves(column, row, 0 * rate, rate)]

    def _bath_entries(self) -> tuple[Array, ...]:
        """The bath, the row and the column of each; and its weights in Lρ and in ρL."""
        entries, pairs = self._entries, self.pairs
        sides = self._within(entries.row, entries.column)
        entry, row, column = _joined(list(sides))
        places, place = np.unique((entries.bath[entry] * pairs + row) * pairs + column, return_inverse=True)
        weights = np.zeros((2, len(places)), complex)
        np.add.at(weights, (np.repeat([0, 1], [len(side.row) for side in sides]), place), entries.weight[entry])
        return places // pairs**2, places // pairs % pairs, places % pairs, *weights

    def _markovian_part(self, bath: Array, row: Array, column: Array, left: Array, right: Array) -> sparse.coo_array:
        """−[L, mLρ − m*ρL] of the terms that are so fast that only their integral m counts."""
        between, place = np.unique(np.r_[bath * self.pairs + column, bath * self.pairs + row], return_inverse=True)
        source = self._markovian[bath] * left - self._markovian[bath].conj() * right
        back = sparse.csr_array((right - left, (row, place[: len(row)])), shape=(self.pairs, len(between)))
        return (back @ sparse.csr_array((source, (place[len(row) :], column)), shape=back.shape[::-1])).tocoo()

    def _bath_moves(self, bath: Array, row: Array, column: Array, left: Array, right: Array) -> list[Array]:
        found, terms = [], self.modes.rate.shape[1]
        for term in range(terms):
            ket, bra = self.modes.ket[bath, term], self.modes.bra[bath, term]
            scale = np.sqrt(np.maximum(np.abs(ket), np.abs(bra)))
            ket, bra = (each / np.where(scale > 0, scale, 1.0) for each in (ket, bra))
            # L is Hermitian, so the way back has the conjugate weights.
            sides = (left, right), (left.conj(), right.conj())
            from_above = [-1j * scale * (on_ket - on_bra) for on_ket, on_bra in sides]
            from_below = [-1j * (ket * on_ket - bra * on_bra) for on_ket, on_bra in sides]
            for change, inward, outward in ((1, from_above[0], from_below[1]), (-1, from_below[0], from_above[1])):
                found.append(_moves(row, column, inward, outward))
                found[-1]["mode"], found[-1]["change"] = bath * terms + term, change
        return found

    def _pulses(self) -> list[Array]:
        """The moves of an element that a pulse fills lead to where it comes from. The others only promise."""
        found, raising = [], self.states.raising
        for before, after in itertools.pairwise(self.sectors):
            on_ket = _joined([after.on_ket(matrix, before) for matrix in (raising, raising.transposed)])
            on_bra = _joined([after.on_bra(matrix, before) for matrix in (raising, raising.transposed)])
            site, row, column = _joined([on_ket, on_bra])
            sign = np.repeat([-1.0, 1.0], [len(on_ket.row), len(on_bra.row)])
            for origin, pair, coefficient in ((row, column, sign), (column, row, 0 * sign)):
                found.append(_moves(origin, pair, coefficient))
                found[-1]["dipole"], found[-1]["strength"] = site, 1 / np.bincount(origin)[origin]
        return found


def _moves(origin: Array, pair: Array, inward: Array, outward: Array | None = None) -> Array:
    """By default the way back is that of a Hamiltonian."""
    outward = -inward.conj() if outward is None else outward
    moves = np.zeros(len(origin), MOVE)
    moves["origin"], moves["pair"], moves["coefficient"], moves["round_trip"] = origin, pair, inward, inward * outward
    moves["strength"] = np.abs(inward * outward) + ONE_WAY * np.maximum(np.abs(inward), np.abs(outward)) ** 2
    moves["mode"] = moves["coupling"] = moves["dipole"] = NONE
    return moves


def _joined(parts: list[Places]) -> Places:
    return Places(*map(np.concatenate, zip(*parts, strict=True)))


def _modes_of(environment: Environment) -> Modes:
    found = [_modes_of_bath(bath) for bath in environment.correlations]
    table = np.zeros((4, len(found), max(1, *(len(modes.rate) for modes in found))), complex)
    for number, modes in enumerate(found):
        table[:, number, : len(modes.rate)] = modes
    rate, ket, bra, mirror = table[:, environment.operators.correlation]
    return Modes(rate, ket, bra, mirror.real.astype(np.int64))


def _modes_of_bath(bath: Exponentials) -> Modes:
    assert not bath.classical
    amplitudes = dict(zip(bath.gamma.tolist(), bath.g.tolist(), strict=True))
    rates = list(dict.fromkeys(each for rate in amplitudes for each in (rate, rate.conjugate())))
    mirror = np.array([rates.index(rate.conjugate()) for rate in rates], np.int64)
    ket = np.array([amplitudes.get(rate, 0) for rate in rates], complex)
    return Modes(np.array(rates, complex), ket, ket[mirror].conj(), mirror)
