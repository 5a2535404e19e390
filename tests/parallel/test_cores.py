"""Threads, teams and the tasks of a search: no number may depend on how many cores there are."""

import gc
import pickle
import signal
import sys
import threading
import time
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import commands
from support.commands import finish, rank_processes, run, start, wait_until, write_run_file
from support.models import MODE, chain, document, every_element, problem, random_aggregate

import hpcdadhops as hd
from hpcdadhops.ensemble.sampling import Sampler
from hpcdadhops.hops.cores import Core, in_parts
from hpcdadhops.hops.propagator import Propagator
from hpcdadhops.io.results.hdf5 import read_record
from hpcdadhops.parallel.crew import Crew, Task
from hpcdadhops.parallel.farm import Farm
from hpcdadhops.parallel.runner import Runner
from hpcdadhops.parallel.shipping import Receiver, Sender
from hpcdadhops.parallel.world import World
from hpcdadhops.signals.readouts import Leg

WARM = {"type": "drude", "reorganization": 40.0, "gamma": 120.0, "temperature": 200.0}
TWO_BATHS = [WARM | {"sites": [1, 2]}, WARM | {"sites": [3, 4], "reorganization": 70.0}]
SEARCHES = {
    "two baths, and rival routes": {"aggregate": random_aggregate(4), "bath": TWO_BATHS, "disorder": {"sigma": 50.0}},
    "a short list": {
        "aggregate": random_aggregate(12),
        "bath": MODE | {"g": [4e4]},
        "disorder": {"sigma": 150.0, "averaging": "sampled"},
    },
    "with noise": {
        "bath": WARM,
        "signal": {"type": "populations"},
        "propagation": {"duration": 150.0, "accuracy": 0.05},
    },
}


def searched(folder, name):
    model = {"propagation": {"accuracy": 0.01}, "sampling": {}} | SEARCHES[name]
    return write_run_file(folder / "run.toml", document(**SEARCHES[name]) | model)


def assert_same(found, expected):
    assert found.trajectories == expected.trajectories and found.elements.digest == expected.elements.digest
    assert found.budget.errors == pytest.approx(expected.budget.errors, rel=1e-5, abs=1e-12)
    assert abs(found.sums - expected.sums).max() < 1e-10 * abs(expected.sums).max()


@pytest.mark.parametrize("name", SEARCHES)
def test_a_search_gives_one_result_on_any_ranks_and_threads(tmp_path, name):
    run_file = searched(tmp_path, name)
    expected = hd.run(run_file, threads=1)._record
    assert (expected.inputs["scheme.draws"] > 1) == (name == "a short list")
    assert_same(hd.run(run_file, threads=5)._record, expected)
    run("run", run_file, "-o", tmp_path / "a.h5", "--threads", "2", ranks=2)
    assert_same(read_record(tmp_path / "a.h5"), expected)
    assert read_record(tmp_path / "a.h5").provenance["threads"] == "4"


@pytest.mark.parametrize("number, victim", [(signal.SIGKILL, 0), (signal.SIGUSR1, 1)])
def test_and_after_it_was_stopped_on_other_cores(tmp_path, number, victim):
    run_file, output = searched(tmp_path, "a short list"), tmp_path / "a.h5"
    process = start("run", run_file, "-o", output, "--threads", "2", "--checkpoint-every", "0.02", ranks=2)
    wait_until(output.exists)
    commands.kill(rank_processes(process)[victim], number)
    assert (finish(process).returncode == 75) == (number == signal.SIGUSR1)
    assert not read_record(output).is_finished
    assert_same(hd.run(run_file, output=output, threads=3)._record, hd.run(run_file, threads=1)._record)


def test_a_wait_for_reports_ends_though_a_signal_holds_it_past_its_time():
    runner, alarms = Runner(problem(), 1, np.inf), []

    def linger(*_):
        alarms.append(None)
        assert len(alarms) == 1, "the wait has become endless"
        time.sleep(0.3)

    handler = signal.signal(signal.SIGALRM, linger)
    signal.setitimer(signal.ITIMER_REAL, 0.05, 30)
    try:
        assert not list(runner.reports(0.2)) and alarms
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, handler)


