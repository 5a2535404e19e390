"""What rank 0 and the workers tell each other."""

from typing import NamedTuple

from hpcdadhops.ensemble.record import Statistics
from hpcdadhops.ensemble.tally import Finished
from hpcdadhops.model.arrays import Array

# Sums are taken at least this often, and a rank that hears nothing for much longer takes its partner for dead.
LONGEST_QUIET_SECONDS = 30.0
SILENCE_SECONDS = 600.0


class Work(NamedTuple):
    samples: Array
    admit_below: int  # every earlier sample is finished, and may enter the block sums


class Sum(NamedTuple):
    """Join a reduction of the samples below `stop`."""

    stop: int
    hand_over: bool  # also send the finished samples beyond it
    last: bool  # and stop working


class Done(NamedTuple):
    rank: int
    first: int
    statistics: Statistics


class HandedOver(NamedTuple):
    """The reply to a Sum that is the last or asks for a hand-over. After the last, a worker sends nothing more."""

    batches: list[Finished]


class Stop(NamedTuple):
    reason: str
    failure: Exception | None = None
