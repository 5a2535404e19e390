"""The ranks of a run: an MPI communicator, or one process with no MPI at all."""

import contextlib
import ctypes
import functools
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import InputError, PropagationError, StorageError
from hpcdadhops.parallel.allowance import allowed_cores, own_threads
from hpcdadhops.parallel.launch import announced_size, has_mpich_wheel, needs_mpi
from hpcdadhops.parallel.machine import memory_per_rank

Value = TypeVar("Value")
KERNEL_THREAD = "hpcdadhops kernels"  # the name of any thread that may compile them
EXPECTED_ERRORS = (InputError, PropagationError, StorageError)
PUSH_SECONDS = 0.01
SIGN_OFF_SECONDS = 10


class _Sum:
    """A reduction, which is tested as a request of mpi4py is.

    Some libraries move only a few kilobytes at each test, which would take seconds at the pace of our polling. So once
    every rank has joined, a test keeps pushing for a moment.
    """

    def __init__(self, communicator: Any, share: Array, total: Array | None) -> None:
        self._buffers = share, total  # mpi4py keeps no reference, and MPI may read them long after this call
        self._all_joined = communicator.Ibarrier()
        self._reduction = communicator.Ireduce(share, total)

    def Test(self) -> bool:
        if not self._all_joined.Test():
            return False
        give_up = time.monotonic() + PUSH_SECONDS
        while not self._reduction.Test():
            if time.monotonic() > give_up:
                return False
        return True


