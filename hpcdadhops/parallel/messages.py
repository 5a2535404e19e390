"""What rank 0 and the workers tell each other."""

from typing import Any, NamedTuple

from hpcdadhops.ensemble.record import Statistics
from hpcdadhops.ensemble.tally import Finished
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.problem import Problem

# Sums are taken at least this often, and a rank that hears nothing for much longer takes its partner for dead.
LONGEST_QUIET_SECONDS = 30.0
SILENCE_SECONDS = 600.0


class Order(NamedTuple):
    """What all ranks are to do next."""

    problem: Problem | None  # to be run; None for the tasks of a `Farm`
    threads: list[int]  # of each rank


class Work(NamedTuple):
    samples: Array
    admit_below: int  # every earlier sample is finished, and may enter the block sums


class Sum(NamedTuple):
    """Join a reduction of the samples below `stop`."""

    stop: int
    hand_over: bool  # also send the finished samples beyond it
    last: bool  # and stop working


class Done(NamedTuple):
    first: int
    statistics: Statistics


class HandedOver(NamedTuple):
    """The reply to a Sum that is the last or asks for a hand-over. After the last, a worker sends nothing more."""

    batches: list[Finished]


class Stop(NamedTuple):
    reason: str
    failure: Exception | None = None


class Halt(NamedTuple):
    """A task is no longer wanted. It is still reported as ended."""

    number: int


class Ended(NamedTuple):
    rank: int
    number: int  # of the task
    value: Any
    error: BaseException | None


class Alive(NamedTuple):
    """From a rank whose tasks take long."""

    rank: int


class Dismissal(NamedTuple):
    """There are no more tasks. It is also the reply, after which a worker sends nothing more."""
