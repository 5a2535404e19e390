"""The line of a lone pigment, which has a closed form under any bath and so can certify a fit.

With G the line-shape function, absorption is exp(−G(t)). Emission at the age T of the excitation is

    C(t) = exp(−G(t)* − 2i Im[G(T + t) − G(T)])

which is absorption again at T = 0. Both are the second-order cumulant expansion, which is exact for a harmonic bath.
"""

import numpy as np

from hpcdadhops.model.arrays import Array
from hpcdadhops.model.bath import Environment, Exponentials
from hpcdadhops.model.baths import Baths
from hpcdadhops.model.signal import Signal
from hpcdadhops.model.spectral_density import SpectralDensity
from hpcdadhops.model.units import HBAR

PADDING = 4  # of the Fourier transform


def aged_phase(bath: Exponentials | SpectralDensity, age: float, time: Array) -> Array:
    """Im[G(T + t) − G(T)], at even times from 0."""
    if age == np.inf:
        return -bath.reorganization * time / HBAR
    if isinstance(bath, Exponentials):
        return bath.aged_line_shape(age, time).imag
    smooth = bath.without_sharp_modes
    return smooth.unrelaxed_phase(age, time) - smooth.reorganization * time / HBAR + aged_phase(bath.sharp, age, time)


def exponent(bath: Exponentials | SpectralDensity, age: float, time: Array) -> Array:
    """−ln C(t)."""
    line_shape = bath.line_shape(time)
    return line_shape.conj() + 2j * aged_phase(bath, age, time) if age else line_shape


def spectral_areas(lines: Array) -> Array:
    """∫|S| dω along the last axis, where a line that starts at 1 and has one sign has 1."""
    spectra = 2 * np.fft.fft(lines, PADDING * lines.shape[-1]).real - lines[..., :1].real
    return np.abs(spectra).mean(axis=-1)


def line_error(exact: Array, fitted: Array, window: Array) -> float:
    """The largest spectral error among lines with these exponents. It is infinite if a fitted one overflows."""
    with np.errstate(over="ignore", invalid="ignore"):
        errors = spectral_areas((np.exp(-fitted) - np.exp(-exact)) * window)
    return float(np.nan_to_num(errors, nan=np.inf, posinf=np.inf).max())


def error_of_terms(
    baths: Baths,
    environment: Environment,
    sigma: Array,
    holds_disorder: bool,
    signal: Signal,
    time: Array,
    window: Array,
) -> float:
    """The most by which the terms that are propagated change the line of any one pigment, were it alone."""
    errors = []
    for age in {min(signal.ages), max(signal.ages)}:
        exact = baths.of_groups([exponent(part.correlation, age, time) for part in baths.parts])
        fitted = np.array([_as_propagated(terms, signal, age, time) for terms in environment.correlations])
        for number in range(len(fitted)):
            site = environment.operators.example_of(number, sigma)
            static = (sigma[site] * time / HBAR) ** 2 / 2
            own = environment.operators.strengths_on(site) @ fitted + static * (not holds_disorder)
            errors.append(line_error(baths.operators.strengths_on(site) @ exact + static, own, window))
    return max(errors)


def _as_propagated(terms: Exponentials, signal: Signal, age: float, time: Array) -> Array:
    if not signal.is_thermal:
        return exponent(terms, age, time)
    cooled = terms.line_shape(time - 1j * HBAR * signal.beta)  # so that nothing is taken for granted of the terms
    return cooled - cooled[0]
