"""What a bath does to a density matrix, as sums over its line-shape function G(t). Their errors are relative ones.

They are the lines, at the start and as they have shifted and kept their phase by a later age, and the rates of transfer
over every gap. Each is linear in G, so the amplitudes of a fit follow from its rates.
"""

import math
from typing import NamedTuple

import numpy as np

from hpcdadhops.estimates.pieces import Experiment
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.units import HBAR

# Assumed values, for a rough model that steers the fit.
LONGEST_SPACING, MOST_POINTS = 4.0, 8192  # fs, of the times at which G is known
NARROWED = 0.4  # of a pigment's G, that an exciton has
DEAD = 6.0  # Re G at which a line has died
LINE_TIMES, AGES, MOST_GAPS = 32, 5, 96
ON_THE_WAY = 0.3  # the weight of an age at which nothing is read
OF_RATES, OF_LINES_IN_POPULATIONS, OF_LINES_IN_TWO_INTERVALS = 0.3, 0.4, 2.0
OF_A_DIFFERENCE = 2.0  # a third-order signal is what its parts leave of each other
FAINT_RATE = 0.02  # of the fastest, below which an error is no longer relative


class DensityTarget(NamedTuple):
    time: Array
    line_shape: Array  # of what is fitted
    sums: Array  # [residual, time]
    first: Array  # the first residual of each kind, whose norm is an error
    variance: float  # α(0), as far as the times tell
    lifetime: float  # fs, of the lines


def grid_for(experiment: Experiment, span: float) -> Array:
    """Even times that resolve the gaps and the vibrations."""
    aggregate, highest = experiment.aggregate, experiment.baths.fastest_motion
    spacing = min(LONGEST_SPACING, HBAR / max(widest_gap(experiment), highest / 2, 1.0), span / LINE_TIMES)
    strongest = np.array(
        [
            sum(experiment.baths.parts[part].correlation.reorganization for part in group)
            for group in experiment.baths.groups
        ]
    )
    width = math.sqrt(400 * np.abs(experiment.baths.operators.diagonal_sum(strongest, aggregate.sites)).max())
    spacing = min(spacing, HBAR / (4 * width + 1.0))
    return spacing * np.arange(min(MOST_POINTS, math.ceil(span / spacing) + 1))


def widest_gap(experiment: Experiment) -> float:
    low, high = experiment.aggregate.band
    return high - low + 3 * float(experiment.sigma.max())


def density_target(
    experiment: Experiment, group: int, members: list[int], line_shapes: list[Array], time: Array, duration: float
) -> DensityTarget:
    """For these `members` of a group. `line_shapes` are those of all the parts."""
    baths, signal = experiment.baths, experiment.signal
    site = baths.operators.example_of(group, experiment.sigma)
    strengths, own = baths.operators.strengths_on(site), sum((line_shapes[part] for part in members), 0j * time)
    weight = strengths[group] * np.count_nonzero(strengths)  # since the errors of a site's baths add up
    decay = (strengths @ baths.of_groups(line_shapes)).real
    shares = (1.0, NARROWED) if experiment.aggregate.sites > 1 else (1.0,)
    last = int(np.flatnonzero((shares[-1] * decay < DEAD) & (time <= duration))[-1])
    last = min(max(last, LINE_TIMES // 4), len(time) - 1)
    of_lines = OF_LINES_IN_TWO_INTERVALS if signal.pulses else 1.0 if signal.has_spectrum else OF_LINES_IN_POPULATIONS
    kinds = [
        weight * of_lines * factor * _line_sums(share * decay[: last + 1], age, len(time)) * share
        for age, factor in _ages(signal.ages, time[: len(time) - last], last).items()
        for share in (shares if factor == 1 else shares[:1])
    ]
    if experiment.aggregate.sites > 1:
        window = np.exp(-shares[-1] * decay[:last]) * np.cos(np.pi / 2 * np.arange(last) / last) ** 2
        kinds.append(OF_RATES * _rate_sums(window, own, time, widest_gap(experiment)))
    sums = np.vstack(kinds) * (OF_A_DIFFERENCE if signal.pulses else 1.0)
    used, first = sums.any(axis=0), np.cumsum([0, *map(len, kinds[:-1])])
    variance = max(2 * own[1].real * (HBAR / time[1]) ** 2, 1.0)
    return DensityTarget(time[used], own[used], sums[:, used], first, variance, float(time[last]))


def _ages(read_at: tuple[float, ...], time: Array, lifetime: int) -> dict[int, float]:
    """Their places among these times, and their weights."""
    latest = len(time) - 1
    on_the_way = np.geomspace(min(lifetime / 8, latest), latest, AGES).round() if latest else np.zeros(0)
    read = np.unique(np.r_[0, read_at])
    read = read[np.unique(np.linspace(0, len(read) - 1, AGES).round().astype(int))]
    places = (read / time[1]).round().clip(max=latest) if latest else [0]
    return dict.fromkeys(map(int, on_the_way), ON_THE_WAY) | dict.fromkeys(map(int, places), 1.0)


def _line_sums(decay: Array, age: int, times: int) -> Array:
    """G(T + t) − G(T), weighted by what is left of a line at t."""
    lags = np.unique((np.linspace(0, 1, LINE_TIMES + 1) ** 1.5 * (len(decay) - 1)).round().astype(int))
    weights = np.exp(-decay[lags]) * np.sqrt(np.gradient(lags))
    weights /= np.linalg.norm(weights)
    sums = np.zeros((len(lags) - 1, times), complex)
    sums[np.arange(len(sums)), age + lags[1:]], sums[:, age] = weights[1:], -weights[1:]
    return sums


def _rate_sums(window: Array, line_shape: Array, time: Array, widest: float) -> Array:
    """∫ α(t) exp(iωt/ħ) dt within the window, relative to the faster way over each gap. α is a second difference."""
    count = len(window)
    gaps = np.linspace(-widest, widest, int(np.clip(widest * time[count] / HBAR, 9, MOST_GAPS)))
    kernel = np.pad(window * np.exp(1j * np.outer(gaps, time[:count]) / HBAR), ((0, 0), (1, 2)))
    sums = np.pad(np.diff(kernel, 2), ((0, 0), (0, len(time) - count - 1)))
    sizes = np.abs((sums @ line_shape).real)
    sizes = np.maximum(sizes, sizes[::-1]) + FAINT_RATE * sizes.max()
    return sums / (np.where(sizes > 0, sizes, 1.0)[:, None] * math.sqrt(len(gaps)))
