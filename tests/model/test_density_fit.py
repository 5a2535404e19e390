"""The fit of a bath for the density matrix."""

import numpy as np
import pytest
from support.models import carry_out, request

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


def test_a_fit_that_fails_on_a_short_list_is_tried_again_on_the_next():
    bath = [
        {"type": "drude", "reorganization": 12.2, "gamma": 106.6, "temperature": 150.0},
        {
            "type": "modes",
            "file": [[466.4, 0.1735]],
            "columns": ["frequency", "huang-rhys"],
            "damping": 78.6,
            "temperature": 150.0,
        },
    ]
    aggregate = {
        "hamiltonian": [[15024.7, 17.6], [17.6, 14975.3]],
        "dipoles": [[1.29, 0.16, 0.98], [0.48, 1.94, -0.83]],
    }
    signal = {"type": "fluorescence", "waiting": 300.0, "excitation": "pulse"}
    record = carry_out(request(aggregate=aggregate, bath=bath, signal=signal, propagation={"accuracy": 0.04}))
    assert record.inputs["propagation.equation"] == "density" and record.total_error <= 0.04
