"""The settings with which a search begins."""

import pytest

import hpcdadhops as hd


def test_a_model_that_no_step_can_follow_is_not_blamed_on_a_step_that_nobody_gave():
    aggregate = hd.Aggregate([[12400, 1e7], [1e7, 12700]], [[1, 0, 0], [0, 1, 0]])
    with pytest.raises(hd.InputError, match="too fast for its duration") as refusal:
        hd.absorption(aggregate, hd.Bath("exponentials", g=[1e4], gamma=[100]))
    assert "propagation.step" not in str(refusal.value)
