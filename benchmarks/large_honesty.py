"""Whether runs with an accuracy are within it on long chains and rings that mix operators, traps and disorder.

Their baths are classical, so a Schrödinger equation with noise gives the exact answer at any size. The seeds go through
absorption, populations with the mean squared displacement, and fluorescence in turn.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from benchmarks.exact_answers import CENTRE, Answer
from benchmarks.exact_baths import HBAR
from benchmarks.honesty_runs import benchmark, parser_of

KINDS = ("absorption", "populations", "fluorescence")
FEATURES = ("ring", "bonds", "shared", "vibration", "scale", "trap", "correlation")
SITES = {"absorption": (30, 120, 600, 2000), "populations": (14, 46, 150), "fluorescence": (12, 44)}
ACCURACY = {"absorption": 0.02, "populations": 0.04, "fluorescence": 0.06}
STEP = 2  # fs
LINE = 150  # steps, after which every line of these models has died
AT_ONCE = 20_000  # sites times samples


class Noise(NamedTuple):
    """With the correlation function `variance` exp(−γt) cos(Ωt)."""

    variance: float
    gamma: float
    frequency: float = 0.0

    @property
    def entry(self):
        rates = sorted({complex(self.gamma, sign * self.frequency) for sign in (1, -1)}, key=np.imag)
        return {"type": "exponentials", "g": [self.variance / len(rates)] * len(rates), "gamma": rates}

    def values(self, random, shape):
        def kick():
            return random.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0]

        memory = np.complex64(np.exp(-complex(self.gamma, self.frequency) * STEP / HBAR))
        value = kick()
        while True:
            yield self.variance**0.5 * value.real
            value = memory * value + float(1 - abs(memory) ** 2) ** 0.5 * kick()


class Chain(NamedTuple):
    kind: str
    corners: tuple  # its features
    coupling: float
    dipoles: np.ndarray
    positions: np.ndarray
    noises: dict  # by the feature, and "own"
    scale: np.ndarray
    lifetimes: np.ndarray
    sigma: float
    length: float  # of the correlation of the disorder, in Å
    span: int  # the duration of populations, or the waiting time

    @property
    def model(self):
        return self

    @property
    def accuracy(self):
        return ACCURACY[self.kind]

    @property
    def sites(self):
        return len(self.dipoles)

    def describe(self):
        return {"sites": self.sites, "bath": f"{len(self.noises)} entries", "σ": round(self.sigma)}

    @property
    def document(self):
        has = self.corners.__contains__
        chain = {"sites": self.sites, "coupling": self.coupling, "energy": CENTRE, "ring": has("ring")}
        aggregate = {"chain": chain, "dipoles": self.dipoles, "positions": self.positions}
        where = {
            "own": {"scale": self.scale} if has("scale") else {},
            "bonds": {"operators": "bonds"},
            "shared": {"operators": "shared", "sites": list(range(1, self.sites // 2 + 1))},
        }
        start = {"excitation": self.sites // 2}
        signal = {"populations": start, "fluorescence": start | {"waiting": self.span}}.get(self.kind, {})
        return {
            "aggregate": aggregate | ({"lifetime": self.lifetimes} if has("trap") else {}),
            "bath": [noise.entry | where.get(name, {}) for name, noise in self.noises.items()],
            "disorder": {"sigma": self.sigma} | ({"correlation": {"length": self.length}} if self.length else {}),
            "signal": {"type": self.kind} | signal,
            "propagation": {"accuracy": self.accuracy} | ({"duration": self.span} if self.kind == KINDS[1] else {}),
        }


class Spreading(Answer):
    """Its last row is the displacement, whose error counts relative to its largest value."""

    curves = (*Answer.curves, "mean_squared_displacement")

    def distance_of_populations(self, time, populations):
        errors = np.abs(populations - CubicSpline(self.time, self.signal, axis=1)(time)).max(axis=1)
        return float(max(errors[:-1].max(), errors[-1] / self.signal[-1].max()))

    def distance_of(self, other):
        return self.distance_of_populations(other.time, other.signal)


def large_model(seed):
    random, kind = np.random.default_rng([25, seed]), KINDS[seed % 3]
    features = tuple(sorted(random.choice(FEATURES, random.integers(2, 4), replace=False).tolist()))
    sites, has = int(random.choice(SITES[kind])), features.__contains__
    site, coupling = np.arange(sites), float(random.choice([-1, 1]) * random.uniform(50, 200))
    turn = site * (2 * np.pi / sites if has("ring") else random.uniform(0, 1))
    dipoles = np.column_stack([np.cos(turn), np.sin(turn), np.zeros(sites)])
    positions = dipoles * 5 * sites / (2 * np.pi) if has("ring") else np.outer(site, [0.0, 0.0, 5.0])
    noises = {
        "own": Noise(random.uniform(130, 220) ** 2, random.uniform(60, 150)),
        "bonds": Noise((coupling * random.uniform(0.2, 0.6)) ** 2, random.uniform(50, 200)),
        "shared": Noise(random.uniform(60, 150) ** 2, random.uniform(50, 200)),
        "vibration": Noise(random.uniform(100, 200) ** 2, random.uniform(30, 80), random.uniform(200, 600)),
    }
    scale = np.resize([1.0, random.uniform(1.3, 2) if has("scale") else 1.0], sites)
    lifetimes = np.where((site % 5 == 3) & has("trap"), random.uniform(100, 400), np.inf)
    sigma = random.uniform(60, 150) * (has("correlation") or random.random() < 0.5)
    length = random.uniform(5, 25) * has("correlation")
    span = int(random.choice([300, 600] if kind == "populations" else [60, 200]))
    noises = {name: noise for name, noise in noises.items() if name == "own" or has(name)}
    return Chain(kind, features, coupling, dipoles, positions, noises, scale, lifetimes, sigma, length, span)


def exact_answer_of(case, run_file=None):
    """Its doubt is half the distance between two independent halves."""
    samples = {"absorption": 500_000 // case.sites, "populations": 4_000, "fluorescence": 40_000}[case.kind]
    each, random = AT_ONCE // case.sites, np.random.default_rng(0)
    distances = np.linalg.norm(case.positions[:, None] - case.positions, axis=2)
    mixing = np.linalg.cholesky(np.exp(-distances / case.length)) if case.length else np.eye(case.sites)
    halves = [
        np.mean([_signal(case, mixing, each, random) for _ in range(-(-samples // each))], axis=0) for _ in range(2)
    ]
    time, answer = STEP * np.arange(halves[0].shape[-1]), Spreading if case.kind == "populations" else Answer
    doubt = answer(time, halves[0]).distance_of(answer(time, halves[1])) / 2
    return answer(time, np.mean(halves, axis=0), doubt, doubt < case.accuracy / 3)


def _signal(case, mixing, samples, random):
    """The mean of so many samples."""
    dipoles = case.dipoles[:, :2]
    if case.kind == "absorption":
        states = _states(case, dipoles.T, mixing, samples, random)
        return np.array([np.vdot(dipoles.T, next(states).mean(axis=1)) for _ in range(LINE)]) / 3
    start, steps = case.sites // 2 - 1, case.span // STEP
    states = (each[0] for each in _states(case, np.eye(1, case.sites, start), mixing, samples, random))
    if case.kind == "fluorescence":
        emitted = np.array([next(states) @ dipoles for _ in range(steps + LINE)])[steps:]
        return (emitted * emitted[0].conj()).sum(axis=2).mean(axis=1) / 3
    populations = np.transpose([(np.abs(next(states)) ** 2).mean(axis=0) for _ in range(steps + 1)])
    lost = STEP * (populations.cumsum(axis=1) - (populations + populations[:, :1]) / 2) / case.lifetimes[:, None]
    displacement = ((case.positions - case.positions[start]) ** 2).sum(axis=1) @ populations
    return np.vstack([populations, *[lost] * ("trap" in case.corners), displacement])


def _states(case, starts, mixing, samples, random):
    """As [start, sample, site] after each step, which is split evenly into the sites, the even bonds and the odd."""
    shape, site = (samples, case.sites), np.arange(case.sites)
    static = (case.sigma * random.normal(size=shape) @ mixing.T).astype(np.float32)
    weights = {"own": np.sqrt(case.scale), "vibration": np.ones(1), "shared": site < case.sites // 2}
    weights = {name: weight.astype(np.float32) for name, weight in weights.items() if name in case.noises}
    noises = {
        name: noise.values(random, (samples, 1) if name == "shared" else shape) for name, noise in case.noises.items()
    }
    is_bond = (site < case.sites - 1) | ("ring" in case.corners)
    decay = np.exp(-STEP / (4 * case.lifetimes)).astype(np.float32)
    state = np.repeat(starts[:, None], samples, axis=1).astype(np.complex64)
    while True:
        yield state
        phase = (static + sum(weight * next(noises[name]) for name, weight in weights.items())) * (STEP / 2 / HBAR)
        half = decay * (np.cos(phase) - 1j * np.sin(phase))
        shake = next(noises["bonds"]) if "bonds" in noises else np.float32(0)
        angle = (case.coupling + shake) * is_bond * (STEP / HBAR)
        state = _hopped(half * state, angle[..., ::2] / 2)
        state = np.roll(_hopped(np.roll(state, -1, axis=2), angle[..., 1::2]), 1, axis=2)
        state = half * _hopped(state, angle[..., ::2] / 2)


def _hopped(state, angle):
    """Between the sites 2n and 2n + 1."""
    hopped, stay, move = np.empty_like(state), np.cos(angle), -1j * np.sin(angle)
    hopped[..., ::2] = stay * state[..., ::2] + move * state[..., 1::2]
    hopped[..., 1::2] = stay * state[..., 1::2] + move * state[..., ::2]
    return hopped


if __name__ == "__main__":
    benchmark("large-honesty", parser_of(__doc__).parse_args(), large_model, exact_answer_of)
