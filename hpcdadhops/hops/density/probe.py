"""The last pulse and the interval after it."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from hpcdadhops.hops.cores import Core
from hpcdadhops.hops.density.flow import Drawn, Flow
from hpcdadhops.hops.density.pumping import along_the_axes
from hpcdadhops.hops.density.tables import Chain, Pulse
from hpcdadhops.hops.footprint import real_type
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.problem import Problem


class Pathway(NamedTuple):
    """The part of the last pulse that makes one part of the signal."""

    sources: Array  # the elements of the waiting time that it takes from
    pulse: Pulse  # transposed: to those, from the elements that are read


class Probe:
    def __init__(self, problem: Problem, chain: Chain, core: Core) -> None:
        self._problem, self._chain, last = problem, chain, len(chain.members) - 1
        self._flow, pulse, liouville = Flow(problem, chain, last, core), chain.pulses[-1], chain.liouville
        self._read, read = np.unique(pulse.after, return_inverse=True)
        before, after = (
            liouville.states.excitations[sector.ket[pairs[elements] - sector.first]]
            for sector, pairs, elements in zip(
                liouville.sectors[-2:], chain.pairs[-2:], (pulse.before, pulse.after), strict=True
            )
        )
        self._pathways: list[Pathway] = []
        self._known: tuple[Array, list[list[sparse.csr_array]]] | None = None
        for kets in (1, 2, 3) if problem.signal.pulses else (2,):  # their excitations, in the order of PARTS
            which = before + after == kets
            sources, source = np.unique(pulse.before[which], return_inverse=True)
            shape = len(sources), len(self._read)
            self._pathways.append(
                Pathway(sources, Pulse(source, read[which], pulse.sign[which], pulse.dipole[which], shape))
            )

    def overlaps(self, waited: list[Array], drawn: Drawn, axes: Array) -> list[Array]:
        """The signal of each sample's states, which are [vector, element], as [part, vector, c, d, time].

        The pulse is along c, and the light is read along d. Only those are found that `axes` marks.
        """
        real, time, last = real_type(self._problem.propagation), self._problem.time, len(self._chain.members) - 1
        found = [np.zeros((len(self._pathways), len(each), 3, 3, len(time)), each.dtype) for each in waited]
        sources = [[each.take(pathway.sources, axis=1) for pathway in self._pathways] for each in waited]
        pulses = [self._matrices(dipoles) for dipoles in drawn.dipoles]
        owners, axis = np.nonzero(np.tile(axes.any(axis=0), (len(waited), 1)))
        starts = along_the_axes(self._chain, last, drawn.dipoles)[:, 3 * owners + axis]
        for which, times, states in self._flow.portions(starts, drawn, owners, time, self._read):
            for lane, (sample, d) in enumerate(zip(owners[which], axis[which], strict=True)):
                readout: Array = np.ascontiguousarray(states[:, :, lane].T).view(real)  # for a real matrix
                for part, c in np.ndindex(len(self._pathways), 3):
                    if axes[c, d]:
                        pulled = (pulses[sample][part][c] @ readout).view(states.dtype)
                        found[sample][part, :, c, d, times] = sources[sample][part] @ pulled
        return found

    def _matrices(self, dipoles: Array) -> list[list[sparse.csr_array]]:
        """By part and by axis. Only snapshots change them."""
        if self._known is None or not np.array_equal(self._known[0], dipoles):
            real = real_type(self._problem.propagation)
            self._known = dipoles, [[each.pulse.along(along, real) for along in dipoles.T] for each in self._pathways]
        return self._known[1]
