"""Bath correlation functions as sums of exponentials, α(t) = Σ g exp(−γt/ħ), and the baths that have them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import InputError
from hpcdadhops.model.operators import Entries, Operators
from hpcdadhops.model.units import BOLTZMANN, HBAR

SHARPEST = 1e-6  # cm⁻¹: the width that an undamped term is given where a formula needs one


@dataclass(frozen=True, eq=False)
class Exponentials:
    g: Array  # cm⁻²
    gamma: Array  # cm⁻¹
    markovian: complex = 0j  # Σ g/γ, in cm⁻¹, of terms so fast that only their integral matters
    # A part of α that is real noise on the site energy, and needs no hierarchy. It is the real part of these terms.
    classical: "Exponentials | None" = None

    @classmethod
    def of(cls, g: object, gamma: object, markovian: complex = 0j, classical: "Exponentials | None" = None) -> Self:
        """Join terms of equal γ and leave out empty ones, since each term multiplies the size of the hierarchy."""
        terms: dict[complex, complex] = {}
        for amplitude, rate in zip(np.atleast_1d(np.array(g, complex)), np.atleast_1d(np.array(gamma)), strict=True):
            terms[rate] = terms.get(rate, 0) + amplitude
        terms = {rate: amplitude for rate, amplitude in terms.items() if amplitude}
        g, gamma = np.array(list(terms.values()), complex), np.array(list(terms), complex)
        return cls(g, gamma, complex(markovian), classical if classical and len(classical.g) else None)

    def __add__(self, other: Self) -> Self:
        both = self.classical and other.classical and self.classical + other.classical
        classical = both or self.classical or other.classical
        return self.of([*self.g, *other.g], [*self.gamma, *other.gamma], self.markovian + other.markovian, classical)

    def scaled(self, factor: float) -> "Exponentials":
        classical = self.classical and self.classical.scaled(factor)
        return Exponentials(factor * self.g, self.gamma, factor * self.markovian, classical)

    @property
    def variance(self) -> float:
        """α(0), in cm⁻²."""
        return float(self.g.sum().real) + (self.classical.variance if self.classical else 0.0)

    @property
    def reorganization(self) -> float:
        moving = self.gamma != 0
        return float(-((self.g[moving] / self.gamma[moving]).sum() + self.markovian).imag)

    @property
    def highest(self) -> float:
        """The highest frequency at which the power spectrum peaks."""
        return float(np.abs(self.gamma.imag).max(initial=0))

    def line_shape(self, time: Array) -> Array:
        """G(t) = ∫₀ᵗ (t − s) α(s) ds / ħ². A lone pigment's line is exp(−G)."""
        classical = self.classical.line_shape(time).real if self.classical else 0.0
        return self.g @ unit_line_shapes(self.gamma, time) + self.markovian * time / HBAR + classical

    def aged_line_shape(self, age: float, time: Array) -> Array:
        """G(T + t) − G(T), without the classical part, which is real."""
        return self.g @ unit_aged_line_shapes(self.gamma, np.array([age]), time)[:, 0] + self.markovian * time / HBAR

    def power_spectrum(self, frequency: Array) -> Array:
        """∫ α(t) exp(iωt/ħ) dt/ħ over all times, of the terms in the hierarchy."""
        return 2 * (self.g / (self.gamma - 1j * frequency[:, None])).sum(axis=1).real

    def probe_frequencies(self, per_term: int = 400) -> Array:
        """Frequencies that resolve every peak of the power spectrum, and reach far into its tails."""
        spread = np.sinh(np.linspace(-12, 12, per_term))
        return (self.gamma.imag[:, None] + self.gamma.real[:, None] * spread).ravel()


NO_BATH = Exponentials.of([], [])


