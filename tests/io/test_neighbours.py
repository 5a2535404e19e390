"""Few points are compared directly and many by a tree, and both must find the same."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcdadhops.io.structures import neighbours


@given(seed=st.integers(0, 2**32), count=st.integers(1, 30), reach=st.sampled_from([0.5, 2.0, np.inf]))
def test_the_direct_way_agrees_with_the_tree(seed, count, reach):
    points = np.random.default_rng(seed).normal(size=(count, 3))
    direct = neighbours.Neighbours(points)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(neighbours, "FEW_POINTS", 0)
        tree = neighbours.Neighbours(points)
    assert direct.pairs_within(reach).tolist() == sorted(tree.pairs_within(reach).tolist())
    assert direct.counts_within(points[::2], reach).tolist() == tree.counts_within(points[::2], reach).tolist()
    (distances, numbers), (expected, their_numbers) = (each.nearest(points[::2], 3) for each in (direct, tree))
    assert distances == pytest.approx(expected) and (numbers == their_numbers)[np.isfinite(expected)].all()
