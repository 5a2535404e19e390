"""What emission in equilibrium asks of a fit: the line-shape function G along the path from 0 to −iβ to t − iβ.

To first order in a change of the bath, and with no bath beside it, the propagator changes by the second-order term of
Dyson's series:

    δU(z) = −Σ_n ∫₀ᶻ δα(s) U_nn(s) J_n(z − s) ds,      J_n(u) = ∫₀ᵘ U(u − v) |n⟩⟨n| U(v) dv

That holds the shifts and widths of the lines, the thermal populations, and the side bands by which a dark state emits.
It is exact for a lone pigment. For an aggregate it lacks the damping, so it only steers the fit. Times are over ħ.
"""

from typing import NamedTuple

import numpy as np

from hpcdadhops.estimates.bright_states import strongly_bound_piece
from hpcdadhops.estimates.lines import BATH_TURN, GAP_TURN
from hpcdadhops.model.aggregate import AggregateModel
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.bath import Exponentials
from hpcdadhops.model.spectral_density import SpectralDensity
from hpcdadhops.model.units import HBAR
from hpcdadhops.signals.lone_pigment import exponent, spectral_areas

FEWEST_IMAGINARY, MOST_IMAGINARY, FEWEST_REAL, MOST_REAL = 12, 150, 48, 700  # points of the path
MOST_SITES = 300  # a larger aggregate is known by the piece about its lowest site
REALISATIONS = 4  # of the disorder
DEGENERATE = 1e-3  # cm⁻¹
DECAYED = 6.0  # −ln |C| at the end of a duration that the program chose
FITTED_TIMES = 48  # of each line, in the least squares; the verdict is on all times


class Path(NamedTuple):
    imaginary: Array  # τ, from 0 to β
    real: Array  # t, from 0

    @classmethod
    def of(cls, beta: float, duration: float, widest_gap: float, widest_frequency: float) -> "Path":
        rate, span = max(widest_frequency / BATH_TURN, widest_gap / GAP_TURN), duration / HBAR
        imaginary = int(np.clip(beta * widest_gap / GAP_TURN, FEWEST_IMAGINARY, MOST_IMAGINARY))
        return cls(
            np.linspace(0, beta, imaginary), np.linspace(0, span, int(np.clip(rate * span, FEWEST_REAL, MOST_REAL)))
        )

    @property
    def beta(self) -> float:
        return float(self.imaginary[-1])

    @property
    def points(self) -> Array:
        return np.r_[-1j * self.imaginary, self.real[1:] - 1j * self.beta]

    def line_shape(self, bath: SpectralDensity | Exponentials) -> Array:
        if isinstance(bath, Exponentials):
            return bath.line_shape(HBAR * self.points)
        imaginary = bath.imaginary_line_shape(HBAR * self.imaginary)
        return np.r_[imaginary, imaginary[-1] + exponent(bath, np.inf, HBAR * self.real)[1:]]


class Excitons(NamedTuple):
    """Of one realisation of the disorder."""

    sites: Array
    energy: Array  # above the lowest
    vectors: Array  # [site, state]
    strength: Array  # [state, state]: the products of their dipoles


LONE_PIGMENT = Excitons(np.zeros(1, np.int64), np.zeros(1), np.ones((1, 1)), np.ones((1, 1)))


