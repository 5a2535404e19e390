"""How kernels are compiled, and where the compiled code is kept."""

import contextlib
import fcntl
import functools
import hashlib
import os
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import register_jitable

from hpcdadhops.hops.working_clock import working_clock

Function = TypeVar("Function", bound=Callable[..., Any])

# Without Numba's runtime nothing is reference counted, and code that allocates does not compile.
OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

_READY: dict[Any, Any] = {}  # what Numba has compiled, by the function and the kinds of its arguments
_LOADING = threading.RLock()


def compiled(function: Function) -> Function:
    """Mark a function that only compiled code calls."""
    return cast(Function, register_jitable(forceinline=False, **OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Mark a helper of an inner loop."""
    return cast(Function, register_jitable(forceinline=True, **OPTIONS)(function))


def call(function: Callable[..., Any], *arguments: Any) -> Any:
    """Run `function` as compiled code, without the GIL."""
    return made_ready(function, arguments)(*arguments)


def made_ready(
    function: Callable[..., Any], arguments: tuple[Any, ...], announce: Callable[[], None] = lambda: None
) -> Callable[..., Any]:
    """`function` for such arguments: from memory, from the disk, or else compiled after a call to `announce`."""
    kind = function, _kind_of(arguments)
    if kind not in _READY:
        with _LOADING, working_clock.paused():
            if kind not in _READY:
                _READY[kind] = _loaded(function, tuple(map(numba.typeof, arguments)), announce)
    return _READY[kind].entry_point


def _kind_of(value: Any) -> Any:
    """All that Numba's type of it depends on. To find that type itself takes as long as a small trial."""
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, value.flags.c_contiguous, value.flags.f_contiguous, value.flags.writeable
    return (type(value), *map(_kind_of, value)) if isinstance(value, tuple) else type(value)


def _loaded(function: Callable[..., Any], signature: tuple[Any, ...], announce: Callable[[], None]) -> Any:
    """Of the processes that share a cache, one compiles. Each variant has its own folder, so none waits for another."""
    name = hashlib.sha256(f"{function.__module__}{function.__name__}{signature}".encode()).hexdigest()[:16]
    folder, ready = cache_directory() / name, cache_directory() / f"{name}.ready"
    # The setting is global, and the user's own Numba code must keep its cache where it was.
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        kernel = numba.jit(nopython=True, nogil=True, cache=True, **OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = previous
    if ready.exists() and (found := _from_disk(kernel, signature)):
        return found
    with _locked(folder.with_suffix(".lock")):
        if not ready.exists():
            announce()
        kernel.compile(signature)
        ready.touch()
    return kernel.overloads[signature]


def _from_disk(kernel: Any, signature: tuple[Any, ...]) -> Any:
    """Numba's public way first sets up its compiler, which takes a fifth of a short run. It remains if this fails."""
    with contextlib.suppress(AttributeError, OSError), global_compiler_lock:
        return kernel._cache._load_overload(signature, kernel.targetctx)
    return None


@functools.cache
def cache_directory() -> Path:
    """The first writable place, with a folder for this CPU, these versions and this source."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    roots = [
        os.environ.get("HPCDADHOPS_CACHE"),
        os.path.join(user_cache, "hpcdadhops"),
        os.path.join(tempfile.gettempdir(), f"hpcdadhops-{os.getuid()}"),
    ]
    for root in filter(None, roots):
        directory = Path(root, _fingerprint())
        with contextlib.suppress(OSError):
            Path(root).mkdir(mode=0o700, parents=True, exist_ok=True)
            # Cached code is executed, so a folder that someone else planted in /tmp must not be used.
            if root is roots[-1] and os.stat(root).st_uid != os.getuid():
                continue
            directory.mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=directory).close()
            return directory
    return Path(tempfile.mkdtemp(prefix="hpcdadhops-"))


def _fingerprint() -> str:
    # Numba notices edits only in the file of the entry point, so every file that holds compiled code counts here.
    package = Path(__file__).parent
    digest = hashlib.sha256(f"{package} {numba.__version__} {sys.version}".encode())
    digest.update(llvm.get_host_cpu_features().flatten().encode())
    for source in sorted(package.rglob("*.py")):
        digest.update(source.read_bytes())
    return f"{llvm.get_host_cpu_name()}-{digest.hexdigest()[:16]}"


@contextlib.contextmanager
def _locked(path: Path) -> Iterator[None]:
    with path.open("a") as handle:
        # Some parallel file systems cannot lock. Each process then compiles for itself.
        with contextlib.suppress(OSError):
            fcntl.flock(handle, fcntl.LOCK_EX)
        yield
