"""The scheduling policy: which samples go to which rank. It knows no MPI and no clock, so it can be simulated.

A rank with several threads counts here as so many ranks.
"""

from collections import OrderedDict, deque
from collections.abc import Iterable

CHUNK_SECONDS = 0.2
CHUNK_SECONDS_PER_RANK = 1e-3  # holds rank 0 to a thousand messages a second, however many ranks there are
SHORTEST_SECONDS_PER_RANK = 2e-4  # what a chunk costs rank 0: with shorter ones the ranks would queue for it


class Ledger:
    def __init__(
        self, ranks: int, first: int, limit: int, *, granule: int, largest: int, finished: Iterable[int] = ()
    ) -> None:
        """Hand out the samples from `first` to `limit` that are not `finished`, in multiples of `granule`."""
        self._limit, self._granule, self._largest = limit, granule, largest
        self._next, self._finished = first, deque(sorted(finished))
        self._held = [0] * ranks
        self._out: OrderedDict[int, float] = OrderedDict()  # from the first sample of a chunk to when it left
        self._timed, self._seconds = 0.0, 0.0
        self._skip_finished()

    @property
    def frontier(self) -> int:
        """Every sample below this is finished."""
        return next(iter(self._out), min(self._next, self._limit))

    @property
    def handed_out(self) -> int:
        """Every sample below this is finished, or in some rank's hands."""
        return self._next

    def frontier_age(self, now: float) -> float:
        return now - next(iter(self._out.values()), now)

    def assign(self, rank: int, now: float) -> range | None:
        """Another chunk for `rank`, if it should have one."""
        left, ranks = self._limit - self._next, len(self._held)
        # A second chunk in hand hides the wait for rank 0, but near the end another rank could start it sooner.
        if left <= 0 or self._held[rank] >= (2 if left > 2 * ranks * self._smallest() else 1):
            return None
        stop = min(self._next + self._chunk_size(left, ranks), self._finished[0] if self._finished else self._limit)
        chunk = range(self._next, min(stop, self._limit))
        self._held[rank] += 1
        self._out[chunk.start], self._next = now, chunk.stop
        self._skip_finished()
        return chunk

    def complete(self, rank: int, first: int, count: float, seconds: float) -> None:
        del self._out[first]
        self._held[rank] -= 1
        self._timed += count
        self._seconds += seconds

    def _chunk_size(self, left: int, ranks: int) -> int:
        size = min(
            self._samples_in(max(CHUNK_SECONDS, CHUNK_SECONDS_PER_RANK * ranks)),
            2 * self._timed / ranks,  # the first to finish are the cheapest, so trust their time slowly
            max(left / (4 * ranks), self._smallest()),
            self._largest,
        )
        return max(1, int(size) // self._granule) * self._granule

    def _smallest(self) -> float:
        """The size to which chunks shrink at the end of a run."""
        return max(self._granule, self._samples_in(SHORTEST_SECONDS_PER_RANK * len(self._held)))

    def _samples_in(self, seconds: float) -> float:
        return seconds * self._timed / max(self._seconds, 1e-9)

    def _skip_finished(self) -> None:
        while self._finished and self._finished[0] <= self._next:
            self._next = max(self._next, self._finished.popleft() + 1)
