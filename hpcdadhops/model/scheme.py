"""What one sample is made of. A stored run goes on under the scheme that it began with."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Scheme:
    """The defaults make a sample one trajectory, as it is in every run that states its settings.

    With several draws, all are propagated on a short list and one on the whole list too. The sample is their mean
    plus the difference that the whole list makes, so its expectation is that of the whole list.
    """

    draws: int = 1  # of a start and the disorder
    sums_axes: bool = False  # whether a draw is x, y and z under the same disorder, or only one polarisation
    averages_common_shift: bool = False  # whether the disorder that all sites share is averaged exactly
    is_even: bool = False  # whether the disorder of each block is a scrambled Sobol sequence
