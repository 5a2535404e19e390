"""Dividing given exponentials, exactly, into real noise and a rest that needs as small a hierarchy as possible.

Any real kernel may be taken out of α as classical noise, as long as its power spectrum and that of the rest stay
non-negative. Only kernels made of the bath's own rates are tried, so the hierarchy gains no term.
"""

import numpy as np

from hpcdadhops.model.arrays import Array
from hpcdadhops.model.bath import SHARPEST, Exponentials, has_noise

# Assumed values. The split is exact whatever they are, but for what counts as negligible.
ROUNDING = 1e-12  # relative
NEGLIGIBLE = 1e-6  # of a term's amplitude: what the linear programme leaves of a term that it means to remove
MARGIN = 0.005  # each power spectrum stays above this share of what its terms would give without cancelling
SLOW = 10.0  # cm⁻¹; a slower term costs no more than this one, since a run does not last for ever
UPHILL = 3.0  # the weight of a term of negative frequency, so that it is the one of a pair to go
WORTHWHILE = 0.9  # of the cost before
_SIDES = 24  # of the polygon that stands for |g|
_PROBES = 160  # for each term
_MOST_TERMS = 16


def split_off_classical(bath: Exponentials) -> Exponentials:
    """The same α. One that has no noise is left as it is, to be refused."""
    if not len(bath.g) or not has_noise(bath):
        return bath
    partner = _conjugate_partners(bath.gamma)
    is_real = (partner >= 0) & (np.abs(bath.g - bath.g[partner].conj()) <= ROUNDING * np.abs(bath.g))
    # Such terms often have a power spectrum that just touches zero, which no margin would let through.
    bath = _moved(bath, bath.g * is_real)
    return _moved(bath, _cheapest_kernel(bath)) if 0 < len(bath.g) <= _MOST_TERMS else bath


def _moved(bath: Exponentials, amplitude: Array) -> Exponentials:
    """The bath with these amplitudes moved into classical noise, or unchanged if a part would have no noise."""
    quantum, classical = (Exponentials.of(g, bath.gamma) for g in (bath.g - amplitude, amplitude))
    if not (has_noise(quantum) and has_noise(classical)):
        return bath
    return quantum + Exponentials.of([], [], bath.markovian, classical) + Exponentials.of([], [], 0j, bath.classical)


def _conjugate_partners(gamma: Array) -> Array:
    """The term whose rate is the conjugate of each one's, or −1."""
    matches = np.abs(gamma[:, None] - gamma.conj()) <= ROUNDING * np.abs(gamma)
    return np.where(matches.any(axis=1), matches.argmax(axis=1), -1)


def _real_kernels(bath: Exponentials) -> Array:
    """The amplitudes of a basis of them, as [term, kernel]."""
    unit, kernels = np.eye(len(bath.g), dtype=complex) * np.abs(bath.g).max(), []
    for term, partner in enumerate(_conjugate_partners(bath.gamma)):
        if partner == term:
            kernels.append(unit[term])
        elif partner > term:
            kernels += [unit[term] + unit[partner], 1j * (unit[term] - unit[partner])]
    return np.reshape(kernels, (-1, len(bath.g))).T


def _cheapest_kernel(bath: Exponentials) -> Array:
    """The amplitudes that leave the least Σ |g|/|γ|², or zeros.

    The unknowns are the kernel's coefficients, and bounds on |g| of each quantum and each classical term.
    """
    from scipy.optimize import linprog  # slow to import

    kernels, terms, unit = _real_kernels(bath), len(bath.g), np.abs(bath.g).max()
    if not kernels.size:
        return np.zeros(terms)
    kernels, g = kernels / unit, bath.g / unit
    damped = Exponentials(g, bath.gamma + SHARPEST * (bath.gamma.real == 0))
    response = 1 / (damped.gamma - 1j * damped.probe_frequencies(_PROBES)[:, None])
    response /= response.real.sum(axis=1, keepdims=True)
    power, margin = (response @ kernels).real, MARGIN * response.real
    turns = np.exp(2j * np.pi * np.arange(_SIDES) / _SIDES)[:, None]
    sides, bound = np.kron(turns, kernels).real, np.tile(np.eye(terms), (_SIDES, 1))
    rows = np.block(
        [
            [power, margin, 0 * margin],
            [-power, 0 * margin, margin],
            [-sides, -bound, 0 * bound],
            [sides, 0 * bound, -bound],
        ]
    )
    limits = np.r_[(response @ g).real, np.zeros(len(power)), -(turns * g).real.ravel(), np.zeros(len(sides))]
    weight = np.where(bath.gamma.imag < 0, UPHILL, 1.0) / (np.abs(bath.gamma) ** 2 + SLOW**2)
    cost = np.r_[np.zeros(kernels.shape[1]), weight / weight.max(), np.zeros(terms)]
    solution = linprog(cost, rows, limits, bounds=(None, None), method="highs-ds")
    if not solution.success:
        return np.zeros(terms)
    amplitude = _snapped(unit * kernels @ solution.x[: kernels.shape[1]], bath)
    is_cheaper = weight @ np.abs(bath.g - amplitude) < WORTHWHILE * weight @ np.abs(bath.g)
    return amplitude * (is_cheaper or bool((amplitude == bath.g).any()))


def _snapped(amplitude: Array, bath: Exponentials) -> Array:
    """A term that is all but gone goes exactly, and the kernel stays real."""
    amplitude = np.where(np.abs(amplitude) <= NEGLIGIBLE * np.abs(bath.g), 0, amplitude)
    for term, partner in enumerate(_conjugate_partners(bath.gamma)):
        can_go = partner != term or not bath.g[term].imag
        if can_go and abs(bath.g[term] - amplitude[term]) <= NEGLIGIBLE * abs(bath.g[term]):
            amplitude[partner], amplitude[term] = bath.g[term].conjugate(), bath.g[term]
    return amplitude
