"""The reasons to end a run early: a signal, or a time limit."""

import math
import signal
import time

SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
STOPPED_EARLY = 75  # the exit status, EX_TEMPFAIL


class Interrupts:
    def __init__(self) -> None:
        self._started, self._deadline, self._signalled = time.monotonic(), math.inf, False

    def listen(self) -> None:
        for number in SIGNALS:
            signal.signal(number, self._note)

    def _note(self, *_: object) -> None:
        self._signalled = True

    def allow(self, seconds: float) -> None:
        """Be gone `seconds` after the start of this process."""
        self._deadline = min(self._deadline, self._started + seconds - min(0.05 * seconds, 30.0))

    def allow_job(self, seconds_left: float) -> None:
        """Leave the job script time to requeue itself before the limit of its job."""
        self._deadline = min(self._deadline, time.monotonic() + seconds_left - min(0.25 * seconds_left, 60.0))

    def reason(self) -> str | None:
        return "signal" if self._signalled else "walltime" if time.monotonic() >= self._deadline else None
