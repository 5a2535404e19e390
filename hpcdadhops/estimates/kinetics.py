"""Populations under constant rates, however stiff, and how they depend on each rate."""

import math

import numpy as np

from hpcdadhops.model.arrays import Array

# Assumed values, for a rough model that steers the fit and the first settings.
FIRST_STEP = 1 / 32  # times the shortest lifetime


def halving_propagators(generator: Array, time: float, fewest: int = 3) -> list[Array]:
    """exp(K time / 2ʲ) for j = 0, 1, …, down to a step in which little happens.

    Only numbers of one sign are added, so that the slowest rate keeps its digits beside the fastest.
    """
    halvings = max(fewest, math.ceil(math.log2(1 + time * np.abs(generator).max() / FIRST_STEP)))
    step = generator * time / 2**halvings
    propagators = [np.eye(len(step)) + step + step @ step / 2]
    for _ in range(halvings):
        square = propagators[-1] @ propagators[-1]
        propagators.append(square / square.sum(axis=0))
    return propagators[::-1]


def sensitivities(propagators: list[Array], time: float, start: Array, readouts: Array) -> Array:
    """∂(readouts @ P(time)) / ∂(rate from a to b) as [readout, a, b], in fs.

    It is ∫ P_a(s) [y_b − y_a](time − s) ds, with y the readout taken backwards. The nodes crowd towards both ends.
    """
    populations, values, weights = [], [], []
    late, early = start, readouts
    for halving, propagator in enumerate(propagators[1:], 1):
        late, early = propagator @ late, early @ propagator
        populations += [propagator @ start, late]
        values += [early, readouts @ propagator]
        weights += 2 * [time * ((1 - math.log(2)) / 2 if halving == 1 else math.log(2) / 2**halving)]
    products = (np.transpose(populations) * weights) @ np.transpose(values, (1, 0, 2))
    return products - np.einsum("raa->ra", products)[:, :, None]
