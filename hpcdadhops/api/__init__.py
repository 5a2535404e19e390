"""The Python functions. Their arguments are named as the keys of a run file are, and take arrays as well as paths."""

from hpcdadhops.api.commands import check, merge, run
from hpcdadhops.api.model import Aggregate, Bath
from hpcdadhops.api.signals import absorption, fluorescence, populations
from hpcdadhops.api.third_order import pump_probe, two_dimensional

__all__ = [
    "Aggregate",
    "Bath",
    "absorption",
    "check",
    "fluorescence",
    "merge",
    "populations",
    "pump_probe",
    "run",
    "two_dimensional",
]
