"""A clock that stands still while this process waits for a kernel to be compiled or loaded."""

import contextlib
import math
import time
from collections.abc import Iterator


class _WorkingClock:
    def __init__(self) -> None:
        # The seconds of past pauses, and when the present one began. Other threads must read both at once.
        self._pauses = 0.0, math.inf

    def __call__(self) -> float:
        past, since = self._pauses
        return min(time.monotonic(), since) - past

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """For one thread at a time."""
        past, since = self._pauses[0], time.monotonic()
        self._pauses = past, since
        try:
            yield
        finally:
            self._pauses = past + time.monotonic() - since, math.inf


working_clock = _WorkingClock()
