"""The exact answer of a case with its own doubt. It depends on no run, and is kept on disk."""

import hashlib
import math
import time as clock
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from benchmarks.exact_baths import HBAR
from benchmarks.exact_signals import exact_signal
from benchmarks.random_models import CENTRE

RESULTS = Path(__file__).parent / "results"
SOURCES = ("exact_answers", "exact_signals", "exact_baths", "density_hierarchy", "random_models")
SOUGHT, BELIEVED = 0.003, 0.005  # doubts: at which tightening stops, and up to which an answer judges a run
SHORTEST, LONGEST = 200, 20_000  # fs of C(t)
DECAYED = 1e-3  # of C(0)
NOISE_FLOOR, BELIEVED_IF_SAMPLED = 5e-3, 0.01  # for the family whose answer is itself a random mean


class Answer(NamedTuple):
    time: np.ndarray
    signal: np.ndarray  # C(t), or populations as [site, time]
    doubt: float = math.nan  # how much it changed when it was last tightened
    is_believed: bool = False
    seconds: float = 0.0

    curves = ("populations", "lost")  # the datasets of a result that the rows of populations stand for

    def spectrum(self, frequency):
        step = self.time[1] / HBAR
        count = 2 ** math.ceil(math.log2(32 * len(self.time)))
        heights = (np.fft.ifft(self.signal, count, norm="forward") - self.signal[0] / 2).real * self.time[1]
        grid = CENTRE + 2 * np.pi * np.fft.fftshift(np.fft.fftfreq(count, step))
        return np.interp(frequency, grid, np.fft.fftshift(heights), left=0, right=0)

    def distance_of_spectrum(self, frequency, spectrum):
        exact = self.spectrum(frequency)
        return float(np.abs(spectrum - exact).sum() / np.abs(exact).sum())

    def distance_of_populations(self, time, populations):
        return float(np.abs(populations - CubicSpline(self.time, self.signal, axis=1)(time)).max())

    def distance_of(self, other):
        if self.signal.ndim == 2:
            return float(np.abs(other.signal - self.signal).max())
        frequency = CENTRE + np.pi * HBAR / self.time[1] * np.linspace(-1, 1, 8 * len(self.time))
        return self.distance_of_spectrum(frequency, other.spectrum(frequency))


def _roughest(case):
    """For a spectrum, over the first of a series of durations in which C(t) decays."""
    step, floor = 2 if case.model.is_coupled else 1, NOISE_FLOOR if case.model.family == "classical" else DECAYED
    duration = int(case.span) if case.kind == "populations" else SHORTEST
    while True:
        time = np.arange(0, duration + step, step)
        signal = exact_signal(case, time, 0)
        if case.kind == "populations" or duration > LONGEST:
            return Answer(time, signal)
        # A hierarchy that is too small grows again at late times, so the first quiet stretch counts.
        stretch = len(time) // 8
        envelope = np.convolve(abs(signal), np.ones(stretch) / stretch, "valid") / abs(signal[0])
        if envelope.min() < floor or not envelope[-1] < 1:
            end = stretch + np.argmax(envelope <= max(floor, np.nanmin(envelope)))
            return Answer(time[:end], signal[:end])
        duration *= 2


def _closest(case):
    """Beyond this the answer would take minutes."""
    if case.kind == "absorption":
        return {"classical": 1, "weak": 2, "few": 3}.get(case.model.family, 4)
    return 3 if case.span == math.inf else 4


def _tightened(case):
    started, answer = clock.process_time(), _roughest(case)
    is_sampled = case.model.family == "classical"
    for closeness in range(1, 1 + _closest(case)):
        time = answer.time if case.kind == "populations" else answer.time[1] * np.arange(round(1.2 * len(answer.time)))
        rougher, answer = answer, Answer(time, exact_signal(case, time, closeness))
        # A mean of eight times the samples has a third of the error of its difference from the other.
        doubt = answer.distance_of(rougher) / (3 if is_sampled else 1)
        if doubt <= SOUGHT and closeness > 1:  # the two roughest can agree and both be 1% off
            break
    is_believed = doubt <= (BELIEVED_IF_SAMPLED if is_sampled else BELIEVED)
    return answer._replace(doubt=doubt, is_believed=is_believed, seconds=clock.process_time() - started)


def exact_answer(case, run_file):
    """It is kept under the text of the run file and of the code that finds it, so it cannot be stale."""
    code = "".join(Path(__file__).with_name(f"{name}.py").read_text() for name in SOURCES)
    path = RESULTS / "exact" / f"{hashlib.sha256((run_file + code).encode()).hexdigest()[:16]}.npz"
    if not path.exists():
        with np.errstate(over="ignore", invalid="ignore"):  # a hierarchy that diverges shows in the doubt
            answer = _tightened(case)
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(path, **answer._asdict())
    with np.load(path) as stored:
        return Answer(*(stored[name][()] for name in Answer._fields))