@pytest.mark.parametrize("equation", ["dyadic", "noise-free"])
@pytest.mark.parametrize("is_listed", [False, True], ids=["full", "list"])
def test_a_team_propagates_bit_for_bit_as_one_thread_does(equation, is_listed):
    of = problem(aggregate=chain(12), propagation={"depth": 4, "equation": equation}, sampling={"cluster_size": "all"})
    of = replace(of, elements=every_element(of)) if is_listed else of
    samples, helpers = Sampler(of, exhaustive=False).draw(0, 9), set()

    def propagated(core):
        def invite(help_with, most):
            return core.invite(lambda seat: (helpers.add(threading.get_ident()), help_with(seat)), most)

        propagator = Propagator(of, replace(core, invite=invite))
        squares = propagator.mean_squares(Leg(samples[:2]), np.ones(of.all_steps))[0] if is_listed else 0
        return propagator(samples)[0], squares

    world = World()
    world.use_threads(3)
    farm = Farm(world, lambda: None)
    ((rows, squares),) = farm.spread(propagated, [()])
    farm.close()
    assert helpers
    alone = propagated(Core())
    assert np.array_equal(rows, alone[0]) and np.array_equal(squares, alone[1])


def test_no_more_tasks_run_at_once_than_memory_allows():
    running, most, lock, ended = [], [], threading.Lock(), threading.Semaphore(0)
    meeting = threading.Barrier(2, timeout=60)

    def task(core):
        with lock:
            running.append(core)
            most.append(len(running))
        meeting.wait()
        with lock:
            running.pop()

    crew, tasks = Crew(4, memory=250), [Task(task, (), lambda _: ended.release(), size=100) for _ in range(8)]
    crew.submit(tasks)
    assert all(ended.acquire(timeout=60) for _ in tasks) and max(most) == 2 and not any(each.error for each in tasks)
    crew.close()


def test_the_error_of_the_first_task_is_raised_though_a_later_one_fails_sooner():
    second_has_failed = threading.Event()

    def task(core, number):
        second_has_failed.set() if number else second_has_failed.wait(60)
        raise ValueError(number)

    world = World()
    world.use_threads(2)
    farm = Farm(world, lambda: None)
    with pytest.raises(ValueError, match="0"):
        farm.spread(task, [(0,), (1,)])
    farm.close()


def test_a_large_array_is_sent_once_and_forgotten_when_it_has_gone():
    sender, receiver, large = Sender(), Receiver(), np.arange(50_000.0)

    def shipped(contents):
        sent = pickle.dumps(sender.pack(contents))
        return receiver.unpack(pickle.loads(sent)), len(sent)

    (first, size), (second, smaller) = shipped([large, large, 1]), shipped({"again": large})
    assert np.array_equal(first[0], large) and first[0] is first[1] is second["again"]
    assert smaller < 1000 < large.nbytes < size < 1.1 * large.nbytes
    del large
    gc.collect()
    assert np.array_equal(shipped(np.ones(50_000))[0], np.ones(50_000)) and len(receiver._arrays) == 1


@given(st.integers(1, 300), st.integers(1, 9), st.integers(0, 50))
def test_parts_cover_everything_once_in_whole_granules(count, granule, parts):
    found = in_parts(count, granule, parts)
    assert [number for part in found for number in range(count)[part]] == list(range(count))
    assert len(found) <= max(1, parts) and all(part.start % granule == 0 and part.stop > part.start for part in found)


PLACES = """
import os
from hpcdadhops.parallel.driver import together
from hpcdadhops.parallel.farm import Farm
from hpcdadhops.parallel.scheduler import Hooks
from hpcdadhops.parallel.world import World

def process(core):
    return os.getpid()

def count_processes():
    farm = Farm(world, lambda: None)
    print(*(len(set(farm.spread(process, [(), ()], size))) for size in (1e5, 1e8)))
    farm.close()

world = World.launched()
world.use_threads(2)
together(world, Hooks(), count_processes)
"""


def test_small_tasks_stay_on_rank_0_and_large_ones_get_a_rank_each():
    assert run("-c", PLACES, ranks=2, program=(sys.executable,)).stdout.split() == ["1", "2"]
