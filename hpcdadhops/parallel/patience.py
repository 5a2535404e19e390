"""Polling with a capped back-off, and noticing a partner that will never answer."""

import time

from hpcdadhops.parallel import messages

SHORTEST_PAUSE = 2e-4


class Patience:
    def __init__(self, partner: str) -> None:
        self._partner = partner
        self._pause, self._silence, self._last = SHORTEST_PAUSE, 0.0, time.monotonic()

    def pause(self, longest: float) -> float:
        """How long to wait before the next poll."""
        self._pause = min(2 * self._pause, longest)
        return self._pause

    def hurry(self) -> None:
        self._pause = SHORTEST_PAUSE

    def keep_waiting(self, answered: bool) -> None:
        now = time.monotonic()
        # Time spent suspended, or in our own work, is not the partner's silence.
        self._silence = 0.0 if answered else self._silence + min(now - self._last, 1.0)
        self._last = now
        if self._silence > messages.SILENCE_SECONDS:
            raise TimeoutError(
                f"{self._partner} has not answered for {self._silence:.0f} s and was probably killed; "
                f"the same command resumes from the last checkpoint"
            )
