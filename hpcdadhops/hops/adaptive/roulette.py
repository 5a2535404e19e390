"""Russian roulette: ending trajectories that no longer count, without bias.

A sample is bounded by its weight 2‖ψ⁰‖ / (‖ψ⁰‖² + 1). Once that has been small for a while, the trajectory is ended
with probability one half, and otherwise counts double from then on. The mean is unchanged at every time.
"""

import numpy as np

from hpcdadhops.hops.adaptive.workspace import Tracking
from hpcdadhops.hops.compiling import inlined
from hpcdadhops.hops.noise.streams import subkey, uniform
from hpcdadhops.hops.system import Sample

# Assumed values. They change the cost and the variance, and not the mean.
LEAST_WEIGHT = 0.25
MEMORY = 0.95  # for each step; ψ⁰ may pass close to zero and come back
LARGEST_MULTIPLIER = 8.0  # keeps samples bounded, and so the bootstrap honest
_NO_SITE = np.uint64(2**40)


@inlined
def play_roulette(sample: Sample, tracking: Tracking, weight: float) -> None:
    """Double the multiplier or, to end the trajectory, make it 0."""
    tracking.recent_weight = max(weight, MEMORY * tracking.recent_weight)
    if tracking.multiplier * tracking.recent_weight < LEAST_WEIGHT and tracking.multiplier < LARGEST_MULTIPLIER:
        survives = uniform(subkey(sample.noise_key, _NO_SITE)) * 2 * tracking.multiplier < 1
        tracking.multiplier *= 2 * survives
