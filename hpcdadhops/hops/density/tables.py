"""The equation on a list, interval by interval, and the pulses that lead from one to the next."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hpcdadhops.hops.cores import Core
from hpcdadhops.hops.density.footprint import require_room
from hpcdadhops.hops.density.links import Links, find_links, keys_of, listing_of, mirrored
from hpcdadhops.hops.density.liouville import NONE, liouville_of
from hpcdadhops.hops.fixed.hierarchy import complete_list
from hpcdadhops.hops.fixed.list_tables import ListTables, Operator, Terms, list_tables
from hpcdadhops.hops.footprint import real_type
from hpcdadhops.hops.selected.index import Index
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.units import HBAR

FASTEST_TURN = 2.3  # rate × step; Runge–Kutta is stable up to 2.6, and the rate is only an estimate


class Pulse(NamedTuple):
    """Its entries, with the elements counted within their intervals."""

    after: Array
    before: Array
    sign: Array
    dipole: Array  # the site
    shape: tuple[int, int]

    def along(self, dipoles: Array, real: type) -> sparse.csr_array:
        """`dipoles` are those of the sites along the field."""
        values: Array = (self.sign * dipoles[self.dipole]).astype(real)
        return sparse.csr_array((values, (self.after, self.before)), shape=self.shape)


class Chain:
    """An interval that runs `backwards` has the transposed equation, which carries a read-out towards the start."""

    def __init__(self, problem: Problem, backwards: Sequence[bool], core: Core) -> None:
        self.liouville = liouville = liouville_of(problem)
        self._problem, rules = problem, liouville.rules
        elements = problem.elements or complete_list(liouville.pairs, liouville.real_modes, problem.propagation.depth)
        listing = listing_of(rules, elements)
        links, closure = find_links(
            rules, listing, lambda count: require_room(problem, count, core.memory), core.invite
        )
        interval = liouville.interval_of_pair[elements.site]
        self.members = [np.flatnonzero(interval == number) for number in range(len(backwards))]
        self.pairs = [elements.site[members] for members in self.members]
        self._within = np.empty(len(elements), np.int32)
        for members in self.members:
            self._within[members] = np.arange(len(members))
        mirror = Index(listing.keys).find(keys_of(rules, mirrored(liouville, elements)))
        self.mirrors = [self._within[mirror[members]] for members in self.members]
        diagonal = rules.diagonal[elements.site] - listing.decay + closure
        is_pulse, of_link = (rules.moves["dipole"] != NONE)[links.move], interval.astype(np.int8)[links.row]
        self.tables = [
            self._tables(number, _part(links, ~is_pulse & (of_link == number)), diagonal, is_backward)
            for number, is_backward in enumerate(backwards)
        ]
        self.pulses = [
            self._pulse(number, _part(links, is_pulse & (of_link == number))) for number in range(1, len(backwards))
        ]

    def _pulse(self, number: int, links: Links) -> Pulse:
        moves, shape = self.liouville.rules.moves, (len(self.members[number]), len(self.members[number - 1]))
        sign, dipole = moves["coefficient"].real[links.move], moves["dipole"][links.move]
        return Pulse(self._within[links.row], self._within[links.column], sign, dipole, shape)

    def _tables(self, number: int, links: Links, diagonal: Array, is_backward: bool) -> ListTables:
        problem, moves, sector = self._problem, self.liouville.rules.moves, self.liouville.sectors[number]
        unit, diagonal = problem.propagation.step * problem.step_share / HBAR, diagonal[self.members[number]]
        row, column = self._within[links.row], self._within[links.column]
        reach = np.sqrt(np.bincount(row, np.abs(moves["round_trip"])[links.move] * links.ways, len(diagonal)))
        # An auxiliary that is too fast for the step only follows the others. Slowed down, it still does.
        pace = FASTEST_TURN / np.maximum(unit * (np.abs(diagonal) + reach), FASTEST_TURN)
        pace[: sector.size] = 1
        coefficient = moves["coefficient"][links.move] * (np.sqrt(links.ways) * pace[row])
        terms = Terms(*((column, row) if is_backward else (row, column)), coefficient)
        is_imaginary, varying = coefficient.real == 0, []
        if problem.aggregate.snapshots:
            entry, entries = moves["coupling"][links.move], problem.aggregate.couplings.nnz
            of_real_part = _chosen(terms._replace(factor=entry), entry != NONE)
            of_imaginary_part = Terms(*of_real_part[:2], 1j * of_real_part.coefficient, entries + entry[entry != NONE])
            varying = [of_real_part] + [of_imaginary_part] * np.iscomplexobj(problem.aggregate.couplings)
            terms, is_imaginary = _chosen(terms, entry == NONE), is_imaginary[entry == NONE]
        hops, fixed = _chosen(terms, is_imaginary), _chosen(terms, ~is_imaginary)
        operator = Operator(self.pairs[number] - sector.first, -unit * pace * diagonal, [hops], [fixed], varying, unit)
        return list_tables(operator, sector.size, real_type(problem.propagation))


def _part(links: Links, which: Array) -> Links:
    return Links(*(column[which] for column in links))


def _chosen(terms: Terms, which: Array) -> Terms:
    factor = None if terms.factor is None else terms.factor[which]
    return Terms(terms.row[which], terms.column[which], terms.coefficient[which], factor)
