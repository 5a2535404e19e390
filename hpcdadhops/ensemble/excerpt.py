"""The waiting times and the part of a third-order result that are drawn or exported, on the axes of an experiment."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hpcdadhops.ensemble.axes import View, from_wavenumbers
from hpcdadhops.ensemble.inputs import WAITING_TIMES
from hpcdadhops.ensemble.record import Record
from hpcdadhops.model.arrays import Array, finite_array
from hpcdadhops.model.errors import InputError, concerning
from hpcdadhops.model.validation import suggestion


class Spectra(NamedTuple):
    waiting: Array
    excitation: Array | None  # the positions along ω₁ of a 2D spectrum
    position: Array
    columns: dict[str, Array]  # each as [waiting time, ω₁ if there is one, ω₃]


@dataclass(frozen=True)
class Excerpt:
    waiting: Any = None  # fs; by default all
    part: str | None = None  # by default the whole

    def refuse_for(self, signal: str) -> None:
        if given := [name for name, value in vars(self).items() if value is not None]:
            raise InputError(f"--{given[0]}: it concerns pump-probe and 2D spectra, and this result holds {signal}")

    def of(self, record: Record, view: View) -> Spectra:
        assert record.response
        record.require_samples()
        if view.has_omega_factor:
            raise InputError(f"--{'molar' if view.molar else 'omega-factor'}: it concerns linear spectra only")
        response, chosen = record.response, self._chosen(record.inputs[WAITING_TIMES])
        columns = {"spectrum": response.estimate.spectrum, "spectrum_error": response.estimate.spectrum_error}
        columns |= response.parts | response.kinds
        if self.part and self.part not in list(columns)[2:]:
            raise InputError(f'--part: this result has no "{self.part}"; {suggestion(self.part, list(columns)[2:])}')
        excitation, position = (each + view.shift for each in (record.grid.excitation_frequency, record.grid.frequency))
        if view.unit == "nm" and min(excitation[0], position[0]) <= 0:
            raise InputError("wavelengths need positive frequencies; shift the spectrum by the optical energy")
        return Spectra(
            record.inputs[WAITING_TIMES][chosen],
            from_wavenumbers(excitation, view.unit) if record.is_2d else None,
            from_wavenumbers(position, view.unit),
            {name: values[chosen] for name, values in columns.items()},
        )

    def _chosen(self, stored: Array) -> Array:
        if self.waiting is None:
            return np.argsort(stored, kind="stable")
        with concerning("--waiting"):
            asked = finite_array(self.waiting).ravel()
            if not len(asked):
                raise InputError("expected at least one time in fs")
            nearest = np.abs(stored - asked[:, None]).argmin(axis=1)
            for time, found in zip(asked, stored[nearest], strict=True):
                if not np.isclose(time, found, rtol=1e-5):
                    raise InputError(f"the result has no waiting time of {time:g} fs; the nearest is {found:g}")
        return nearest
