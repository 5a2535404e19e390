"""The entry point: it starts MPI if there is a launcher, runs one command, and turns errors into exit statuses."""

import argparse
import gc
import importlib
import logging
import os
import sys
import time
import traceback
from collections.abc import Callable, Sequence
from typing import NoReturn

from hpcdadhops.cli.arguments import make_parser
from hpcdadhops.cli.interrupts import Interrupts
from hpcdadhops.model.errors import InputError, PropagationError, StorageError
from hpcdadhops.parallel.allowance import limit_the_libraries
from hpcdadhops.parallel.launch import announced_rank

FAILURE, BAD_INPUT = 1, 2
SWITCH_SECONDS = 5e-4  # for which a thread that has left a kernel may wait for one that runs Python
_PARALLEL_COMMANDS = ("run", "check", "converge")
_EXPECTED_ERRORS = (InputError, PropagationError, StorageError)

log = logging.getLogger("hpcdadhops")


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return f"{record.levelname.lower()}: " * (record.levelno > logging.INFO) + record.getMessage()


def main() -> NoReturn:
    limit_the_libraries()
    gc.disable()  # until the imports are done, which it would slow by a fifth
    sys.setswitchinterval(SWITCH_SECONDS)
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        status = execute(sys.argv[1:])
        sys.stdout.flush()
    except BrokenPipeError:
        status = FAILURE
    except KeyboardInterrupt:
        status = 130
    except Exception:
        traceback.print_exc()
        status = FAILURE
    if world := sys.modules.get("hpcdadhops.parallel.world"):
        # All ranks then exit at once and with one status. MPICH's launcher can miss the status of a straggler.
        world.exit_from_mpi(status)
    # A thread may still be compiling, and must not meet an interpreter that is being taken apart.
    os._exit(status)


def execute(words: Sequence[str]) -> int:
    try:
        arguments = make_parser().parse_args(words)
        if arguments.command in _PARALLEL_COMMANDS:
            return _in_parallel(arguments)
        return _command(arguments.command)(arguments)  # on every rank, since each may be a task with files of its own
    except _EXPECTED_ERRORS as error:
        if announced_rank() == 0 or "--independent" in words or set(words[:1]).isdisjoint(_PARALLEL_COMMANDS):
            log.error(str(error))
        else:
            time.sleep(0.5)  # some launchers kill rank 0, before it has spoken, when another process fails
        return _status(error)


def _status(error: Exception) -> int:
    return BAD_INPUT if isinstance(error, InputError) else FAILURE


def _command(name: str) -> Callable[..., int]:
    """Imported on demand, so that the light commands start at once."""
    module = "results" if name in ("info", "export", "merge") else name
    command = getattr(importlib.import_module(f"hpcdadhops.cli.{module}"), name)
    if not gc.isenabled():
        gc.freeze()
        gc.enable()
    return command


def _in_parallel(arguments: argparse.Namespace) -> int:
    interrupts = Interrupts()
    interrupts.end_at_once_on_signals()
    from hpcdadhops.parallel.world import World

    world = World() if arguments.independent else World.launched()
    world.use_threads(arguments.threads)
    interrupts.end_at_once_on_signals()  # again, since MPI libraries install handlers of their own
    with world.failing_together():
        from hpcdadhops.parallel.driver import together
        from hpcdadhops.parallel.scheduler import Hooks

        command = _command(arguments.command)
    try:
        return together(world, Hooks(interrupts.reason), lambda: command(arguments, world, interrupts))
    except _EXPECTED_ERRORS as error:
        if world.rank == 0:  # by now the rank is known, and the launcher's word is not needed
            log.error(str(error))
        return _status(error)
