"""What the emission of a lone pigment asks of a fit. It is exact, where the other views are rough."""

import numpy as np

from hpcdadhops.bath_fit.excited.view import Response
from hpcdadhops.estimates.probe import Probe, Reading
from hpcdadhops.estimates.survey import relaxed_surroundings
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.baths import Baths
from hpcdadhops.model.units import HBAR
from hpcdadhops.signals.lone_pigment import aged_phase, line_error

# Assumed values.
AGE_RATIO = 1.618  # no power of it is whole, so that no ringing term is in step with all the ages
MOST_AGES = 6
FOR_EVER = 30.0  # times the waiting time, which stands for all longer ones
YOUNGEST = 30.0  # fs
FITTED_TIMES = 24  # of each line, in the least squares; the verdict is on all times


def judged_ages(baths: Baths, time: Array, waiting: float, is_open: bool, tolerance: float) -> Array:
    """The waiting time, and then other ages of the excitation at which a fit must hold too.

    At one age alone, terms that never stop ringing can be tuned to pass. They are wrong at every other, and fill the
    hierarchy with quanta. So a fit must have relaxed wherever the bath has, and from half of an open waiting time on,
    since the emission there is set beside that at the end.
    """
    latest = waiting * FOR_EVER if is_open else waiting
    earliest = min(_relaxed_age(baths, time, waiting, tolerance), waiting / 2 if is_open else waiting)
    ladder = earliest * AGE_RATIO ** np.arange(MOST_AGES)
    return np.array([waiting, *ladder[ladder < latest], *[latest] * is_open])


def _relaxed_age(baths: Baths, time: Array, waiting: float, tolerance: float) -> float:
    """From which on the line of every lone pigment stays within the tolerance of its relaxed one."""
    surroundings, age = relaxed_surroundings(baths, time), waiting
    shift = np.outer(surroundings.reorganization, time / HBAR)
    relaxed = surroundings.line_shape.conj() - 2j * shift
    while (younger := age / AGE_RATIO) >= YOUNGEST:
        phase = baths.of_groups([aged_phase(part.correlation, younger, time) for part in baths.parts])
        if line_error(relaxed, relaxed + 2j * (phase + shift), np.ones(len(time))) > tolerance:
            break
        age = younger
    return age


def exponents_of(reading: Reading, times: int) -> Array:
    """−ln C(t) of emission as [age, time], which is linear in the bath."""
    return reading.line_shape[..., None, :times].conj() + 2j * reading.aged[..., :times].imag


class LoneResponse(Response):
    def __init__(self, probe: Probe, exponents: Array, window: Array, strength: float) -> None:
        """`exponents` are those of the true bath and the disorder, as [age, time]."""
        self._probe, self._exponents, self._window, self._strength = probe, exponents, window, strength
        left = np.exp(-2 * exponents[0].real.clip(min=0)) * window**2
        # Spread evenly over what is left of the line, each with the weight of the times that it stands for.
        running = np.cumsum(np.sqrt(left))
        self._times = np.unique(np.searchsorted(running, running[-1] * (np.arange(FITTED_TIMES) + 0.5) / FITTED_TIMES))
        nearest = np.abs(np.arange(len(left))[:, None] - self._times).argmin(axis=1)
        self._weight = np.sqrt(np.bincount(nearest, left) / left.sum() / len(exponents))

    def residuals(self, change: Array) -> Array:
        weighted = self._change_of_exponents(change)[..., self._times] * self._weight
        flat = weighted.reshape(*change.shape[:-1], len(self._exponents) * len(self._times))
        return np.concatenate([flat.real, flat.imag], axis=-1)

    def error(self, change: Array) -> float:
        return line_error(self._exponents, self._exponents + self._change_of_exponents(change), self._window)

    def _change_of_exponents(self, change: Array) -> Array:
        return self._strength * exponents_of(self._probe.read(change), len(self._window))
