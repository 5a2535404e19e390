"""A calculation as a guest in the user's process, whose threads and signal handlers it leaves as it found them."""

import contextlib
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

from hpcdadhops.model.errors import InputError
from hpcdadhops.parallel.driver import together
from hpcdadhops.parallel.scheduler import Hooks
from hpcdadhops.parallel.stopping import SIGNALS
from hpcdadhops.parallel.threads import one_thread
from hpcdadhops.parallel.world import World

DOUBLE_TAP_SECONDS = 2.0  # within which a second interrupt counts as the first

Value = TypeVar("Value")


class Session(NamedTuple):
    world: World
    signals: list[int]  # that have come, and wait for the work to stop in order

    def stop_reason(self) -> str | None:
        return "signal" if self.signals else None


def on_all_ranks(comm: Any, action: Callable[[Session], Value], has_checkpoint: bool = False) -> Value:
    """Do `action` on rank 0, and give every rank its value or its error.

    If there is a checkpoint to write or another rank to release, a signal waits for that, and then takes its course.
    """
    if comm is not None and not hasattr(comm, "Get_rank"):
        raise InputError(f"comm: expected a communicator of mpi4py, got {type(comm).__name__}")
    session = Session(World(comm), [])
    delay = _delaying(session) if has_checkpoint or session.world.size > 1 else contextlib.nullcontext()
    with delay, contextlib.closing(session.world), one_thread:
        value = together(session.world, Hooks(session.stop_reason), lambda: action(session))
    if getattr(value, "stop_reason", None) == "signal" and not session.signals:
        raise KeyboardInterrupt("another rank received a signal")
    return value


@contextlib.contextmanager
def _delaying(session: Session) -> Iterator[None]:
    """Note the signals that would end the process or raise an exception, and send the first again at the end."""
    is_main_thread = threading.current_thread() is threading.main_thread()  # no other may set a handler
    handlers = {number: signal.getsignal(number) for number in SIGNALS if is_main_thread}
    handlers = {
        number: handler
        for number, handler in handlers.items()
        if handler == signal.SIG_DFL or (number == signal.SIGINT and callable(handler))
    }

    signals, impatient_from = session.signals, math.inf

    def note(number: int, _: object) -> None:
        nonlocal impatient_from
        # Some work, such as the fit of a bath, cannot stop in order. But a rank must not leave the others waiting.
        if number == signal.SIGINT and time.monotonic() >= impatient_from and session.world.size == 1:
            signals[:] = [other for other in signals if other != number]
            raise KeyboardInterrupt
        impatient_from = min(impatient_from, time.monotonic() + DOUBLE_TAP_SECONDS)
        signals.append(number)

    for number in handlers:
        signal.signal(number, note)
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if signals:
            signal.raise_signal(signals[0])