class World:
    """Only the thread that made it may use it."""

    def __init__(self, communicator: Any = None) -> None:
        self.rank: int = 0 if communicator is None else communicator.Get_rank()
        self.size: int = 1 if communicator is None else communicator.Get_size()
        self.ranks_on_node = 1
        self.threads = [own_threads()]  # of each rank
        self.library = "none"
        self._unfinished: list[Any] = []  # requests
        self._communicator: Any = None
        if self.size > 1:
            from mpi4py import MPI

            # A copy of its own keeps our messages apart from those of the caller.
            self._communicator = communicator.Dup()
            node = self._communicator.Split_type(MPI.COMM_TYPE_SHARED)
            self.ranks_on_node = node.Get_size()
            self.threads = self._communicator.allgather(own_threads(node.allgather(allowed_cores())))
            node.Free()
            self.library = " ".join(MPI.Get_library_version().strip("\0").splitlines()[0].split())

    @classmethod
    def launched(cls) -> "World":
        """The world that the launcher made, if there was one."""
        if not needs_mpi():
            return cls()
        try:
            import mpi4py

            mpi4py.rc(initialize=False, finalize=True)
            from mpi4py import MPI
        except (ImportError, RuntimeError) as error:
            raise InputError(
                f"a launcher started this process, but no MPI library could be loaded ({str(error).splitlines()[0]}). "
                f'Load the MPI module of your cluster, or install "hpcdadhops[mpich]"'
            ) from None
        if "OMPI_COMM_WORLD_SIZE" in os.environ and MPI.get_vendor()[0] == "MPICH" and has_mpich_wheel():
            # MPICH would abort as it starts, with no advice.
            raise InputError(
                "Open MPI's launcher started this process, but the mpich wheel hides that library, so each process "
                "would be alone in its MPI world. Run "
                "`pip uninstall mpich`, or use the mpiexec that lies beside hpcdadhops"
            )
        if not MPI.Is_initialized():
            MPI.Init_thread(MPI.THREAD_FUNNELED)
        world, announced = cls(MPI.COMM_WORLD), announced_size()
        if world.size == 1 and announced and announced[1] > 1:
            raise InputError(
                f"the launcher started {announced[1]} processes ({announced[0]}), but this one is alone in its MPI "
                f"world, so each would compute the same samples. The launcher does not match the loaded library, "
                f"{' '.join(map(str, MPI.get_vendor()))}: use that library's own mpiexec, or srun with --mpi=pmi2 or "
                f"--mpi=pmix. For separate tasks, each with its own output, pass --independent"
            )
        return world

    @functools.cached_property
    def memory(self) -> float:
        """The bytes that this rank may take."""
        return memory_per_rank(self.ranks_on_node)

    def use_threads(self, threads: int | None) -> None:
        """So many on every rank, as rank 0 has been told. None leaves each its share."""
        self.threads = [threads] * self.size if threads else self.threads

    def on_root(self, action: Callable[[], Value]) -> Value:
        """Call `action` on rank 0. Every rank gets its value, or raises the error that it was expected to."""
        if self.size == 1:
            return action()
        outcome: Any = None
        if self.rank == 0:
            try:
                outcome = action()
            except EXPECTED_ERRORS as error:
                outcome = error
        # A blocking broadcast would spin on every other core for as long as rank 0 works.
        self._unfinished.append(self._communicator.Ibarrier())
        self.settle()
        outcome = self._communicator.bcast(outcome)
        if isinstance(outcome, EXPECTED_ERRORS):
            raise outcome
        return outcome

    def scatter(self, values: list[Value] | None) -> Value:
        return values[0] if values and self.size == 1 else self._communicator.scatter(values)

    def send(self, message: object, rank: int) -> None:
        self._unfinished.append(self._communicator.isend(message, rank))

    def receive(self) -> Any:
        """The next message, or None."""
        if self.size == 1:
            return None
        # The first probe may only move a message that has just arrived to where the second finds it.
        matched = self._communicator.improbe() or self._communicator.improbe()
        return matched.recv() if matched else None

    def start_sum(self, share: Array) -> Callable[[], Array | None]:
        """Begin to add up an array of every rank on rank 0. What is returned gives the sum once it is there."""
        if self.size == 1:
            return lambda: share
        total = np.empty_like(share) if self.rank == 0 else None
        request = _Sum(self._communicator, share, total)
        self._unfinished.append(request)
        return lambda: total if request.Test() else None

    def is_busy(self) -> bool:
        """Move sends and sums along. True while any is unfinished."""
        self._unfinished = [request for request in self._unfinished if not request.Test()]
        return bool(self._unfinished)

    def settle(self) -> None:
        pause = 1e-4
        while self.is_busy():
            time.sleep(pause)
            pause = min(2 * pause, 5e-3)

    @contextlib.contextmanager
    def failing_together(self) -> Iterator[None]:
        """End every rank if one meets an error that the others know nothing of; they would wait for ever."""
        try:
            yield
        except EXPECTED_ERRORS:
            raise
        except BaseException:
            if self.size == 1:
                raise
            print(f"rank {self.rank} failed:\n{traceback.format_exc()}", file=sys.stderr, flush=True)
            time.sleep(0.2)  # or the launcher may die before it has passed that on
            from mpi4py import MPI

            MPI.COMM_WORLD.Abort(1)
            os._exit(1)

    def close(self) -> None:
        if self.size > 1:
            self._communicator.Free()


def exit_from_mpi(status: int) -> None:
    """End the process without the interpreter's own clean-up, if it has started MPI and can do so in good order."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi and mpi.Is_initialized() and not mpi.Is_finalized():
        mpi.Finalize()
        # MPICH signs off with its launcher in an exit handler of the C library. Without that, the launcher kills the
        # ranks that have not left yet, and fails the run.
        if any(thread.name == KERNEL_THREAD for thread in threading.enumerate()):
            _run_exit_handlers_in_a_copy()
        else:
            ctypes.PyDLL(None).exit(status)


def _run_exit_handlers_in_a_copy() -> None:
    """Here they would free the memory of a compiler that is still at work. A copy of the process has no such thread."""
    with contextlib.suppress(OSError):  # there may be no room for another process
        if copy := os.fork():
            os.waitpid(copy, 0)
            return
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(SIGN_OFF_SECONDS)  # a handler may wait for a lock whose owner was not copied
        ctypes.PyDLL(None).exit(0)
