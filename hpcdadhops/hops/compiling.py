"""How kernels are compiled, and where the compiled code is kept."""

import contextlib
import fcntl
import functools
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding as llvm
import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Without Numba's runtime nothing is reference counted, and code that allocates does not compile.
OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(function: Function) -> Function:
    """Mark a function that only compiled code calls."""
    return cast(Function, register_jitable(forceinline=False, **OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Mark a helper of an inner loop."""
    return cast(Function, register_jitable(forceinline=True, **OPTIONS)(function))


@functools.cache
def entry_point(function: Callable[..., Any]) -> Any:
    """Make `function` callable from Python: cached on disk, and running without the GIL."""
    # The setting is global, and the user's own Numba code must keep its cache where it was.
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_directory())
    try:
        return numba.jit(nopython=True, nogil=True, cache=True, **OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = previous


def load_or_compile(kernel: Any, arguments: tuple[Any, ...], announce: Callable[[], None]) -> None:
    """Make `kernel` ready for such arguments. Of the processes that share a cache, one compiles."""
    signature = tuple(numba.typeof(argument) for argument in arguments)
    if signature in kernel.signatures:
        return
    name = hashlib.sha256(f"{kernel.__module__}{signature}".encode()).hexdigest()[:16]
    ready = cache_directory() / f"{name}.ready"
    with _locked(cache_directory() / f"{kernel.__module__}.lock"):  # all signatures of a kernel share one index file
        if not ready.exists():
            announce()
            kernel.compile(signature)
            ready.touch()
    kernel.compile(signature)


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
        # The selection is plain NumPy, and hands the kernels nothing but arrays.
        if source.parent.name != "selected" or "entry_point" in source.read_text("utf-8"):
            digest.update(source.read_bytes())
    return f"{llvm.get_host_cpu_name()}-{digest.hexdigest()[:16]}"


@contextlib.contextmanager
def _locked(path: Path) -> Iterator[None]:
    with path.open("a") as handle:
        # Some parallel file systems cannot lock. Each process then compiles for itself.
        with contextlib.suppress(OSError):
            fcntl.flock(handle, fcntl.LOCK_EX)
        yield
