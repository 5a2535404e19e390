"""The model as the kernels see it: flat arrays in the rotating frame, with the step as the unit of time.

The auxiliaries differ from the textbook ones by the phase of Π (g/γ)^k. That changes no norm and not ψ⁰, and
makes the coefficient of the costliest term real:

    dψᵏ/dt = [−iH − k·decay + Σ L_n (z*_n + ξ_n)] ψᵏ + Σ k_m upward_m L ψ^(k−e_m) − Σ downward_m (L − ⟨L⟩) ψ^(k+e_m)

A linear signal has ⟨L_n⟩ = |ψ⁰_n|² / (‖ψ⁰‖² + 1). The excited state has |ψ⁰_n|² / ‖ψ⁰‖² while it waits, and 0 while it
emits; see also `displacement` and `excited_noise`.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from hpcdadhops.hops.census import Census, make_census
from hpcdadhops.hops.common_noise import averages_common_noise
from hpcdadhops.hops.compiling import compiled, inlined
from hpcdadhops.hops.displacement import displaced_terms
from hpcdadhops.hops.excited_noise import POINTS_IN_STEP, ExcitedNoise, NoiseSpace, excited_noise, fill_excited_drive
from hpcdadhops.hops.integrator import STAGE_HALF_STEP
from hpcdadhops.hops.noise import NoiseFilter, disorder, fill_noise, noise_filter
from hpcdadhops.hops.pairing import pair_terms
from hpcdadhops.hops.simd import Array
from hpcdadhops.hops.streams import subkey
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.units import HBAR
from hpcdadhops.signals.channels import site_vectors

SAMPLE = np.dtype(
    [
        ("index", np.int64),
        ("cluster", np.int64),
        ("polarization", np.float64, 3),
        ("weight", np.float64),
        ("noise_key", np.uint64),
        ("disorder_key", np.uint64),
    ]
)
Sample = Any  # one record of that type

# Sums over the steps of one trajectory, and the processor's ticks in each part of the work.
_SUMS = ("auxiliaries", "sites", "elements", "steps", "noise_ticks", "derivative_ticks", "update_ticks")
USAGE = np.dtype([(name, np.float64) for name in (*_SUMS, "peak_elements")])
Usage = Any  # one record of that type


class Status(IntEnum):
    FINISHED = 0
    HALTED = 1
    DIVERGED = 2
    OVER_LIMIT = 3
    NEEDS_AUXILIARIES = 4
    NEEDS_SITES = 5
    NEEDS_ELEMENTS = 6


class Terms(NamedTuple):
    """The exponentials of each distinct bath, as [bath, term]. Shorter baths are padded with zeros."""

    decay: Array
    upward: Array
    downward: Array
    memory_source: Array  # g*
    partner: Array  # see `pair_terms`
    displaced: Array  # see `displaced_terms`


class Couplings(NamedTuple):
    """The off-diagonal part of H in compressed rows."""

    first: Array
    partner: Array
    value: Array


class System(NamedTuple):
    energy: Array
    loss: Array  # Markovian damping, beyond what all sites share
    sigma: Array
    site_vectors: Array  # see `signals`
    bath_of_site: Array
    cluster_first: Array
    cluster_sites: Array
    couplings: Couplings
    terms: Terms
    noise: NoiseFilter  # of a linear signal
    excited_noise: ExcitedNoise
    census: Census
    steps: int  # the waiting time included
    waiting: int  # steps
    depth: int
    stochastic: bool  # false for the noise-free equation
    excited: bool  # false for a linear signal
    drops_common_noise: bool  # see `common_noise`


def build_system(problem: Problem) -> System:
    aggregate, propagation = problem.aggregate, problem.propagation
    unit = propagation.step / HBAR
    g, gamma = problem.environment.padded_terms()
    g, gamma = g * unit**2, gamma * unit
    scale = np.where(gamma != 0, gamma, np.sqrt(np.abs(g)))  # a term that never changes has no γ to scale by
    ratio = np.divide(g, scale, out=np.zeros_like(g), where=g != 0)
    partner = np.array([pair_terms(*bath) for bath in zip(g, gamma, strict=True)])
    stochastic = propagation.equation == "dyadic"
    couplings, markovian = aggregate.couplings, problem.environment.markovian
    steps, excited = problem.all_steps, problem.signal.needs_noise
    is_plain = stochastic and not excited
    return System(
        energy=(aggregate.energies - aggregate.energy_offset + markovian.imag) * unit,
        loss=(markovian.real - markovian.real.min()) * unit * (not excited),
        sigma=problem.sigma * unit,
        site_vectors=site_vectors(problem),
        bath_of_site=problem.environment.bath_of_site.astype(np.int32),
        cluster_first=problem.clusters.first.astype(np.int64),
        cluster_sites=problem.clusters.sites.astype(np.int64),
        couplings=Couplings(
            couplings.indptr.astype(np.int64), couplings.indices.astype(np.uint32), couplings.data * complex(unit)
        ),
        terms=Terms(
            gamma, scale * np.exp(1j * np.angle(ratio)), np.abs(ratio), g.conj(), partner, displaced_terms(problem)
        ),
        noise=noise_filter(g * is_plain, gamma, steps * is_plain, problem.noise_refinement),
        excited_noise=excited_noise(problem),
        census=make_census(problem),
        steps=steps,
        waiting=problem.waiting_steps,
        depth=propagation.depth,
        stochastic=stochastic,
        excited=excited,
        drops_common_noise=averages_common_noise(problem),
    )


def drive_points(steps: int, stochastic: bool, excited: bool) -> int:
    """At which z* − iE of a site is stored. Without noise one serves all."""
    return POINTS_IN_STEP * steps if excited else 2 * steps + 1 if stochastic else 1


@inlined
def drive_point(excited: bool, step: int, stage: int) -> int:
    return (POINTS_IN_STEP if excited else 2) * step + STAGE_HALF_STEP[stage]


@inlined
def amplitude_on(site_vectors: Array, weights: Array, site: int) -> float:
    """Of a start or a read-out."""
    total = 0.0
    for component in range(len(weights)):
        total += site_vectors[site, component] * weights[component]
    return total


@compiled
def fill_drive(system: System, sample: Sample, site: int, space: NoiseSpace, out: Array) -> None:
    """Write z* − iE of one site, disorder included, at each of its `drive_points` to `out`."""
    energy = system.energy[site] + system.sigma[site] * disorder(sample.disorder_key, site)
    bath = system.bath_of_site[site]
    if system.excited:
        key = subkey(sample.noise_key, np.uint64(site))
        fill_excited_drive(system.excited_noise, bath, key, energy, space, out)
        return
    if system.stochastic:
        fill_noise(system.noise, bath, sample.noise_key, site, space.carried, out)
    for point in range(len(out)):
        z = out[point] if system.stochastic else 0j
        out[point] = complex(z.real - system.loss[site], -z.imag - energy)
