"""The basis and the state with which a trajectory begins."""

import math

from hpcdadhops.hops.adaptive.choose_sites import insert_sorted, slot_of
from hpcdadhops.hops.adaptive.derivative import amplitude_at, squared, state_size
from hpcdadhops.hops.adaptive.index import rebuild_index
from hpcdadhops.hops.adaptive.workspace import Settings, Workspace
from hpcdadhops.hops.compiling import compiled, inlined
from hpcdadhops.hops.simd import Array
from hpcdadhops.hops.system import Sample, System, amplitude_on

# An assumed value.
FIRST_FLOOR = 1e-3


@compiled
def choose_first_basis(system: System, settings: Settings, work: Workspace, sample: Sample, start: Array) -> bool:
    """Forget the last trajectory, mark ψ⁰ and list the first sites. False if they do not fit."""
    sizes, basis, tracking = work.sizes, work.bundles, work.tracking
    for local in range(sizes.touched):
        work.sites.local[work.sites.site[local]] = 0
    sizes.touched = sizes.slots = sizes.stride = sizes.bonds = 0
    sizes.auxiliaries = sizes.bundles = sizes.known = 1
    basis.key[0], basis.level[0], work.decay[0], basis.kept[0] = 0, 0, 0, True
    basis.rows[0], basis.first_row[0], basis.first_row[1] = 1, 0, 1
    basis.first_bond[0] = basis.first_bond[1] = 0
    rebuild_index(basis.lookup, basis.key, sizes)
    tracking.step = 0
    tracking.amplitude, tracking.floor, tracking.least_pull = _norm_of_start(system, sample, start), FIRST_FLOOR, 0.0
    first = system.cluster_first[sample.cluster]
    sizes.chosen = system.cluster_first[sample.cluster + 1] - first if settings.site_bound else len(system.energy)
    if sizes.chosen > len(work.sites.drive):
        return False
    for slot in range(sizes.chosen):
        site = system.cluster_sites[first + slot] if settings.site_bound else slot
        insert_sorted(work.site_errors.chosen, slot, site)
    return True


@inlined
def _norm_of_start(system: System, sample: Sample, start: Array) -> float:
    total = 0.0
    for member in range(system.cluster_first[sample.cluster], system.cluster_first[sample.cluster + 1]):
        total += amplitude_on(system.site_vectors, start, system.cluster_sites[member]) ** 2
    return math.sqrt(total)


@compiled
def set_initial_state(system: System, work: Workspace, sample: Sample) -> None:
    y, sites, tracking = work.states[0], work.sites, work.tracking
    for at in range(state_size(work.sizes)):
        y[at] = 0
    for mode in range(work.sizes.touched * sites.terms):
        work.modes.memory[0, mode] = 0
    for member in range(system.cluster_first[sample.cluster], system.cluster_first[sample.cluster + 1]):
        site = system.cluster_sites[member]
        y[slot_of(sites, site)] = sites.amplitudes[sites.local[site] - 1, 0]
    tracking.step = tracking.exponent = tracking.lost_steps = 0
    tracking.recent_weight = tracking.multiplier = 1.0


@inlined
def damped_population(system: System, work: Workspace) -> float:
    """Σ loss_n |ψ⁰_n|²."""
    total, sites = 0.0, work.sites
    for slot in range(work.sizes.slots):
        population = squared(amplitude_at(work.states[0], slot, work.sizes.stride))
        total += system.loss[sites.site[sites.member[slot]]] * population
    return total
