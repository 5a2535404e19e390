"""The work before a run, on every thread of every rank.

The search stays one plain sequence of decisions, in the main thread of rank 0. It hands its heavy work to `spread`. To
keep more cores busy it sends *scouts* ahead: threads that ask for what it will probably want next.
"""

import contextlib
import itertools
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from hpcdadhops.hops.cores import HaltedError, Value
from hpcdadhops.hops.team import Invite
from hpcdadhops.parallel.crew import PARTING_SECONDS, Crew, Task
from hpcdadhops.parallel.remote import Remotes
from hpcdadhops.parallel.world import KERNEL_THREAD, World

POLL_SECONDS = 0.05


@dataclass(eq=False)
class _Asker:
    """The main thread, or a scout."""

    turn: int = 0
    parent: "_Asker | None" = None
    is_recalled: bool = False

    @property
    def is_unwanted(self) -> bool:
        return self.is_recalled or bool(self.parent and self.parent.is_unwanted)


class Farm:
    def __init__(self, world: World, attend: Callable[[], None]) -> None:
        """The main thread calls `attend` whenever it waits, which may raise to stop the work."""
        self.count, self.is_open = sum(world.threads), True
        self._attend, self._crew = attend, Crew(world.threads[0], world.memory)
        self._remotes, self._main = Remotes(world), threading.current_thread()
        self._askers, self._turns = {self._main: _Asker()}, itertools.count(1)
        self._change, self._changes = threading.Condition(), 0

    @property
    def stop_reason(self) -> str | None:
        """That another rank has met."""
        return self._remotes.stop_reason

    @property
    def is_scouting(self) -> bool:
        """Whether the calling thread is a scout."""
        return threading.current_thread() is not self._main

    @property
    def _asker(self) -> _Asker:
        """A scout of an earlier farm is unwanted here too."""
        return self._askers.get(threading.current_thread()) or _Asker(is_recalled=True)

    @property
    def invite(self) -> Invite:
        return partial(self._crew.invite, self._asker.turn)

    def spread(self, task: Callable[..., Value], arguments: Sequence[tuple[Any, ...]], size: float = 0) -> list[Value]:
        asker, ended = self._asker, set[Task]()

        def report(task: Task) -> None:
            ended.add(task)
            self.wake()

        tasks = [Task(task, each, report, size, asker.turn) for each in arguments]
        try:
            self.wait_until(lambda: True)  # so that a scout that is recalled begins nothing
            self._remotes.submit(self._crew, tasks)
            self.wake()
            for each in tasks:  # in order, so that the error that is raised does not depend on the cores
                self.wait_until(lambda each=each: each in ended)  # type: ignore[misc]
                if each.error:
                    raise each.error
            return [each.value for each in tasks]
        finally:
            for each in tasks:
                each.halt[0] = each not in ended

    def wait_until(self, condition: Callable[[], bool]) -> None:
        """Whoever makes it true must `wake` the waiting. A scout that is recalled gets a HaltedError."""
        asker, is_main = self._asker, not self.is_scouting
        while True:
            seen, pause = self._changes, POLL_SECONDS
            if is_main and self.is_open:
                self._attend()
                pause = self._remotes.exchange(self._crew, pause)
            if asker.is_unwanted or not (self.is_open or is_main):
                raise HaltedError
            if condition():
                return
            with self._change:
                if seen == self._changes:
                    self._change.wait(pause if is_main else None)

    def wake(self) -> None:
        with self._change:
            self._changes += 1
            self._change.notify_all()

    @contextlib.contextmanager
    def ahead(self, work: Callable[[], object], is_sure: bool = False) -> Iterator[None]:
        """Let a scout do the work for as long as this lasts. Unless it `is_sure` to be wanted, its tasks give way."""
        parent = self._asker
        scout = _Asker(parent.turn if is_sure else next(self._turns), parent)

        def scouting() -> None:
            # If the work is wanted after all, the search will do it again and meet the error itself.
            with contextlib.suppress(Exception):
                work()
            del self._askers[thread]

        thread = threading.Thread(target=scouting, name=KERNEL_THREAD, daemon=True)
        if self.count > 1:
            self._askers[thread] = scout
            thread.start()
        try:
            yield
        finally:
            scout.is_recalled = True
            self.wake()

    def close(self) -> None:
        self.is_open = False
        self.wake()
        self._crew.close()
        self._remotes.close()
        for thread in [thread for thread in list(self._askers) if thread is not self._main]:
            thread.join(PARTING_SECONDS)
