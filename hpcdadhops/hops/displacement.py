"""Which terms of a bath follow their mean field in the excited state.

Where the exciton stays, a strongly coupled term fills with |g/γ²| quanta that tell nothing. Counted from that coherent
state instead, the hierarchy holds only what distinguishes one site from another (Müller and Strunz's nearly unitary
form). In the equation L becomes L − ⟨L⟩ on the way up too, and ξ becomes ξ − ξ*. ψ⁰ is the same either way.

A weak term is better left: its few quanta follow each site at once, and a mean field would spread them over all.
"""

import numpy as np

from hpcdadhops.hops.pairing import FOLLOWS, pair_terms
from hpcdadhops.hops.simd import Array
from hpcdadhops.model.problem import Problem

# Assumed or set by trial.
FEWEST_QUANTA = 1.0  # |g/γ²|


def displaced_terms(problem: Problem) -> Array:
    """Whether each term is displaced, as [bath, term]. Terms that cancel go together."""
    g, gamma = problem.environment.padded_terms()
    displaced = (np.abs(g) > FEWEST_QUANTA * np.abs(gamma) ** 2) & (problem.signal.needs_noise)
    for flags, *bath in zip(displaced, g, gamma, strict=True):
        for term, partner in enumerate(pair_terms(*bath).tolist()):
            if partner != FOLLOWS:
                flags[[term, partner]] = flags[term] | flags[partner]
    return displaced
