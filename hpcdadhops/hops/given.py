"""What differs from sample to sample beyond the kernels' own random numbers: frames, and disorder that is not plain."""

import numpy as np

from hpcdadhops.hops.fixed.workspace import Given
from hpcdadhops.hops.noise.disorder import independent_normals, mean_over_common_shift, sobol_normals
from hpcdadhops.hops.simd import Array
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.units import HBAR
from hpcdadhops.signals.readouts import reader_of

MOST_BYTES = 5e7  # of the frames of one call
UNEXPLAINED = 1e-6  # of a common shift, that correlated disorder may be unable to make


class Draws:
    """For one basis. No sample's numbers depend on those that are asked for with it."""

    def __init__(self, problem: Problem, distance: Array, slides: bool = False) -> None:
        """The sites of the basis are as in `Placement`."""
        self._problem, self._distance, self._slides = problem, distance, slides

    @property
    def most_at_once(self) -> int:
        sites = self._problem.aggregate.sites
        return max(8, int(MOST_BYTES / (32 * sites**2)) // 8 * 8) if self._problem.aggregate.snapshots else 2**62

    def given(self, samples: Array) -> Given:
        problem, aggregate = self._problem, self._problem.aggregate
        given = Given(np.zeros((0, 0)), np.zeros((0, 0)), np.zeros((0, 0), complex), np.zeros((0, 0, 0)))
        if len(samples) and (problem.scheme.is_even or aggregate.correlation):
            given = given._replace(normals=np.ascontiguousarray(self.normals(samples)))
        if not (len(samples) and aggregate.snapshots):
            return given
        unit = problem.propagation.step * problem.step_share / HBAR
        frames, of_sample = np.unique(samples["frame"], return_inverse=True)
        shifts, couplings = self.of_frames(samples)
        arrays = unit * shifts, complex(unit) * couplings, reader_of(problem).site_vectors(frames)[of_sample]
        return Given(given.normals, *map(np.ascontiguousarray, arrays))

    def of_frames(self, samples: Array) -> tuple[Array, Array]:
        """The shifts of the energies as [sample, site], and the couplings as [sample, entry] if they vary."""
        aggregate = self._problem.aggregate
        if not aggregate.snapshots:
            return np.zeros((len(samples), aggregate.sites)), np.zeros((len(samples), 0))
        frames, of_sample = np.unique(samples["frame"], return_inverse=True)
        matrices, (row, column) = aggregate.snapshots.hamiltonians[frames], aggregate.couplings.tocoo().coords
        shifts = matrices.diagonal(0, 1, 2).real - aggregate.snapshots.mean_energies
        return shifts[of_sample], matrices[:, row, column][of_sample]

    def mean_over_common_shift(self, samples: Array, time: Array, as_drawn: bool = True) -> Array:
        """The factor of C(t) as [sample, time]. Unless it is `as_drawn`, the samples count as having no such shift."""
        sites = self._sites_of(samples)
        sigma = self._problem.sigma[sites]
        is_shared = sigma.all(axis=1, keepdims=True)
        direction = is_shared / np.where(is_shared, sigma, 1.0)
        if self._problem.aggregate.correlation:
            direction = np.array([_undone(own, *self._roots(each)) for own, each in zip(direction, sites, strict=True)])
        return mean_over_common_shift(direction, self._independent(samples) * as_drawn, time)

    def normals(self, samples: Array) -> Array:
        """As [sample, site]: the disorder in units of σ."""
        normals = self._independent(samples)
        if not self._problem.aggregate.correlation:
            return normals
        return np.array(
            [self._roots(each)[0] @ own for own, each in zip(normals, self._sites_of(samples), strict=True)]
        )

    def _independent(self, samples: Array) -> Array:
        if self._problem.scheme.is_even:
            return sobol_normals(samples["disorder_key"], samples["point"], len(self._distance))
        return independent_normals(samples["disorder_key"], self._sites_of(samples))

    def _roots(self, sites: Array) -> tuple[Array, Array]:
        correlation = self._problem.aggregate.correlation
        assert correlation
        return correlation.roots_among(sites) if self._slides else correlation.roots

    def _sites_of(self, samples: Array) -> Array:
        """Those of the aggregate that the basis covers, as [sample, site]."""
        clusters = self._problem.clusters
        origin = clusters.sites[clusters.first[samples["cluster"]]] * self._slides
        return (origin[:, None] + self._distance) % self._problem.aggregate.sites


def _undone(normals: Array, root: Array, inverse: Array) -> Array:
    """The independent numbers that give these correlated ones, or zeros if there are none."""
    independent = inverse @ normals
    return independent * (np.abs(root @ independent - normals).max() <= UNEXPLAINED * np.abs(normals).max())
