"""What the search saves without noise must not cost it the answer."""

import numpy as np
import pytest
from support.models import carry_out, chain, problem, request

from hpcdadhops.hops.cores import Core
from hpcdadhops.hops.selected.growth import Selector, ladder_to
from hpcdadhops.hops.selected.pilot import Pilot
from hpcdadhops.hops.selected.quick_growth import QuickSelector
from hpcdadhops.parallel.scheduler import Hooks
from hpcdadhops.parallel.world import World
from hpcdadhops.running.services import FarmServices
from hpcdadhops.search.trials import Trials

TWO_MODES = {"type": "exponentials", "g": [3e4, 1e5], "gamma": ["40+150j", "60+700j"]}


def test_a_quick_selection_finds_nearly_the_same_list_with_less_work(monkeypatch):
    settings = {"equation": "noise-free", "duration": 200.0, "step": 0.5, "depth": 100, "basis_tolerance": 1e-6}
    of = problem(aggregate=chain(16, -200.0), bath=TWO_MODES, propagation=settings, sampling={"cluster_size": "all"})
    tried, measure = [], Pilot.__call__
    monkeypatch.setattr(Pilot, "__call__", lambda own, elements: tried.append(len(elements)) or measure(own, elements))

    def selected(kind):
        tried.clear()
        selector = kind(of, None, Core())
        selection = selector.first()
        for tolerance in ladder_to(1e-5):
            selection = selector.refined(selection, tolerance)
        return dict(zip(selector._lattice.keys(selection.elements), selection.importance, strict=True)), sum(tried)

    (settled, work), (quick, less_work) = selected(Selector), selected(QuickSelector)
    assert len(settled) > 3000 and less_work < 0.6 * work
    assert {key for key, importance in settled.items() if importance > 1e-4} <= set(quick)
    assert len(quick) == pytest.approx(len(settled), rel=0.2)


def test_a_strong_bath_is_not_refitted_for_an_error_that_only_a_loose_list_has():
    bath = {"type": "brownian", "frequency": 156.2, "gamma": 154.9, "reorganization": 541.3, "temperature": 300.0}
    dimer = {"hamiltonian": [[15143.7, 95.6], [95.6, 14856.3]], "dipoles": [[-0.55, -1.63, 1.26], [-0.45, -0.89, 0.32]]}
    record = carry_out(request(aggregate=dimer, bath=bath, propagation={"accuracy": 0.01}))
    assert record.total_error < 0.01 and len(record.elements) < 300


@pytest.mark.parametrize("counts", [(4, 8), (8, 4), (8, 200, 4), (200, 130)])
def test_a_trial_does_not_depend_on_those_before_it(counts):
    of = problem(disorder={"sigma": 50.0})
    after_others, alone = (Trials(FarmServices(World(), Hooks())) for _ in range(2))
    found, expected = [after_others.run(of, count) for count in counts][-1], alone.run(of, counts[-1])
    assert found.trajectories == expected.trajectories and np.allclose(found.sums, expected.sums, rtol=0, atol=1e-13)
