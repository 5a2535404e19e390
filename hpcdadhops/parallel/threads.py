"""Keeping the numerical libraries on one thread for as long as any calculation runs in this process."""

import contextlib
import functools
import importlib
import sys
import threading
from collections.abc import Iterator
from typing import Any

from threadpoolctl import ThreadpoolController


class _OneThread:
    """The limit belongs to the process, so the first call to come sets it and the last to go lifts it."""

    def __init__(self) -> None:
        self._lock, self._calls = threading.Lock(), 0
        self._limit: Any = None

    def __enter__(self) -> None:
        importlib.import_module("scipy.linalg")  # it brings a BLAS of its own, and only a loaded one can be limited
        with self._lock:
            if not self._calls:
                with _control_of_pools() as pools:
                    self._limit = pools.limit(limits=1)
            self._calls += 1

    def __exit__(self, *failure: object) -> None:
        with self._lock:
            self._calls -= 1
            if not self._calls:
                with _control_of_pools():
                    self._limit.restore_original_limits()


@contextlib.contextmanager
def _control_of_pools() -> Iterator[ThreadpoolController]:
    """Newer releases of threadpoolctl heed only the thread that first set a limit, until control is handed on."""
    pools = _thread_pools(len(sys.modules))
    guarded = [pool for pool in pools.lib_controllers if hasattr(pool, "clear_controlling_thread")]
    for pool in guarded:
        pool.clear_controlling_thread(force=True)
    yield pools
    for pool in guarded:
        pool.clear_controlling_thread()


@functools.lru_cache(maxsize=1)
def _thread_pools(imported_modules: int) -> ThreadpoolController:
    """Looking for them takes as long as a small calculation, and only an import brings a new one."""
    return ThreadpoolController()


one_thread = _OneThread()
