"""Loops that several threads share."""

import threading
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.commands import write_run_file
from support.models import DRUDE, document, random_aggregate

import hpcdadhops as hd
from hpcdadhops.hops import stretches
from hpcdadhops.hops.stretches import Room, in_stretches, joined, written
from hpcdadhops.hops.team import alone
from hpcdadhops.parallel.crew import Crew


@pytest.fixture
def invite():
    crew = Crew(3)
    yield partial(crew.invite, 0)
    crew.close()


@given(st.lists(st.integers(0, 5), max_size=40), st.integers(1, 9))
def test_every_row_is_written_once_and_in_order_however_little_room_there_is(rows_of_item, shortest):
    def write(first, stop, column):
        count = 0
        while first < stop and count + 5 <= len(column):
            column[count : count + rows_of_item[first]] = first
            first, count = first + 1, count + rows_of_item[first]
        return first, count

    admitted = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stretches, "SHORTEST", shortest)
        (column,) = joined(written(alone, len(rows_of_item), write, Room([int], 1, 5), admitted.append))
    assert column.tolist() == np.repeat(np.arange(len(rows_of_item)), rows_of_item).tolist()
    assert admitted[-1] == len(column)


def test_idle_threads_take_stretches_and_the_values_stay_in_order(invite):
    meeting, length = threading.Barrier(3, timeout=60), stretches.SHORTEST

    def work(first, stop):
        meeting.wait()
        return first, stop

    assert in_stretches(invite, 2 * length + 1, work) == [
        (0, length),
        (length, 2 * length),
        (2 * length, 2 * length + 1),
    ]


def test_a_helpers_error_reaches_the_caller(invite):
    meeting, caller = threading.Barrier(2, timeout=60), threading.current_thread()

    def work(first, stop):
        meeting.wait()
        if threading.current_thread() is not caller:
            raise IndexError("of a helper")

    with pytest.raises(IndexError, match="of a helper"):
        in_stretches(invite, 2 * stretches.SHORTEST, work)


@pytest.mark.parametrize("signal", [{}, {"type": "populations"}], ids=["wave function", "density matrix"])
def test_stretches_change_no_list_and_no_number(monkeypatch, tmp_path, signal):
    model = document(aggregate=random_aggregate(4), bath=DRUDE, signal=signal)
    model |= {"propagation": {"accuracy": 0.03, "duration": 200.0}, "sampling": {}}
    run_file = write_run_file(tmp_path / "run.toml", model)
    whole = hd.run(run_file, threads=1)._record
    monkeypatch.setattr(stretches, "SHORTEST", 8)
    cut = hd.run(run_file, threads=3)._record
    assert len(whole.elements) > 3 * stretches.SHORTEST and cut.elements.digest == whole.elements.digest
    assert np.array_equal(cut.sums, whole.sums)
