"""The table [signal], and the keys of other tables that only absorption can take."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator

from hpcdadhops.io.run_file.groups import SiteNames, read_groups
from hpcdadhops.model.aggregate import AggregateModel
from hpcdadhops.model.arrays import Array, describe_shape, finite_array
from hpcdadhops.model.errors import InputError, concerning
from hpcdadhops.model.pulses import Pump
from hpcdadhops.model.signal import CIRCULAR, LINEAR, PULSE, SITES, Readout, Signal
from hpcdadhops.model.validation import Real, Table, plain, whole
from hpcdadhops.signals.catalogue import EQUILIBRIUM, SIGNALS

_TAKES_KEY: dict[str, Callable[[Signal], bool]] = {
    CIRCULAR: lambda signal: signal.readout == Readout.OVERLAP,
    LINEAR: lambda signal: signal.readout == Readout.OVERLAP,
    "waiting": lambda signal: signal.waits,
    "excitation": lambda signal: signal.needs_noise,
    "angles": lambda signal: bool(signal.pulses),
    "pump": lambda signal: bool(signal.pulses) and not signal.has_maps,
    "groups": lambda signal: not signal.has_spectrum,
}
NARROWEST_PUMP = 0.5  # cm⁻¹; such a pulse lasts 30 ps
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
    times = value if isinstance(value, list) and value else [value]
    if any(isinstance(each, bool) or not isinstance(each, int | float) or not 0 <= each < math.inf for each in times):
        expected = (
            "times in fs that are 0 or more"
            if isinstance(value, list)
            else f'a time in fs that is 0 or more, or "{EQUILIBRIUM}"'
        )
        raise ValueError(f"expected {expected}; got {repr(value)[:60]}")
    return tuple(map(float, value)) if isinstance(value, list) else float(value)


class PumpTable(Table):
    center: Real
    fwhm: Annotated[Real, Field(ge=NARROWEST_PUMP)]


class SignalTable(Table):
    type: Literal["absorption", "fluorescence", "populations", "pump-probe", "2d"] = "absorption"
    circular_dichroism: bool = False
    linear_dichroism: Any = None
    waiting: Annotated[float | str | tuple[float, ...] | None, PlainValidator(_waiting)] = None
    excitation: Annotated[str | int | None, PlainValidator(_excitation)] = None
    groups: Any = None
    angles: Annotated[list[Real], BeforeValidator(plain), Field(min_length=4, max_length=4)] | None = None
    pump: PumpTable | None = None

    def require_keys_of_its_type(self) -> None:
        for key, takes in _TAKES_KEY.items():
            value = getattr(self, key)
            if value is not None and value is not False and not takes(SIGNALS[self.type]):
                types = " or ".join(name for name, signal in SIGNALS.items() if takes(signal))
                raise InputError(f'signal.{key}: it belongs to {types}, and signal.type is "{self.type}"')
        if SIGNALS[self.type].pulses and (self.waiting is None or isinstance(self.waiting, str)):
            raise InputError(f"signal.waiting: {self.type} needs one waiting time in fs, or a list of them")
        if isinstance(self.waiting, tuple) and not SIGNALS[self.type].pulses:
            raise InputError(f"signal.waiting: {self.type} takes one time; only pump-probe and 2d take a list")

    def signal(self, aggregate: AggregateModel) -> Signal:
        with concerning("signal.groups"):
            groups = {} if self.groups is None else read_groups(self.groups, SiteNames.of(aggregate))
        if pulses := SIGNALS[self.type].pulses:
            times, pump = (
                tuple(np.atleast_1d(np.array(self.waiting)).tolist()),
                Pump(self.pump.center, self.pump.fwhm) if self.pump else None,
            )
            angles = tuple(self.angles or pulses.angles)
            return SIGNALS[self.type].with_pulses(replace(pulses, waiting=times, angles=angles, pump=pump))
        waiting = self.waiting if isinstance(self.waiting, float) else None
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
    if signal.pulses and stated.get("propagation.equation", "density") != "density":
        raise InputError(f'propagation.equation: {subject} found only by "density"; leave the key out')
    for (section, key, value), reason in _ONLY_WITHOUT_NOISE.items():
        if (signal.needs_noise or signal.pulses) and stated.get(f"{section}.{key}") == value:
            raise InputError(f"{section}.{key}: {reason.format(subject)}")
    of_excitation = [key for key in stated if key.startswith("spectrum.excitation_")]
    if of_excitation and not signal.has_maps:
        raise InputError(f'{of_excitation[0]}: it belongs to 2d, and signal.type is "{signal.name}"')
    if not signal.has_spectrum:
        if "propagation.duration" not in stated:
            raise InputError("propagation.duration: this key is required: for how many fs to follow the populations")
        if of_spectrum := [key for key in stated if key.startswith("spectrum.")]:
            raise InputError(f"{of_spectrum[0]}: populations have no spectrum; leave out [spectrum]")