def realisations(aggregate: AggregateModel, sigma: Array, polarization: Array | None) -> list[Excitons]:
    sites = np.arange(aggregate.sites)
    if aggregate.sites > MOST_SITES:
        sites = strongly_bound_piece(abs(aggregate.couplings), int(aggregate.energies.argmin()))
    dipoles = aggregate.dipoles[sites] if polarization is None else aggregate.dipoles[sites] @ polarization[:, None]
    couplings, found = aggregate.couplings[sites][:, sites].toarray(), []
    shifts = np.random.default_rng(0).normal(size=(REALISATIONS // 2, len(sites))) * sigma[sites]
    for shift in np.vstack([shifts, -shifts]) if sigma.any() and len(sites) > 1 else [0.0]:
        energy, vectors = np.linalg.eigh(couplings + np.diag(aggregate.energies[sites] + shift))
        found.append(Excitons(sites, energy - energy[0], vectors, vectors.T @ dipoles @ dipoles.T @ vectors))
    return found


def response(excitons: Excitons, acts: Array, path: Path) -> tuple[Array, Array]:
    """C(t) without a bath, and the matrix [time, step of the path] that turns the steps of δG into its change.

    Each site has the bath to itself, with the strength that `acts` gives it.
    """
    energy, strength, beta = excitons.energy, excitons.strength, path.beta
    vectors = (excitons.vectors * acts[:, None] ** 0.25)[acts > 0]
    gap = energy[:, None] - energy
    is_near = np.abs(gap) < DEGENERATE
    # J_n(u) = Σ_a (steady + u × secular)_na exp(−iE_a u)
    steady = 2j * vectors * (vectors @ np.where(is_near, 0, strength / np.where(is_near, 1, gap)).T)
    secular = vectors * (vectors @ (strength * is_near))
    turning, cooling = np.exp(-1j * np.outer(path.real, energy)), np.exp(-np.outer(path.imaginary, energy))
    staying, left = cooling @ vectors.T**2, -1j * (beta - path.imaginary)
    on_imaginary = turning @ (staying @ steady * cooling[::-1]).T
    on_imaginary += (path.real[:, None] + left) * (turning @ (staying @ secular * cooling[::-1]).T)
    by_lag = (turning * cooling[-1]) @ vectors.T**2 @ (turning @ steady.T + path.real[:, None] * turning @ secular.T).T
    step = np.arange(len(path.real))
    on_real = np.tril(by_lag[step, (step[:, None] - step).clip(min=0)], -1)
    slopes = np.diff(np.hstack([on_imaginary, on_real[:, 1:]]), axis=1) / np.diff(path.points)
    of_partition = np.diff(left * (staying * staying[::-1]).sum(axis=1)) / np.diff(-1j * path.imaginary)
    partition = cooling[-1].sum()
    bare = turning @ (strength.diagonal() * cooling[-1]) / partition
    slopes[:, : len(of_partition)] -= np.outer(bare, of_partition)
    return bare, slopes / partition


class ThermalTarget:
    """For the bath of one group of sites. Its first line is the lone pigment's."""

    def __init__(
        self,
        path: Path,
        exact: Array,
        lone: Array,
        weight: float,
        window: Array,
        aggregate: list[tuple[Excitons, Array]],
    ) -> None:
        """`exact` is G on the path. `lone` is −ln C(t) of a lone pigment, in which a change of G has this `weight`."""
        self.path, self.exact, steps = path, exact, np.diff(exact)
        # Excitons keep their phase for longer than a lone pigment, which is what the duration was chosen for.
        envelope = np.exp(-lone * min(1.0, DECAYED / max(lone[-1].real, 1e-9))) * window
        responses = [response(excitons, acts, path) for excitons, acts in aggregate]
        borrowed = np.mean([(matrix[0] @ steps).real for _, matrix in responses])
        usual = np.mean([excitons.strength.diagonal().mean() for excitons, _ in aggregate])
        area = np.mean([bare[0].real for bare, _ in responses]) + np.clip(borrowed, 0, usual / 10)
        self._lines = [response(LONE_PIGMENT, np.full(1, weight), path)[1] * (np.exp(-lone) * window)[:, None]]
        self._lines += [matrix * envelope[:, None] / max(area, 1e-300) for _, matrix in responses]
        sizes = [np.abs(np.exp(-lone)) * window, *[np.abs(envelope)] * len(responses)]
        rows = [
            _sampled(line, size, number) for number, (line, size) in enumerate(zip(self._lines, sizes, strict=True))
        ]
        self._rows = np.vstack([rows[0], *(each / np.sqrt(len(responses)) for each in rows[1:])])

    def residuals(self, line_shapes: Array) -> Array:
        """Of each G along the first axis. Their norm is about the spectral error."""
        return (np.diff(line_shapes) @ self._rows.T).view(float)

    def errors(self, line_shape: Array) -> tuple[float, float]:
        """Of the lone pigment and of the aggregate."""
        areas = spectral_areas(np.array([line @ np.diff(line_shape - self.exact) for line in self._lines]))
        return float(areas[0]), float(areas[1:].mean())


def _sampled(line: Array, size: Array, number: int) -> Array:
    """Some of its rows, by what is left of the line. Their spacing is uneven, so that no frequency is missed."""
    running, count = np.cumsum(np.sqrt(size)), min(FITTED_TIMES, len(size))
    places = (np.arange(count) + np.random.default_rng(number).random(count)) / count
    times = np.unique(np.r_[0, np.searchsorted(running, running[-1] * places)])
    stands_for = np.bincount(np.abs(np.arange(len(size))[:, None] - times).argmin(axis=1))
    return line[times] * np.sqrt(stands_for / (size @ size))[:, None]
