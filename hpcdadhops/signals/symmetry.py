"""Telling from the model alone that a dichroism should vanish, which noisy samples can show only at great cost."""

import numpy as np
from scipy import sparse

from hpcdadhops.model.arrays import Array
from hpcdadhops.model.bath import kinds_of_site
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.signal import CIRCULAR
from hpcdadhops.signals.dichroism import yardsticks

MOMENTS = 12
ROUNDING = 3e-4  # of a pronounced dichroism


def cancelling_channels(problem: Problem) -> tuple[str, ...]:
    """Those in which every moment of the spectrum without baths is zero. That is evidence, and no proof.

    Each kind of bath and disorder gets a site energy of its own, so that a symmetry which they break is seen as broken.
    """
    aggregate, signal = problem.aggregate, problem.signal
    operators = problem.environment.operators.base or problem.environment.operators
    has_unseen_asymmetry = (
        aggregate.snapshots or aggregate.correlation or np.ptp(aggregate.damping) or operators.entries
    )
    if not signal.dichroisms or has_unseen_asymmetry:
        return ()
    kind = kinds_of_site(operators.correlation, problem.sigma)[1]
    scale = float(np.abs(aggregate.couplings.data).max(initial=1.0))
    energies = aggregate.energies - aggregate.energy_offset + scale * np.sin(kind)
    hamiltonian = aggregate.couplings + sparse.diags_array(energies)
    readouts = {name: _readout(problem, name) / size for name, size in yardsticks(signal, aggregate).items()}
    norm = np.linalg.norm(aggregate.dipoles)
    state = aggregate.dipoles / norm
    for _ in range(MOMENTS):
        readouts = {name: row for name, row in readouts.items() if abs(np.vdot(row, state).real) <= ROUNDING * norm}
        if not readouts:
            break
        state = hamiltonian @ state
        state = state / (np.linalg.norm(state) or 1.0)
    return tuple(readouts)


def _readout(problem: Problem, name: str) -> Array:
    """The states on which a dichroism is read out, over the whole aggregate, as [site, polarisation]."""
    aggregate = problem.aggregate
    if name != CIRCULAR:
        return aggregate.dipoles @ problem.signal.anisotropy
    assert aggregate.positions is not None
    return 2 * np.cross(aggregate.positions - aggregate.positions.mean(axis=0), aggregate.dipoles)
