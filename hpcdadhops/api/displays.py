"""Progress for a caller in Python: in a notebook it is one line that is redrawn in place, and needs no widgets."""

import html
import logging
import sys
import time
from typing import Any, Self

from hpcdadhops.display.progress import Progress, clock
from hpcdadhops.hops import propagator

UNASKED_DELAY = 2.0  # seconds; a shorter calculation shows nothing unless it is asked to
REDRAW_SECONDS = 0.2


def make_progress(wanted: bool | None) -> Progress:
    """None leaves it to the place: a notebook shows progress, and a script does not."""
    ipython = sys.modules.get("IPython")
    if wanted is not False and ipython and hasattr(ipython.get_ipython(), "kernel"):
        return NotebookProgress(stays=bool(wanted))
    return Progress("bar" if wanted else "none")


class NotebookProgress(Progress):
    def __init__(self, stays: bool) -> None:
        """Unless it `stays`, it appears only after a while, and goes at the end."""
        super().__init__("bar")
        self._stays, self._due = stays, self._started + (0.0 if stays else UNASKED_DELAY)
        self._text, self._fraction = "Preparing", ""
        self._handle: Any = None

    def __enter__(self) -> Self:
        # A notebook shows only warnings of the log, and the first call would seem to hang while it compiles.
        self._log_level, self._logs_notes = propagator.log.level, propagator.log.isEnabledFor(logging.INFO)
        propagator.log.setLevel(logging.INFO)
        propagator.log.addFilter(self._take_note)
        self.tick()
        return self

    def __exit__(self, *failure: object) -> None:
        propagator.log.removeFilter(self._take_note)
        propagator.log.setLevel(self._log_level)
        if self._stays and self._first:
            self._show(time.monotonic())
            self._publish(self._content(time.monotonic()))
        elif self._handle:
            self._publish({"text/html": "", "text/plain": ""})

    def note(self, text: str) -> None:
        """It may come from another thread, whose output a notebook may put under the wrong cell. So it waits."""
        self._text, self._fraction = text, ""

    def tick(self) -> None:
        if (now := time.monotonic()) >= self._due:
            self._due = now + REDRAW_SECONDS
            self._publish(self._content(now))

    def _take_note(self, record: logging.LogRecord) -> bool:
        self.note(record.getMessage())
        return self._logs_notes or record.levelno > logging.INFO

    def _draw(self, now: float, count: int, total: int, text: str) -> None:
        self._text, self._fraction = text, f'value="{count}" max="{total}"'

    def _content(self, now: float) -> dict[str, str]:
        text = f"[{clock(now - self._started)}] {self._text}"
        return {"text/html": f"<progress {self._fraction}></progress> {html.escape(text)}", "text/plain": text}

    def _publish(self, content: dict[str, str]) -> None:
        if self._handle:
            self._handle.update(content, raw=True)
        else:
            self._handle = sys.modules["IPython"].display.display(content, raw=True, display_id=True)
