"""What a search is given to work with: all cores while a farm is open, and otherwise the calling thread."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from hpcdadhops.hops.cores import Core, Value
from hpcdadhops.hops.team import Invite, alone
from hpcdadhops.parallel.farm import Farm
from hpcdadhops.parallel.scheduler import Hooks
from hpcdadhops.parallel.world import World
from hpcdadhops.search.trials import StoppedError


class FarmServices:
    """See `Services`."""

    def __init__(self, world: World, hooks: Hooks) -> None:
        self.memory, self.ranks, self._note = world.memory, world.size, hooks.note
        self._world, self._stop_reason = world, hooks.stop_reason
        self._farm: Farm | None = None

    @contextlib.contextmanager
    def on_all_cores(self, may_checkpoint: Callable[[], None]) -> Iterator[None]:
        def attend() -> None:
            if reason := self._stop_reason() or farm.stop_reason:
                raise StoppedError(reason)
            may_checkpoint()

        self._farm = farm = Farm(self._world, attend)
        with contextlib.closing(farm):
            yield

    @property
    def count(self) -> int:
        return farm.count if (farm := self._open_farm) else 1

    @property
    def is_scouting(self) -> bool:
        return bool(self._farm and self._farm.is_scouting)

    @property
    def invite(self) -> Invite:
        return farm.invite if (farm := self._open_farm) else alone

    def spread(self, task: Callable[..., Value], arguments: Sequence[tuple[Any, ...]], size: float = 0) -> list[Value]:
        return (self._open_farm or Core(memory=self.memory)).spread(task, arguments, size)

    def ahead(self, work: Callable[[], object], is_sure: bool = False) -> contextlib.AbstractContextManager[None]:
        return farm.ahead(work, is_sure) if (farm := self._open_farm) else contextlib.nullcontext()

    def wait_until(self, condition: Callable[[], bool]) -> None:
        assert self._farm  # nothing else brings a second thread
        self._farm.wait_until(condition)

    def note(self, text: str) -> None:
        self._note(text)

    def wake(self) -> None:
        if self._farm:
            self._farm.wake()

    @property
    def _open_farm(self) -> Farm | None:
        """A scout keeps to the farm, which recalls it once it is closed."""
        return self._farm if self._farm and (self._farm.is_open or self._farm.is_scouting) else None
