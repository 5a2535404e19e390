"""The failures that are reported to the user in words, with no traceback."""

import contextlib
from collections.abc import Iterator


class InputError(ValueError):
    """Input that cannot be used. The message names the file or key, and the cause."""


class PropagationError(RuntimeError):
    """A trajectory diverged or outgrew the limit on its basis. The message says what to change."""


class BasisLimitError(PropagationError):
    """The basis outgrew its limit."""


class UnstableError(PropagationError):
    """A hierarchy of density matrices grew without bound."""


class StorageError(OSError):
    """A result could not be written. The file that was there is whole."""


@contextlib.contextmanager
def concerning(subject: object) -> Iterator[None]:
    """Put the name of a file or key before any InputError from the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None


@contextlib.contextmanager
def within_memory() -> Iterator[None]:
    """What a basis needs is foreseen, but not all that the process holds beside it."""
    try:
        yield
    except MemoryError:
        raise BasisLimitError("the basis needs more memory than this process may take") from None