def unit_line_shapes(gamma: Array, time: Array) -> Array:
    """G of a term with g = 1, as [γ, time]."""
    tau = time / HBAR
    x = np.multiply.outer(gamma, tau)
    is_small = np.abs(x) < 1e-4  # where the closed form loses its digits
    return tau**2 * np.where(is_small, 1 / 2 - x / 6, (np.expm1(-x) + x) / np.where(is_small, 1, x) ** 2)


def unit_aged_line_shapes(gamma: Array, ages: Array, time: Array) -> Array:
    """G(T + t) − G(T) of a term with g = 1, as [γ, T, time]."""
    return (
        _integrals(gamma, ages)[..., None] * _integrals(gamma, time)[:, None] + unit_line_shapes(gamma, time)[:, None]
    )


def _integrals(gamma: Array, time: Array) -> Array:
    """∫₀ᵗ exp(−γs/ħ) ds/ħ as [γ, time]."""
    x = np.multiply.outer(gamma, time / HBAR)
    return time / HBAR * np.where(x == 0, 1, -np.expm1(-x) / np.where(x == 0, 1, x))


def ishizaki(reorganization: float, gamma: float, nu: float, temperature: float) -> Exponentials:
    rates = np.array([gamma + 1j * nu, gamma - 1j * nu])
    return Exponentials.of(np.array([1j, -1j]) * reorganization * BOLTZMANN * temperature * rates[::-1] / nu, rates)


def drude_high_temperature(
    reorganization: float, gamma: float, markov_gamma: float, temperature: float
) -> Exponentials:
    dissipation = 1j * reorganization * gamma
    fluctuation = 2 * reorganization * BOLTZMANN * temperature
    return Exponentials.of([fluctuation - dissipation, dissipation], [gamma, markov_gamma])


def require_noise(bath: Exponentials, is_optional: bool = True) -> None:
    """Refuse an α that no Gaussian process has. Clipping its power spectrum would give a wrong spectrum."""
    if not has_real_start(bath):
        imbalance = bath.g.sum().imag
        without_noise = ', or set propagation.equation = "noise-free", which draws no noise' * is_optional
        raise InputError(
            f"no noise has this correlation function, because α(0) = Σ g must be real and its imaginary part is "
            f'{imbalance:.6g}; add a fast term with g = "{-imbalance:.10g}j", as the type drude-high-t does'
            f"{without_noise}"
        )
    if fault := negative_power(bath):
        raise InputError(f"no noise has this correlation function, because {fault}")


def has_noise(bath: Exponentials) -> bool:
    return has_real_start(bath) and not negative_power(bath)


def has_real_start(bath: Exponentials) -> bool:
    return bool(abs(bath.g.sum().imag) <= 1e-9 * np.abs(bath.g).sum())


def negative_power(bath: Exponentials) -> str | None:
    """In words, where the power spectrum is negative, if it is."""
    if not len(bath.g):
        return None
    bath = Exponentials(bath.g, bath.gamma + SHARPEST * (bath.gamma.real == 0))
    frequency = bath.probe_frequencies()
    power = bath.power_spectrum(frequency)
    if power.min() >= -1e-12 * np.abs(bath.g / bath.gamma.real).sum():
        return None
    return (
        f"its power spectrum is negative near {frequency[power.argmin()]:.0f} cm⁻¹; a high-temperature form does "
        f'that when it is too cold, and the type "drude" holds at any temperature'
    )


class Fit(NamedTuple):
    """For fluorescence and populations both errors are of the signal: `error` as if all baths were as far off."""

    error: float  # the spectral error of the monomer's line
    aggregate_error: float  # what this bath adds to that of the aggregate's bright states
    missed_reorganization: float  # that of the bath less that of the fit, in cm⁻¹
    tolerance: float


