"""How long the emission will take to settle, told from rates before anything is propagated.

The estimate errs on the slow side. It is the slower of Redfield's and Förster's kinetics, and to that come the Stokes
shift, the coherences of the start, and in a large aggregate the search for its lowest places.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hpcdadhops.estimates.emission import Emitters, spectra
from hpcdadhops.estimates.kinetics import halving_propagators
from hpcdadhops.estimates.network import Network
from hpcdadhops.estimates.pieces import Experiment
from hpcdadhops.estimates.probe import Probe
from hpcdadhops.estimates.survey import LONGEST_WAIT, relaxed_surroundings, survey
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.baths import Baths
from hpcdadhops.model.signal import SITES
from hpcdadhops.model.times import LONGEST_WAITING, STILL_TO_COME, whole_waiting
from hpcdadhops.model.units import HBAR
from hpcdadhops.signals.lone_pigment import aged_phase

# Assumed or set by trial. benchmarks/excited_fit.py compares the settling time with an exact one.
CAUTION = 1.5  # by which every time is stretched
WIDER = 1.25  # likewise the disorder, since its rare wide gaps settle last and a few realisations miss them
OCTAVES = 20  # of waiting times below the longest
ENDLESS = 60  # further octaves, after which all that can relax has done so
WAITS = np.r_[0.0, np.outer(LONGEST_WAIT * 2.0 ** np.arange(-OCTAVES, 1), [1.0, 1.5]).ravel()]
PHASE_TIMES = 250  # a line that lasts longer has no slow bath, and the phase no longer grows
WELL_SAMPLED = 40  # sites, up to which the patches hold enough realisations of the disorder
ROUNDING = 1e-9
COLDEST = 1.0  # k_BT in cm⁻¹


class Transfer(NamedTuple):
    time: float  # fs
    sites: tuple[int, int]  # from 0: the one that loses most by it, and the one that gains most


class Relaxation(NamedTuple):
    time: Array  # in fs
    remainder: Array  # the largest spectral error from each time on, against the fully relaxed emission
    slowest: Transfer | None = None  # a lone pigment has none

    def remaining(self, waiting: float) -> float:
        return float(np.interp(waiting, self.time, self.remainder))

    def time_below(self, level: float) -> float | None:
        """The waiting time that leaves no more than `level`, or None if that is beyond 1 ns."""
        if self.remaining(LONGEST_WAIT) > level:
            return None
        first = int(np.argmax(self.remainder <= level))
        around = [first, max(first - 1, 0)]
        return float(np.interp(level, self.remainder[around], self.time[around])) if first else 0.0

    def first_waiting(self, allowed: float) -> float:
        """One that should leave no more than is `allowed`, and show that by a small change over its second half."""
        whole, half = self.time_below(allowed), self.time_below(allowed / STILL_TO_COME)
        return LONGEST_WAITING if whole is None or half is None else whole_waiting(max(whole, 2 * half))


def expected_relaxation(experiment: Experiment) -> Relaxation:
    experiment = replace(experiment, sigma=WIDER * experiment.sigma)
    found = survey(experiment, LONGEST_WAIT, LONGEST_WAIT)
    baths = relaxed_surroundings(experiment.baths, found.time)
    unrelaxed = np.array([_unrelaxed_phase(experiment.baths, waiting, found.time) for waiting in WAITS])

    def kinetics_of(of: Experiment) -> tuple[_Kinetics, _Kinetics]:
        excitons = Network(of.patches(of.pieces, of_excitons=True), baths, found.exciton_lifetime)
        sites = Network(of.patches(of.pieces, of_excitons=False), baths, found.site_lifetime)
        return _Kinetics(of, excitons), _Kinetics(of, sites)

    is_local = isinstance(experiment.signal.excitation, int)
    if is_local and experiment.sigma.any() and len(experiment.reached) > WELL_SAMPLED:
        # In a few realisations the start would seem to be a special place. So order and disorder are taken apart.
        ordered = kinetics_of(replace(experiment, sigma=0 * experiment.sigma))
        variants = [ordered, kinetics_of(replace(experiment, signal=replace(experiment.signal, excitation=SITES)))]
    else:
        variants = [kinetics_of(experiment)]
    remainder = np.zeros(len(WAITS))
    for excitons, sites in variants:
        remainder += np.maximum(excitons.remainder(unrelaxed) + excitons.beats(), sites.remainder(unrelaxed))
        if experiment.reaches_beyond_pieces:
            remainder += _beyond_pieces(
                len(experiment.reached), excitons, (sites.slowest_transfer() or Transfer(1.0, (0, 0))).time
            )
    remainder = np.maximum.accumulate(remainder[::-1])[::-1]
    transfers = [transfer for kinetics in variants[-1] if (transfer := kinetics.slowest_transfer())]
    unreached = np.setdiff1d(np.arange(experiment.aggregate.sites), experiment.reached)
    transfers += [Transfer(math.inf, (int(experiment.reached[0]), int(site))) for site in unreached[:1]]
    return Relaxation(CAUTION * WAITS, np.where(remainder > ROUNDING, remainder, 0.0), max(transfers, default=None))


def _unrelaxed_phase(baths: Baths, waiting: float, time: Array) -> Array:
    """The phase that the emission has beyond its full Stokes shift after `waiting`, as [group, time]."""
    early, given = time[:PHASE_TIMES], [part.correlation for part in baths.parts]
    phases = [aged_phase(bath, waiting, early) + bath.reorganization * early / HBAR for bath in given]
    return np.pad(baths.of_groups(phases), ((0, 0), (0, len(time) - len(early))), "edge")


class _Kinetics:
    """The rate equations for the populations in one basis, and the emission that follows from them."""

    def __init__(self, experiment: Experiment, network: Network) -> None:
        self.network, self.emitters = network, Emitters(network, experiment.sigma)
        self._lines = self.emitters.lines()
        self._generators = network.generators(network.rates / (1 + _adiabaticity(experiment.baths, network)))
        kinetics_of, ends = [], []
        for patch, generator in zip(network.patches, self._generators, strict=True):
            ladder = halving_propagators(generator, LONGEST_WAIT * 2.0**ENDLESS, ENDLESS + OCTAVES + 1)
            start, kinetics = patch.start.diagonal().real, []
            for rung in range(ENDLESS + OCTAVES, ENDLESS - 1, -1):
                kinetics += [ladder[rung] @ start, ladder[rung + 1] @ (ladder[rung] @ start)]
            kinetics_of.append(patch.weight * np.array([start, *kinetics]))
            ends.append(ladder[0] @ start)
        self._populations, self._ends = np.hstack(kinetics_of), ends
        self.weights = np.array([patch.weight for patch in network.patches])

    def settled(self, weights: Array) -> Array:
        """The populations, if the patches have these shares of the excitation."""
        return np.concatenate([weight * end for weight, end in zip(weights / weights.sum(), self._ends, strict=True)])

    def spectrum(self, population: Array) -> Array:
        return spectra(self.emitters.correlation(population, self._lines))

    def remainder(self, unrelaxed: Array) -> Array:
        """At each waiting time. Populations and Stokes shift are not trusted to cancel."""
        final = self.settled(self.weights)
        relaxed, bright = self.spectrum(final), final * (self.emitters.strength + self.emitters.borrowed)
        moving = [_distance(self.spectrum(population), relaxed) for population in self._populations]
        # A state that has just arrived may be as local as any other.
        line, own = bright @ self._lines, self.network.own @ bright / max(bright.sum(), 1e-300)
        shifting = [_distance(spectra(line * np.exp(-2j * own @ phase)), spectra(line)) for phase in unrelaxed]
        return np.add(moving, shifting)

    def beats(self) -> Array:
        """What the coherences of the start add to the emission, at each waiting time."""
        network, emitters, time = self.network, self.emitters, self.network.baths.time
        matrices = [2 * p.weight * np.abs(p.start * (p.dipoles.conj() @ p.dipoles.T)) for p in network.patches]
        amplitude = network.entries(matrices)
        line_shape = network.baths.line_shape.real
        slope = ((line_shape[:, -1] - line_shape[:, len(time) // 2]) / (time[-1] - time[len(time) // 2])).clip(min=0)
        dephasing = np.array([np.interp(WAITS, time, each) for each in line_shape])
        dephasing += np.outer(slope, (WAITS - time[-1]).clip(min=0))
        widths = (network.widths[network.upper] + network.widths[network.lower]) / 2
        decay = dephasing.T @ network.pair_dephasing + np.outer(WAITS / HBAR, widths)
        decay += np.outer((WAITS / HBAR) ** 2 / 2, emitters.pair_disorder)
        total = self.settled(self.weights) @ (emitters.strength + emitters.borrowed)
        return np.exp(-decay.clip(min=0)) @ amplitude / max(total, 1e-300)

    def slowest_transfer(self) -> Transfer | None:
        """The median over the patches of each one's slowest transfer, if there is any."""
        transfers = []
        for patch, generator in zip(self.network.patches, self._generators, strict=True):
            if len(generator) > 1:
                rates, modes = np.linalg.eig(-generator)
                second = np.argsort(rates.real)[1]
                change = patch.population @ modes[:, second].real
                if rates[second].real <= ROUNDING * rates.real.max():  # the stationary mode is then mixed in
                    change = patch.population @ np.linalg.matrix_power(np.eye(len(rates)) + (generator > 0), 32)[
                        0
                    ].clip(max=1)
                ends = sorted(patch.sites[[change.argmin(), len(change) - 1 - change[::-1].argmax()]].tolist())
                transfers.append(Transfer(1 / max(float(rates[second].real), 1e-30), (ends[0], ends[1])))
        return sorted(transfers)[len(transfers) // 2] if transfers else None


def _distance(spectrum: Array, reference: Array) -> float:
    return float(np.abs(spectrum - reference).sum() / max(np.abs(reference).sum(), 1e-300))


def _adiabaticity(baths: Baths, network: Network) -> Array:
    """Of each pair of sites. Where a strong slow bath traps the excitation, its own motion limits the rate (Zusman)."""
    if network.of_excitons:
        return np.zeros(len(network.strength))
    probe = Probe(network.time[:3], 3, np.zeros(0), np.array([1.0, 2.0]) * HBAR / LONGEST_WAIT)
    laplace = probe.read(baths.of_groups([probe.of(part.correlation) for part in baths.parts])).laplace.imag
    delay = np.abs(laplace[:, 1] - laplace[:, 0]) / probe.kappa[0] @ network.pair_dephasing  # Σ λ/γ
    trapping = (network.baths.reorganization @ network.pair_dephasing) ** 2
    return 4 * np.pi * network.strength * delay * trapping / (trapping**2 + (4 * network.strength) ** 2)


def _beyond_pieces(reached: int, excitons: _Kinetics, crossing: float) -> Array:
    """A piece settles in itself, and the whole only as the excitation diffuses from piece to piece, as in a chain."""
    network = excitons.network
    extent, beta = np.array([patch.extent for patch in network.patches]), _inverse_temperature(network)
    boltzmann = np.exp(-beta * (network.energy - network.energy.min()))
    attraction = np.array([boltzmann[states].mean() for states in network.states])
    uneven = _distance(*(excitons.spectrum(excitons.settled(each)) for each in (excitons.weights, extent * attraction)))
    # The pieces that it takes to meet the places which hold the excitation in the end; these few may show none.
    sites = len(network.energy) / len(network.patches)
    rarity = np.exp(min(beta**2 * excitons.emitters.disorder.mean(), 50.0)) / sites
    available = reached / sites
    needed = min(max(extent @ attraction**2 * extent.sum() / (extent @ attraction) ** 2, rarity), available)
    explored = np.sqrt(WAITS / crossing)
    return uneven * needed / np.maximum(explored, needed) * np.exp(-((explored / available) ** 2))


def _inverse_temperature(network: Network) -> float:
    """That which the rates show, in cm."""
    (down, up), gap = network.rates, network.gap[network.channel]
    weight = np.minimum(down, up) * gap
    if not weight.any():
        return 1 / COLDEST
    balance = np.log(down.clip(min=1e-300) / up.clip(min=1e-300))
    return float(np.clip(weight @ balance / (weight @ gap), 0, 1 / COLDEST))
