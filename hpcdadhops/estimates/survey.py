"""A first look at an experiment: the grid of times that its lines and rates need."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hpcdadhops.estimates.bright_states import FAINT_EMITTER, BrightStates, representatives
from hpcdadhops.estimates.emission import Emitters, mean_line
from hpcdadhops.estimates.kinetics import halving_propagators
from hpcdadhops.estimates.lines import BATH_TURN
from hpcdadhops.estimates.network import LEAST_MEMORY, MEMORY, MOST_STEPS, WINDOW_END, Network, Surroundings
from hpcdadhops.estimates.pieces import Experiment, Patch
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.baths import Baths
from hpcdadhops.model.spectral_density import SpectralDensity
from hpcdadhops.model.units import HBAR

# Assumed or set by trial, for a rough model that steers the fit and the first settings.
LONGEST_WAIT = 1e6  # fs
GAP_TURN = 0.8  # the widest gap × the time step…
WIDEST_GAP = 6000.0  # …up to this one in cm⁻¹
TAILS = 1000.0  # cm⁻¹: if less were resolved, what a fit lacks in one wing of a line would hide in the other
FIRST_DECAY = 0.06  # Re G after one time step, at most
FEWEST_TIMES, FIRST_TIMES, MOST_TIMES = 48, 200, 4000


class Survey(NamedTuple):
    time: Array
    exciton_lifetime: float  # the mean time in fs of the emitting lines' modulus, without the disorder
    site_lifetime: float


def relaxed_surroundings(baths: Baths, time: Array) -> Surroundings:
    given = [part.correlation for part in baths.parts]
    resolved = [each.resolved_by(time[1]) if isinstance(each, SpectralDensity) else each for each in given]
    line_shapes = baths.of_groups([each.line_shape(time) for each in resolved])
    reorganization = baths.of_groups([np.array(each.reorganization) for each in given])
    return Surroundings(baths.operators, time, line_shapes, reorganization)


def populations_after(network: Network, time: float) -> Array:
    """The populations at `time`, as [state] over all patches. They sum to 1."""
    return np.concatenate(
        [
            patch.weight * halving_propagators(generator, time)[0] @ patch.start.diagonal().real
            for patch, generator in zip(network.patches, network.generators(), strict=True)
        ]
    )


def survey(experiment: Experiment, waiting: float, horizon: float, duration: float = 0.0) -> Survey:
    """For the states that are populated after `waiting`. Nothing is followed for longer than `horizon`.

    Lines that outlast the memory of the rates are followed only as far as `duration`.
    """
    bases = [experiment.patches(experiment.excited_pieces, of_excitons=choice) for choice in (True, False)]
    step, times = min(_time_step(experiment.baths, bases[0]), horizon / FEWEST_TIMES), FIRST_TIMES
    most = int(np.clip(duration / step + 2, MOST_STEPS, MOST_TIMES))
    while True:
        baths = relaxed_surroundings(experiment.baths, step * np.arange(times))
        lifetimes = [
            min(_lifetime(experiment, Network(patches, baths, horizon / MEMORY), waiting), horizon / MEMORY)
            for patches in bases
        ]
        needed = max(
            FEWEST_TIMES, int(WINDOW_END * max(MEMORY * max(lifetimes), min(LEAST_MEMORY, horizon)) / step) + 2
        )
        if needed <= times or times == most:
            return Survey(step * np.arange(min(needed, times)), *lifetimes)
        times = min(4 * times, most)


def emitting_states(experiment: Experiment) -> BrightStates:
    """By their shares of the emission. As for absorption, the disorder is left to the lines."""
    ordered = replace(experiment, sigma=0 * experiment.sigma)
    waiting = LONGEST_WAIT if experiment.signal.waiting is None else experiment.signal.waiting
    found, patches = survey(ordered, waiting, LONGEST_WAIT), ordered.patches(ordered.excited_pieces, of_excitons=True)
    network = Network(patches, relaxed_surroundings(experiment.baths, found.time), found.exciton_lifetime)
    weight = _relevance(ordered, Emitters(network, ordered.sigma), waiting)
    energy = np.concatenate([patch.energy for patch in patches])
    line, (strength,) = representatives(energy, weight[None] / weight.sum())
    pieces = [(patch.sites, patch.vectors) for patch in patches]
    return BrightStates(
        pieces,
        experiment.aggregate.damping,
        energy,
        line,
        strength,
        np.zeros((0, len(energy))),
        np.zeros((0, len(line))),
    )


def _time_step(baths: Baths, patches: list[Patch]) -> float:
    widest_gap = min(max(np.ptp(patch.energy) for patch in patches), WIDEST_GAP)
    step = HBAR / max(max(baths.widest_frequency, TAILS) / BATH_TURN, widest_gap / GAP_TURN)
    decay = relaxed_surroundings(baths, step * np.arange(3)).line_shape[:, 1].real.max()
    return float(step * np.sqrt(FIRST_DECAY / max(decay, FIRST_DECAY)))


def _relevance(experiment: Experiment, emitters: Emitters, waiting: float) -> Array:
    population = populations_after(emitters.network, waiting)
    if not experiment.signal.has_spectrum:
        return population + populations_after(emitters.network, 0.0)
    return population * (emitters.strength + FAINT_EMITTER * (emitters.strength.mean() or 1.0))


def _lifetime(experiment: Experiment, network: Network, waiting: float) -> float:
    time = network.baths.time
    emitters = Emitters(network, experiment.sigma)
    modulus = mean_line(_relevance(experiment, emitters, waiting), np.exp(-emitters.homogeneous_decay()))
    return max(float(modulus @ time / modulus.sum()), time[1])
