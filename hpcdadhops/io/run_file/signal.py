"""The table [signal], and the keys of other tables that only absorption can take."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import PlainValidator

from hpcdadhops.io.run_file.groups import SiteNames, read_groups
from hpcdadhops.model.aggregate import AggregateModel
from hpcdadhops.model.arrays import Array, describe_shape, finite_array
from hpcdadhops.model.errors import InputError, concerning
from hpcdadhops.model.signal import CIRCULAR, LINEAR, PULSE, SITES, Readout, Signal
from hpcdadhops.model.validation import Table, plain, whole
from hpcdadhops.signals.catalogue import EQUILIBRIUM, SIGNALS

_TAKES_KEY: dict[str, Callable[[Signal], bool]] = {
    CIRCULAR: lambda signal: signal.readout == Readout.OVERLAP,
    LINEAR: lambda signal: signal.readout == Readout.OVERLAP,
    "waiting": lambda signal: signal.waits,
    "excitation": lambda signal: not signal.starts_from_clusters,
    "groups": lambda signal: not signal.has_spectrum,
}
SIGNAL_KEYS = tuple(_TAKES_KEY)  # all but `type`
_ONLY_WITHOUT_NOISE = {
    ("propagation", "equation", "noise-free"): (
        '"noise-free" gives only the mean of the wave function, and {} quadratic in it; use "dyadic", or leave it out'
    ),
    ("disorder", "averaging", "bath"): (
        '"bath" holds only for spectra that are linear in the wave function, and {} quadratic in it; use "sampled"'
    ),
    ("sampling", "contributions", True): (
        "only absorption is a sum over clusters, and {} not; signal.excitation can start from one site at a time"
    ),
}


def _excitation(value: Any) -> Any:
    choice = whole(value)
    if choice not in (SITES, PULSE, None) and type(choice) is not int:
        raise ValueError(f'expected "{SITES}", "{PULSE}", or the number of one site; got {repr(value)[:60]}')
    return choice


def _waiting(value: Any) -> Any:
    value = plain(value)
    if value in (None, EQUILIBRIUM, math.inf):
        return EQUILIBRIUM if value else None
    if isinstance(value, bool) or not isinstance(value, int | float) or not value >= 0:
        raise ValueError(f'expected a time in fs that is 0 or more, or "{EQUILIBRIUM}"; got {repr(value)[:60]}')
    return float(value)


class SignalTable(Table):
    type: Literal["absorption", "fluorescence", "populations"] = "absorption"
    circular_dichroism: bool = False
    linear_dichroism: Any = None
    waiting: Annotated[float | str | None, PlainValidator(_waiting)] = None
    excitation: Annotated[str | int | None, PlainValidator(_excitation)] = None
    groups: Any = None

    def require_keys_of_its_type(self) -> None:
        for key, takes in _TAKES_KEY.items():
            value = getattr(self, key)
            if value is not None and value is not False and not takes(SIGNALS[self.type]):
                types = " or ".join(name for name, signal in SIGNALS.items() if takes(signal))
                raise InputError(f'signal.{key}: it belongs to {types}, and signal.type is "{self.type}"')

    def signal(self, aggregate: AggregateModel) -> Signal:
        with concerning("signal.groups"):
            groups = {} if self.groups is None else read_groups(self.groups, SiteNames.of(aggregate))
        waiting = None if isinstance(self.waiting, str) else self.waiting
        usual = SIGNALS[self.type].with_waiting(waiting, is_open=waiting is None)
        excitation = usual.excitation if self.excitation is None else self.excitation
        return replace(usual, excitation=excitation, circular=self.circular_dichroism, axis=self._axis(), groups=groups)

    def _axis(self) -> Array | None:
        if self.linear_dichroism is None or self.linear_dichroism is False:
            return None
        with concerning(f"signal.{LINEAR}"):
            expected = "expected the axis as a vector of 3 numbers, such as [0, 0, 1]"
            if isinstance(self.linear_dichroism, bool | str):
                raise InputError(f"{expected}, got {self.linear_dichroism!r}")
            axis = finite_array(self.linear_dichroism)
            if axis.shape != (3,):
                raise InputError(f"{expected}, got {describe_shape(axis)}")
            if not axis.any():
                raise InputError("the axis is zero")
        axis = axis / np.abs(axis).max()  # so that its square neither overflows nor vanishes
        return axis / np.linalg.norm(axis)


def require_settings_for(signal: Signal, stated: dict[str, Any]) -> None:
    """`stated` holds the keys of the other tables that were given, each as `section.key`."""
    subject = f"{signal.name} {'is' if signal.has_spectrum else 'are'}"
    for (section, key, value), reason in _ONLY_WITHOUT_NOISE.items():
        if signal.needs_noise and stated.get(f"{section}.{key}") == value:
            raise InputError(f"{section}.{key}: {reason.format(subject)}")
    if not signal.has_spectrum:
        if "propagation.duration" not in stated:
            raise InputError("propagation.duration: this key is required: for how many fs to follow the populations")
        if of_spectrum := [key for key in stated if key.startswith("spectrum.")]:
            raise InputError(f"{of_spectrum[0]}: populations have no spectrum; leave out [spectrum]")
