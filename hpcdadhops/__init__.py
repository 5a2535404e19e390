"""Exact spectra and populations of molecular aggregates by dyadic adaptive HOPS. Start with `absorption`."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hpcdadhops.api import (
        Aggregate,
        Bath,
        absorption,
        check,
        fluorescence,
        merge,
        populations,
        pump_probe,
        run,
        two_dimensional,
    )
    from hpcdadhops.api.result import Result
    from hpcdadhops.model.errors import InputError, PropagationError
    from hpcdadhops.running.forecast import Forecast

__all__ = [
    "Aggregate",
    "Bath",
    "Forecast",
    "InputError",
    "PropagationError",
    "Result",
    "absorption",
    "check",
    "fluorescence",
    "merge",
    "populations",
    "pump_probe",
    "run",
    "two_dimensional",
]
_HOMES = {
    "Forecast": "running.forecast",
    "InputError": "model.errors",
    "PropagationError": "model.errors",
    "Result": "api.result",
}


def __getattr__(name: str) -> Any:
    # On first use, because the command line must limit BLAS to one thread before NumPy is imported.
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version(__name__)
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return __all__
