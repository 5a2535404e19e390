"""The tasks of a `Farm` on the other ranks: rank 0's side, and theirs."""

import itertools
import queue
import time
from collections import defaultdict, deque
from collections.abc import Callable
from typing import Any

from hpcdadhops.hops.cores import HaltedError
from hpcdadhops.parallel.crew import Crew, Task
from hpcdadhops.parallel.messages import LONGEST_QUIET_SECONDS, Alive, Dismissal, Ended, Halt, Order, Stop
from hpcdadhops.parallel.patience import Patience
from hpcdadhops.parallel.shipping import Parcel, Receiver, Sender
from hpcdadhops.parallel.world import EXPECTED_ERRORS, World

POLL_SECONDS = 2e-3
WIDE_BYTES = 1e7  # of a task: a list of some 30,000 elements, which can keep ten threads busy


class Remotes:
    """For the main thread of rank 0, but any thread may `submit`."""

    def __init__(self, world: World) -> None:
        self._world, self._ranks = world, range(1, world.size)
        self._free = {rank: world.threads[rank] for rank in self._ranks}
        self._senders = {rank: Sender() for rank in self._ranks}
        self._out: dict[int, tuple[int, Task]] = {}  # the rank that has each task, by its number
        self._halted: set[int] = set()
        self._wide = deque[Task]()  # that have no rank yet
        self._patience: dict[int, Patience] = {}  # for each rank that has tasks
        self._numbers = itertools.count()
        self.stop_reason: str | None = None  # that another rank has met
        world.on_root(lambda: Order(None, world.threads))  # at once, since from then on they stop in order on a signal

    def submit(self, crew: Crew, tasks: list[Task]) -> None:
        """Rank 0 fills its own threads first, unless the tasks are wide and so gain from idle threads beside them."""
        has_teams = bool(self._ranks) and max(self._world.threads) > 1
        if has_teams and any(task.size >= WIDE_BYTES for task in tasks):
            self._wide.extend(tasks)
        else:
            crew.submit(tasks)

    def exchange(self, crew: Crew, longest: float) -> float:
        """Take in what has ended, and pass on what the own crew cannot start. Return how long to wait after this."""
        if not self._ranks:
            return longest
        heard = set()
        while (message := self._world.receive()) is not None:
            if isinstance(message, Stop):
                self.stop_reason = self.stop_reason or message.reason
                continue
            heard.add(message.rank)
            if isinstance(message, Ended):
                self._take_in(message)
        for rank, patience in self._patience.items():
            patience.keep_waiting(answered=rank in heard)
        for number, (rank, task) in self._out.items():
            if task.halt[0] and number not in self._halted:
                self._halted.add(number)
                self._world.send(Halt(number), rank)
        self._place_the_wide(crew)
        # The lowest ranks first, since they have the large arrays already.
        for rank in (rank for rank, free in self._free.items() if free):
            if not (tasks := crew.surplus(self._free[rank])):
                break
            self._pass_on(tasks, rank)
        return POLL_SECONDS / 4 if self._world.is_busy() else POLL_SECONDS if self._out else longest

    def close(self) -> None:
        """Afterwards no message is on its way."""
        for rank in self._ranks:
            self._world.send(Dismissal(), rank)
        due, patience = len(self._ranks), Patience("a worker")
        while due:
            self._world.is_busy()
            message = self._world.receive()
            patience.keep_waiting(answered=message is not None)
            if message is None:
                time.sleep(patience.pause(POLL_SECONDS))
            due -= isinstance(message, Dismissal)
        self._world.settle()

    def _place_the_wide(self, crew: Crew) -> None:
        """Each on the rank that has the most idle threads."""
        idle, placed = {0: crew.idle_threads} | self._free, defaultdict[int, list[Task]](list)
        while self._wide:
            rank = max(idle, key=idle.__getitem__) if max(idle.values()) > 0 else 0
            idle[rank] -= 1
            placed[rank].append(self._wide.popleft())
        for rank, tasks in placed.items():
            if rank:
                self._pass_on(tasks, rank)
            else:
                crew.submit(tasks)

    def _pass_on(self, tasks: list[Task], rank: int) -> None:
        """In one parcel, so that they share their problem and its tables."""
        numbered = {next(self._numbers): task for task in tasks if not task.halt[0]}
        if numbered:
            self._out |= {number: (rank, task) for number, task in numbered.items()}
            self._free[rank] -= len(numbered)
            self._patience.setdefault(rank, Patience("a worker"))
            contents = {number: (task.function, task.arguments, task.size) for number, task in numbered.items()}
            self._world.send(self._senders[rank].pack(contents), rank)

    def _take_in(self, ended: Ended) -> None:
        rank, task = self._out.pop(ended.number)
        self._halted.discard(ended.number)
        self._free[rank] += 1
        if self._free[rank] == self._world.threads[rank]:
            del self._patience[rank]
        task.value, task.error = ended.value, ended.error
        task.report(task)


def serve_tasks(world: World, threads: int, stop_reason: Callable[[], str | None]) -> None:
    """What the other ranks do meanwhile."""
    crew, receiver, ended = Crew(threads, world.memory), Receiver(), queue.Queue[Task]()
    in_hand: dict[Task, int] = {}
    asked_to_stop, last_word, idle_since = False, time.monotonic(), time.monotonic()
    try:
        while not isinstance(message := world.receive(), Dismissal):
            if isinstance(message, Parcel):
                _take_on(receiver.unpack(message), crew, ended, in_hand)
            elif isinstance(message, Halt):
                for task in (task for task, number in in_hand.items() if number == message.number):
                    task.halt[0] = True
            now = time.monotonic()
            idle_since = now if in_hand else idle_since
            if not asked_to_stop and (reason := stop_reason()):
                asked_to_stop = True
                world.send(Stop(reason), 0)
            if in_hand and now - last_word > LONGEST_QUIET_SECONDS:
                last_word = now
                world.send(Alive(world.rank), 0)
            is_resting = now - idle_since > 1 or len(in_hand) >= threads
            _report(world, ended, in_hand, POLL_SECONDS * (0.25 if world.is_busy() else 2.5 if is_resting else 0.5))
    finally:
        crew.close()
    world.send(Dismissal(), 0)
    world.settle()


def _take_on(contents: dict[int, Any], crew: Crew, ended: queue.Queue[Task], in_hand: dict[Task, int]) -> None:
    new = {
        Task(function, arguments, ended.put, size): number for number, (function, arguments, size) in contents.items()
    }
    in_hand |= new
    crew.submit(list(new))


def _report(world: World, ended: queue.Queue[Task], in_hand: dict[Task, int], wait: float) -> None:
    try:
        task = ended.get(timeout=wait)
    except queue.Empty:
        return
    if task.error and not isinstance(task.error, (*EXPECTED_ERRORS, HaltedError)):
        raise task.error
    world.send(Ended(world.rank, in_hand.pop(task), task.value, task.error), 0)
