"""Progress on standard error: a bar on a terminal, occasional lines in a log."""

import contextlib
import math
import sys
import time
from typing import Any, Self

from hpcdadhops.ensemble.record import Record
from hpcdadhops.ensemble.stopping import expected_total
from hpcdadhops.model.settings import Sampling


def clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def percent(error: float) -> str:
    if math.isinf(error):
        return "not shown"
    return "not known" if math.isnan(error) else f"{error:.2%}"


class Progress:
    def __init__(self, style: str) -> None:
        """`style` is "bar", "lines" or "none"."""
        self._style, self._before = style, 0
        self._started = self._shown = time.monotonic()
        self._first: tuple[float, int] | None = None  # rates count from the first chunk, to leave out compiling
        self._latest: tuple[Record, int] | None = None
        self._bar: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        if self._bar is not None:
            if self._first:
                self._show(time.monotonic())
            self._bar.close()

    def tick(self) -> None:
        """Called often by the thread that started the calculation."""

    def note(self, text: str) -> None:
        if self._style != "none":
            self._print(time.monotonic(), text)

    def update(self, record: Record, propagated: int) -> None:
        if not self._latest or propagated < self._latest[1]:  # a run begins
            self._before, self._first = record.trajectories + len(record.waiting.sample), None
        now, self._latest = time.monotonic(), (record, propagated)
        if propagated and not self._first:
            self._first = now, propagated
        every = 0.2 if self._style == "bar" else min(max(5.0, (now - self._started) / 3), 600.0)
        if self._style != "none" and self._first and now - self._shown >= every:
            self._show(now)

    def _print(self, now: float, text: str) -> None:
        with contextlib.suppress(OSError):  # after a hang-up nobody reads, and the checkpoint is still to come
            print(f"[{clock(now - self._started)}] {text}", file=sys.stderr, flush=True)

    def _show(self, now: float) -> None:
        assert self._first and self._latest
        (record, propagated), self._shown = self._latest, now
        targets = {key: record.inputs.get(f"sampling.{key}") for key in ("trajectories", "target_error")}
        sampling = Sampling.parse(targets)
        total = record.trajectories if record.is_finished else expected_total(record, sampling)
        count = min(self._before + propagated, total)
        rate = (propagated - self._first[1]) / max(now - self._first[0], 1e-9)
        pace = f"{rate:,.{0 if rate >= 100 else 2}f}/s, {clock((total - count) / rate)} left, " if rate else ""
        text = f"{count:,} of {total:,} trajectories, {pace}error {percent(record.statistical_error)}"
        if sampling.target_error and math.isnan(record.statistical_error):  # so the total is only a cap
            text = f"{count:,} trajectories, too few to tell how many are needed"
        self._draw(now, count, total, text)

    def _draw(self, now: float, count: int, total: int, text: str) -> None:
        if self._style == "lines":
            self._print(now, text)
            return
        if self._bar is None:
            from tqdm import tqdm

            self._bar = tqdm(total=total, desc=text, bar_format="{percentage:3.0f}%|{bar:12}| {desc}")
        self._bar.total, self._bar.n = total, count
        self._bar.set_description_str(text)
