"""The fit of a bath for the density matrix."""

import numpy as np
import pytest
from support.models import request

from hpcdadhops.parallel.scheduler import Hooks
from hpcdadhops.parallel.world import World
from hpcdadhops.running.calculation import Calculation


@pytest.mark.parametrize("seed", range(3))
def test_slow_vibrations_are_not_mimicked_by_real_terms_that_cancel(seed):
    random = np.random.default_rng(seed)
    frequency = np.r_[random.uniform(90, 450, 8), random.uniform(450, 1700, 16)]
    modes = np.column_stack([frequency, random.uniform(5, 30, 24), np.full(24, 10.0)])
    bath = [
        {"type": "drude", "reorganization": 37.0, "gamma": 30.0, "temperature": 300.0},
        {"type": "modes", "file": modes, "columns": ["frequency", "reorganization", "damping"], "temperature": 300.0},
    ]
    signal = {"type": "pump-probe", "waiting": [100.0, 1000.0]}
    asked = request(aggregate={"hamiltonian": [[15000]]}, bath=bath, signal=signal, propagation={"accuracy": 0.1})
    (terms,) = Calculation(asked, World(), Hooks()).first_problem().environment.correlations
    is_real = terms.gamma.imag == 0
    quanta = np.sort(np.abs(terms.g[is_real]) / (terms.gamma[is_real].real ** 2 + 100.0**2))
    assert quanta[:-1].sum() < 0.5 < quanta[-1] < 2, "the Drude term alone has 1.4"
