"""The model as the kernels see it: flat arrays in the rotating frame, with the step as the unit of time.

The auxiliaries differ from the textbook ones by the phase of Π (g/γ)^k. That changes no norm and not ψ⁰, and
makes the coefficient of the costliest term real:

    dψᵏ/dt = [−iH − k·decay + Σ L_n (z*_n + ξ_n)] ψᵏ + Σ k_m upward_m L ψ^(k−e_m) − Σ downward_m (L − ⟨L⟩) ψ^(k+e_m)

What ⟨L⟩ is depends on the interval; see `intervals`, and also `displacement` and `noise.drive`.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from hpcdadhops.hops.compiling import compiled, inlined
from hpcdadhops.hops.displacement import displaced_terms
from hpcdadhops.hops.intervals import interval_table
from hpcdadhops.hops.noise.common import averages_common_noise
from hpcdadhops.hops.noise.drive import Noise, NoiseSpace, disorder, fill_noise, make_noise
from hpcdadhops.hops.noise.streams import subkey
from hpcdadhops.hops.pairing import pair_terms
from hpcdadhops.hops.readout import CellTable, cell_table
from hpcdadhops.hops.simd import Array
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.units import HBAR
from hpcdadhops.signals.readouts import reader_of

SAMPLE = np.dtype(
    [
        ("index", np.int64),
        ("cluster", np.int64),
        ("polarization", np.float64, 3),
        ("weight", np.float64),
        ("noise_key", np.uint64),
        ("disorder_key", np.uint64),
        ("point", np.int64),  # its place among the draws of its block
        ("frame", np.int64),  # of the snapshots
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
    """The exponentials of each correlation function, as [correlation, term]. Shorter ones are padded with zeros."""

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
    loss: Array  # see `damping_rates`; without what `shared_damping` takes
    sigma: Array
    site_vectors: Array  # see `signals`
    correlation: Array  # [bath]
    cluster_first: Array
    cluster_sites: Array
    couplings: Couplings
    terms: Terms
    noise: Noise
    cell_table: CellTable
    intervals: Array  # of `INTERVAL`
    steps: int  # in all of them
    depth: int
    stochastic: bool  # false for the noise-free equation
    drops_common_noise: bool  # see `noise.common`


def build_system(problem: Problem) -> System:
    aggregate, propagation = problem.aggregate, problem.propagation
    unit = propagation.step * problem.step_share / HBAR
    g, gamma = problem.environment.padded_terms()
    g, gamma = g * unit**2, gamma * unit
    scale = np.where(gamma != 0, gamma, np.sqrt(np.abs(g)))  # a term that never changes has no γ to scale by
    ratio = np.divide(g, scale, out=np.zeros_like(g), where=g != 0)
    baths = zip(g, gamma, strict=True)
    partner = np.array([pair_terms(*bath) for bath in baths]) if propagation.adaptive else np.zeros(g.shape, np.int32)
    stochastic = propagation.equation == "dyadic"
    couplings, markovian = aggregate.couplings, problem.environment.markovian(aggregate.sites)

    return System(
        energy=(aggregate.energies - aggregate.energy_offset + markovian.imag) * unit,
        loss=(damping_rates(problem) - shared_damping(problem)) * unit,
        sigma=problem.sigma * unit,
        site_vectors=reader_of(problem).site_vectors(np.zeros(1, np.int64))[0],
        correlation=problem.environment.operators.correlation.astype(np.int32),
        cluster_first=problem.clusters.first.astype(np.int64),
        cluster_sites=problem.clusters.sites.astype(np.int64),
        couplings=Couplings(
            couplings.indptr.astype(np.int64), couplings.indices.astype(np.uint32), couplings.data * complex(unit)
        ),
        terms=Terms(
            gamma, scale * np.exp(1j * np.angle(ratio)), np.abs(ratio), g.conj(), partner, displaced_terms(problem)
        ),
        noise=make_noise(problem),
        cell_table=cell_table(problem),
        intervals=interval_table(problem),
        steps=problem.all_steps,
        depth=propagation.depth,
        stochastic=stochastic,
        drops_common_noise=averages_common_noise(problem),
    )


def damping_rates(problem: Problem) -> Array:
    """Of ψ in cm⁻¹, as [site]: by the lifetimes and the baths. A density matrix feels white noise in place of these."""
    of_baths = problem.environment.markovian(problem.aggregate.sites).real * (not problem.signal.needs_noise)
    return of_baths + problem.aggregate.damping


def shared_damping(problem: Problem) -> float:
    """The part that only multiplies a linear signal, and so is left out of the propagation."""
    return 0.0 if problem.signal.needs_noise else float(damping_rates(problem).min())


@inlined
def amplitude_on(site_vectors: Array, weights: Array, site: int) -> float:
    """The amplitude of a start or a read-out on a site: the site's vector dotted with `weights`."""
    total = 0.0
    for component in range(len(weights)):
        total += site_vectors[site, component] * weights[component]
    return total


@compiled
def fill_drive(system: System, sample: Sample, site: int, space: NoiseSpace, out: Array) -> None:
    """Write z* − iE of one site, disorder included, at each of its `drive_points` to `out`."""
    steady = steady_drive(system, site, disorder(sample.disorder_key, site), 0.0)
    correlation, key = system.correlation[site] if system.stochastic else 0, subkey(sample.noise_key, np.uint64(site))
    fill_noise(system.noise, correlation, key, steady, space, out)


@inlined
def steady_drive(system: System, site: int, normal: float, shift: float) -> complex:
    """−iE, with the site's energy moved by so many of its σ and by the `shift`."""
    return complex(-system.loss[site], -(system.energy[site] + system.sigma[site] * normal + shift))
