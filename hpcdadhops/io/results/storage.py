"""Replacing a file atomically, and making sure that one run at a time writes it."""

import contextlib
import errno
import fcntl
import math
import os
import socket
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from hpcdadhops.model.errors import InputError, StorageError

BEAT_BYTES = 320
HEARTBEAT_SECONDS = 1.0
FOREIGN_HOLDER_SECONDS = 8.0
DYING_HOLDER_SECONDS = 2.0  # a launcher that is killed takes a moment to take its ranks along


def _beside(path: Path, suffix: str) -> Path:
    real = path.resolve()
    return real.with_name(f".{real.name}.{suffix}")


def replace_file(path: Path, content: bytes | memoryview) -> None:
    """Whatever interrupts this, `path` holds either its old content or the new. The caller must have claimed it."""
    partial = _beside(path, "partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        with contextlib.suppress(OSError):
            partial.chmod(path.stat().st_mode)
        partial.replace(path.resolve())
    except OSError as error:
        with contextlib.suppress(OSError):
            partial.unlink()
        kept = "; the last version of it is whole" if os.path.isfile(path) else ""
        raise StorageError(f"{path}: cannot be written: {error.strerror}{kept}") from None
    with contextlib.suppress(OSError):  # not every file system can sync a folder
        folder = os.open(partial.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


@contextlib.contextmanager
def claimed(path: Path) -> Iterator[None]:
    """Be the only writer of `path`, having found that it can be written.

    The claim is a lock on a file beside it, which the system lifts when its holder dies. Parallel file systems
    may not lock, or only within a node, so the holder also rewrites that file every second, and a newcomer
    who cannot rely on the lock watches it for signs of life.
    """
    lock, done = _beside(path, "lock"), threading.Event()
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: the output must be a file, and this is a folder or a device")
        descriptor = _acquire(path, lock)
    except OSError as error:
        cause = "its folder does not exist" if error.errno == errno.ENOENT else error.strerror
        raise InputError(f"{path}: cannot be written: {cause}") from None
    heart = threading.Thread(target=_keep_beating, args=(descriptor, done), daemon=True)
    heart.start()
    try:
        with contextlib.suppress(OSError):
            _beside(path, "partial").unlink()  # from a run that was killed while it wrote
        yield
    finally:
        done.set()
        heart.join()
        with contextlib.suppress(OSError):
            lock.unlink()
        os.close(descriptor)


def _acquire(path: Path, lock: Path) -> int:
    give_up, awaited = math.inf, None
    while True:
        with contextlib.ExitStack() as unless_acquired:
            descriptor = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
            unless_acquired.callback(os.close, descriptor)
            locked = _try_lock(descriptor)
            holder = _holder(lock, descriptor)
            if locked is False:
                if holder[:2] != awaited:  # each of a queue of brief writers is given its moment
                    give_up, awaited = time.monotonic() + DYING_HOLDER_SECONDS, holder[:2]
                if time.monotonic() > give_up:
                    raise _taken(path, holder)
                time.sleep(0.05)
            elif _is_in_place(lock, descriptor):
                surely_dead = locked and holder[:1] == [socket.gethostname()]
                if holder and not surely_dead and _shows_life(lock, descriptor, holder):
                    raise _taken(path, holder)
                if _is_in_place(lock, descriptor):
                    _first_beat(descriptor, lock)
                    unless_acquired.pop_all()
                    return descriptor


def _is_in_place(lock: Path, descriptor: int) -> bool:
    """False if the last holder has removed the file since we opened it."""
    try:
        return os.path.samestat(os.fstat(descriptor), lock.stat())
    except FileNotFoundError:
        return False


def _try_lock(descriptor: int) -> bool | None:
    """None where the file system cannot lock."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:
        # SMB may word another's lock as a lack of permission, but then it also bars reading.
        return False if _read(descriptor) is None else None
    return True


def _holder(lock: Path, descriptor: int) -> list[str]:
    """Host, process and time of the last beat. Opened anew each time, since NFS refreshes a file only then."""
    try:
        content = lock.read_bytes()
    except FileNotFoundError:
        return []
    except OSError:  # on SMB only the descriptor that holds the lock may read
        content = _read(descriptor) or b""
    return content.decode(errors="replace").split()


def _read(descriptor: int) -> bytes | None:
    """None if another's lock bars it."""
    try:
        return os.pread(descriptor, BEAT_BYTES, 0)
    except (PermissionError, BlockingIOError):
        return None


def _shows_life(lock: Path, descriptor: int, holder: list[str]) -> bool:
    give_up = time.monotonic() + FOREIGN_HOLDER_SECONDS
    while (now := _holder(lock, descriptor)) == holder and time.monotonic() < give_up:
        time.sleep(0.2)
    return bool(now) and now != holder


def _taken(path: Path, holder: list[str]) -> InputError:
    who = f" (process {holder[1]} on {holder[0]})" if len(holder) > 1 else ""
    return InputError(f"{path}: another run is writing this file{who}; wait for it, or choose another output")


def _beat(descriptor: int) -> None:
    os.pwrite(descriptor, f"{socket.gethostname()} {os.getpid()} {time.time():.3f}".ljust(BEAT_BYTES).encode(), 0)
    os.fsync(descriptor)


def _first_beat(descriptor: int, lock: Path) -> None:
    try:
        _beat(descriptor)
    except OSError:
        lock.unlink()
        raise


def _keep_beating(descriptor: int, done: threading.Event) -> None:
    while not done.wait(HEARTBEAT_SECONDS):
        with contextlib.suppress(OSError):  # the next checkpoint will report a full disk
            _beat(descriptor)
