"""The threads of one rank. The kernels release the GIL, so the main thread stays free for messages and signals."""

import contextlib
import itertools
import math
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from hpcdadhops.hops.cores import Core
from hpcdadhops.hops.team import LEAVE, Help, new_seat
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import within_memory
from hpcdadhops.parallel.world import KERNEL_THREAD

PARTING_SECONDS = 0.2  # for which the threads are awaited; one that compiles or fits cannot stop


@dataclass(eq=False)
class Task:
    function: Callable[..., Any]  # of a `Core` and the arguments
    arguments: tuple[Any, ...]
    report: Callable[["Task"], None]  # is called in the thread that ends it
    size: float = 0.0  # the bytes that it needs
    turn: int = 0  # the lowest goes first
    halt: Array = field(default_factory=lambda: np.zeros(1, bool))
    value: Any = None
    error: BaseException | None = None


@dataclass(eq=False)
class _Invitation:
    help_with: Help
    most: int
    turn: int
    seats: dict[int, Array] = field(default_factory=dict)  # of its helpers, by their numbers


class Crew:
    """A thread takes the next task for which there is memory. If there is none, it helps another thread."""

    def __init__(self, threads: int, memory: float = math.inf) -> None:
        self._threads, self._memory = threads, memory
        self._change = threading.Condition()
        self._waiting: list[Task] = []
        self._running: list[Task] = []
        self._invitations: list[_Invitation] = []
        self._started: list[threading.Thread] = []
        self._is_closed = False

    def submit(self, tasks: list[Task]) -> None:
        with self._change:
            self._waiting = sorted(self._waiting + tasks, key=lambda task: task.turn)
            helpers = [seat for invitation in self._invitations for seat in invitation.seats.values()]
            idle = self._threads - len(self._running) - len(helpers)
            for seat in helpers[: max(0, len(self._waiting) - idle)]:
                seat[LEAVE] = True
            self._call_threads(len(self._waiting) + len(self._running))

    @property
    def idle_threads(self) -> int:
        """Those that have no task, whether or not they help. Below 0 if tasks wait."""
        with self._change:
            return self._threads - len(self._running) - len(self._waiting)

    def surplus(self, most: int) -> list[Task]:
        """Give up to so many of the tasks that no thread is free for."""
        with self._change:
            own = self._threads - len(self._running)
            given, self._waiting[own : own + most] = self._waiting[own : own + most], []
            return given

    def close(self) -> None:
        with self._change:
            self._is_closed = True
            for task in self._running:
                task.halt[0] = True
            self._change.notify_all()
        give_up = time.monotonic() + PARTING_SECONDS
        for thread in self._started:
            thread.join(max(0.0, give_up - time.monotonic()))

    def _call_threads(self, wanted: int) -> None:
        while len(self._started) < min(wanted, self._threads) and not self._is_closed:
            # A daemon, because nothing can interrupt a compilation.
            self._started.append(threading.Thread(target=self._work, name=KERNEL_THREAD, daemon=True))
            self._started[-1].start()
        self._change.notify_all()

    def _work(self) -> None:
        while work := self._next_work():
            work()
            del work  # and with it the tables of its task

    def _next_work(self) -> Callable[[], None] | None:
        with self._change:
            while not self._is_closed:
                taken = sum(task.size for task in self._running)
                if self._waiting and (not taken or taken + self._waiting[0].size <= self._memory):
                    self._running.append(self._waiting.pop(0))
                    return partial(self._carry_out, self._running[-1])
                if invitation := self._most_in_need():
                    number = next(each for each in itertools.count(1) if each not in invitation.seats)
                    invitation.seats[number] = new_seat(number)
                    return partial(self._help, invitation, number)
                self._change.wait()
        return None

    def _most_in_need(self) -> _Invitation | None:
        with_room = (each for each in self._invitations if len(each.seats) < each.most)
        return min(with_room, key=lambda each: (len(each.seats) / each.most, each.turn), default=None)

    def _carry_out(self, task: Task) -> None:
        try:
            if not task.halt[0]:
                core = Core(task.halt, self._memory, partial(self.invite, task.turn))
                with within_memory():
                    task.value = task.function(core, *task.arguments)
        except BaseException as error:
            task.error = error
        with self._change:
            self._running.remove(task)
            self._change.notify_all()
        task.report(task)

    def _help(self, invitation: _Invitation, number: int) -> None:
        invitation.help_with(invitation.seats[number])
        with self._change:
            if not invitation.seats.pop(number)[LEAVE]:  # it found nothing left to do
                invitation.most = 0

    @contextlib.contextmanager
    def invite(self, turn: int, help_with: Help, most: int) -> Iterator[None]:
        """See `Invite`."""
        if most < 1 or self._threads == 1:
            yield
            return
        invitation = _Invitation(help_with, most, turn)
        with self._change:
            self._invitations.append(invitation)
            self._call_threads(len(self._running) + sum(each.most for each in self._invitations))
        try:
            yield
        finally:
            with self._change:
                self._invitations.remove(invitation)
                for seat in invitation.seats.values():
                    seat[LEAVE] = True