@dataclass(frozen=True, eq=False)
class Environment:
    correlations: tuple[Exponentials, ...]  # the distinct correlation functions
    operators: Operators
    definition: str  # what the user asked for, in a form that can be compared
    fits: tuple[Fit | None, ...] = ()  # of each correlation function
    starts: tuple[Array, ...] = ()  # of each group of sites: where its fit ended, if that is still known

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array], definition: str) -> Self:
        """The inverse of `arrays`."""
        count = len(arrays["g"])
        classical = (arrays.get(name, np.zeros((count, 0))) for name in ("classical_g", "classical_gamma"))
        terms = arrays["g"], arrays["gamma"], arrays["markovian"], map(Exponentials.of, *classical)
        entries = Entries._make([*arrays["places"], arrays["weights"]]) if "places" in arrays else None
        return cls(
            tuple(map(Exponentials.of, *terms)), Operators(arrays["of_site"], entries), definition, (None,) * count
        )

    def arrays(self) -> dict[str, Array]:
        """All that is propagated, as a result or a journal stores it."""
        arrays = dict(zip(("g", "gamma"), self.padded_terms(), strict=True))
        if any(bath.classical for bath in self.correlations):
            arrays["classical_g"], arrays["classical_gamma"] = self.padded_classical_terms()
        if entries := self.operators.entries:
            arrays["places"], arrays["weights"] = np.array(entries[:3]), entries.weight
        markovian = np.array([bath.markovian for bath in self.correlations], complex)
        return arrays | {"markovian": markovian, "of_site": self.operators.correlation}

    def padded_terms(self) -> tuple[Array, Array]:
        """g and γ as [bath, term], with zeros after the terms of a shorter bath."""
        return _padded(self.correlations)

    def padded_classical_terms(self) -> tuple[Array, Array]:
        return _padded([bath.classical or NO_BATH for bath in self.correlations])

    @property
    def fit_error(self) -> float:
        """The spectral error that the fits are expected to cause."""
        return sum(fit.aggregate_error for fit in self.fits if fit)

    def markovian(self, sites: int) -> Array:
        """The diagonal of Σ m L², with m the Markovian constant of each bath.

        In the dyadic equation −i times this is a complex site energy. In the others its real part is white noise.
        """
        return self.operators.diagonal_sum(np.array([each.markovian for each in self.correlations], complex), sites)

    @property
    def slowest_rate(self) -> float:
        """The least |γ| of the terms that carry a twentieth or more of their bath, in cm⁻¹."""
        g, gamma = self.padded_terms()
        rate = np.where(gamma != 0, np.abs(gamma), np.sqrt(np.abs(g)))  # as the adaptive basis scales a static term
        return float(rate[np.abs(g) > 0.05 * np.abs(g.sum(axis=1, keepdims=True).real)].min(initial=np.inf))

    @property
    def modes(self) -> int:
        return int(np.array([len(bath.g) for bath in self.correlations])[self.operators.correlation].sum())


def _padded(baths: Sequence[Exponentials]) -> tuple[Array, Array]:
    table = np.zeros((2, len(baths), max(1, *(len(bath.g) for bath in baths))), complex)
    for number, bath in enumerate(baths):
        table[:, number, : len(bath.g)] = bath.g, bath.gamma
    return table[0], table[1]


def kinds_of_site(bath_of_site: Array, variance: Array) -> tuple[Array, Array]:
    """A site of each distinct pair of the two, and the pair that each site has."""
    pair = bath_of_site * len(variance) + np.unique(variance, return_inverse=True)[1]
    return np.unique(pair, return_index=True, return_inverse=True)[1:]


def group_sites(acts_on: list[Array | None], sites: int) -> tuple[list[tuple[int, ...]], Array]:
    """The distinct sets of bath entries that act together, and the set of each site. None acts on all sites."""
    groups: list[tuple[int, ...]] = [()]
    group_of_site = np.zeros(sites, np.int64)
    for entry, indices in enumerate(acts_on):
        chosen = slice(None) if indices is None else indices
        before, position = np.unique(group_of_site[chosen], return_inverse=True)
        group_of_site[chosen] = len(groups) + position
        groups += [(*groups[group], entry) for group in before]
    used, group_of_site = np.unique(group_of_site, return_inverse=True)
    return [groups[group] for group in used], group_of_site
