"""Exact absorption spectra of molecular aggregates by dyadic adaptive HOPS. See `absorption`."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hpcdadhops.api import Aggregate, Bath, absorption
    from hpcdadhops.model.errors import InputError, PropagationError
    from hpcdadhops.result import Result

__all__ = ["Aggregate", "Bath", "InputError", "PropagationError", "Result", "absorption"]


def __getattr__(name: str) -> Any:
    # On first use, because the command line must limit BLAS to one thread before NumPy is imported.
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version(__name__)
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = "model.errors" if name.endswith("Error") else "result" if name == "Result" else "api"
    return getattr(importlib.import_module(f"{__name__}.{home}"), name)


def __dir__() -> list[str]:
    return __all__
