"""What long work is given to run on. `parallel` provides the real cores, so nothing here knows of threads or ranks."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

import numpy as np

from hpcdadhops.hops.simd import Array
from hpcdadhops.hops.team import Invite, alone

Value = TypeVar("Value")


class HaltedError(Exception):
    """The work was told to stop."""


class Cores(Protocol):
    @property
    def count(self) -> int: ...

    @property
    def ranks(self) -> int:
        """The processes among which they are divided. Only the cores of one can share a propagation."""

    @property
    def invite(self) -> Invite:
        """For help with work in the caller's own thread."""

    def spread(self, task: Callable[..., Value], arguments: Sequence[tuple[Any, ...]], size: float = 0) -> list[Value]:
        """Call `task(core, *each)` for each of the arguments, wherever there is room for `size` bytes.

        The task and its arguments must be fit to pickle, and its value must depend on nothing else.
        """


@dataclass(frozen=True)
class Core:
    """The one that a task runs on. It can also stand for all."""

    halt: Array = field(default_factory=lambda: np.zeros(1, bool))  # another thread stops the kernels by setting it
    memory: float = math.inf  # the bytes that a list may take
    invite: Invite = alone
    count = ranks = 1

    def spread(self, task: Callable[..., Value], arguments: Sequence[tuple[Any, ...]], size: float = 0) -> list[Value]:
        return [task(self, *each) for each in arguments]


def in_parts(count: int, granule: int, parts: int) -> list[slice]:
    """Cut so many things into at most so many parts, nearly equal and of whole granules."""
    granules = math.ceil(count / granule)
    edges = granule * np.linspace(0, granules, 1 + max(1, min(parts, granules))).round().astype(int)
    return [slice(first, min(stop, count)) for first, stop in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True)]
