"""Which points lie near each other. A few are simply all compared, since to import a k-d tree takes far longer."""

from typing import Any

import numpy as np

from hpcdadhops.model.arrays import Array

FEW_POINTS = 600


class Neighbours:
    def __init__(self, points: Array) -> None:
        self._points = points
        self._tree: Any = None
        if len(points) > FEW_POINTS:
            from scipy.spatial import KDTree

            self._tree = KDTree(points)

    def nearest(self, probes: Array, count: int) -> tuple[Array, Array]:
        """Distances and numbers as [probe, rank]. Where the points run out, the distance is infinite."""
        if self._tree:
            return self._tree.query(probes, range(1, count + 1))
        distances = np.pad(self._distances(probes), ((0, 0), (0, count)), constant_values=np.inf)
        order = np.argsort(distances, axis=1, kind="stable")[:, :count]
        return np.take_along_axis(distances, order, axis=1), order

    def counts_within(self, probes: Array, reach: float) -> Array:
        if self._tree:
            return self._tree.query_ball_point(probes, reach, return_length=True)
        return np.count_nonzero(self._distances(probes) <= reach, axis=1)

    def pairs_within(self, reach: float) -> Array:
        """Each once, with the lower number first."""
        if self._tree:
            return self._tree.query_pairs(reach, output_type="ndarray")
        return np.argwhere(np.triu(self._distances(self._points) <= reach, 1))

    def _distances(self, probes: Array) -> Array:
        return np.sqrt(sum(np.subtract.outer(a, b) ** 2 for a, b in zip(probes.T, self._points.T, strict=True)))
