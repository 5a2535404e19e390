"""One update of the basis. Both halves judge the same old basis; then the state moves to the new one.

It comes after every step. Rarer updates let new auxiliaries start late, which shows in the spectrum of a chain even
while the flux out of the basis stays near its bound.
"""

from hpcdadhops.hops.adaptive.aux_basis import compact, count_kept_rows, describe_newcomers, move_rows
from hpcdadhops.hops.adaptive.choose_auxiliaries import add_auxiliaries, add_every_auxiliary, drop_auxiliaries
from hpcdadhops.hops.adaptive.choose_sites import add_sites, drop_sites, site_influx
from hpcdadhops.hops.adaptive.derivative import padded, physical_norm
from hpcdadhops.hops.adaptive.errors import (
    add_downward_flux,
    add_hopping_flux,
    add_upward_flux,
    amplitude_errors,
    count_mean_field,
)
from hpcdadhops.hops.adaptive.linking import find_parents, link
from hpcdadhops.hops.adaptive.site_basis import assign_slots, plan_move, restrict_hamiltonian
from hpcdadhops.hops.adaptive.workspace import ROW_BLOCK, Settings, Workspace
from hpcdadhops.hops.compiling import compiled, inlined
from hpcdadhops.hops.integrator import power_of_two
from hpcdadhops.hops.intervals import NONLINEAR, ground_weight, interval_at
from hpcdadhops.hops.simd import load_real, store_real, width
from hpcdadhops.hops.system import Status, System

# Assumed values.
DROP_SHARE = 0.5  # of each squared bound
# The bounds are relative to ‖ψ⁰‖², but to no less than this. In either equation a small ψ⁰ adds little to C(t),
# while holding its relative error would take the largest bases of all.
LEAST_NORM = 0.1
OVERFLOW = 1e30  # squared amplitudes beyond this leave no room for their fluxes in single precision


@compiled
def choose_basis(system: System, settings: Settings, work: Workspace) -> int:
    """Mark the next auxiliaries and list the next sites. Return a status."""
    sizes, tracking, basis = work.sizes, work.tracking, work.bundles
    equation = interval_at(system.intervals, tracking.step).equation
    y, of_aux, of_sites, bonds, modes = work.states[0], work.aux_errors, work.site_errors, work.bonds, work.modes
    amplitude_errors(sizes, y, work.states[1], basis, of_aux, of_sites)
    for slot in range(sizes.slots):
        if not of_sites.population[slot] + of_sites.error[slot] < OVERFLOW:
            return Status.DIVERGED.value
    norm, ground = physical_norm(y, sizes), ground_weight(equation, tracking.exponent, system.stochastic)
    is_waiting = equation == NONLINEAR
    scale = norm if is_waiting else max(norm, LEAST_NORM * power_of_two(-2 * tracking.exponent))
    under_way, sizes.chosen = tracking.step > 1, sizes.slots
    if settings.aux_bound:
        bound, terms = settings.aux_bound * scale, work.sites.terms
        add_downward_flux(sizes, 1.0 / (norm + ground), basis.norm, bonds, modes, of_aux)
        if is_waiting:
            count_mean_field(sizes, terms, 1.0 / norm, basis.norm, modes, of_aux)
        add_upward_flux(sizes, basis.level, system.depth, bonds, modes, of_aux)
        bound -= drop_auxiliaries(sizes, basis, of_aux, DROP_SHARE * bound * under_way)
        if not add_auxiliaries(sizes, tracking, basis, system.depth, terms, bonds, modes, of_aux, bound):
            return Status.NEEDS_AUXILIARIES.value
        tracking.least_pull = tracking.floor * bound * under_way
    if settings.site_bound:
        bound = settings.site_bound * scale
        add_hopping_flux(sizes, work.sites, system.couplings, of_sites)
        bound -= drop_sites(sizes, of_sites, DROP_SHARE * bound * under_way, of_aux.histogram)
        neighbours = site_influx(sizes, work.sites, system.couplings, y, work.spare_map, work.entries, of_sites)
        add_sites(sizes, work.sites, of_sites, neighbours, bound, of_aux.histogram)
    return Status.FINISHED.value


@compiled
def adopt_basis(system: System, settings: Settings, work: Workspace, has_new_sites: bool) -> int:
    """Move to the marked auxiliaries and the chosen sites. Return a status."""
    sizes, sites, basis, chosen = work.sizes, work.sites, work.bundles, work.site_errors.chosen
    y, spare, slots = work.states[0], work.states[2], sizes.chosen
    # With δ_A = 0 a new site brings all its auxiliaries at once, one layer in each round.
    layers = system.depth if not settings.aux_bound and has_new_sites else 0
    for _ in range(max(1, layers)):
        if layers and not add_every_auxiliary(sizes, basis, system.depth, sites.terms, work.bonds, work.modes):
            return Status.NEEDS_AUXILIARIES.value
        rows, stride = count_kept_rows(basis, sizes.known), padded(slots, width(y))
        if rows * slots > settings.max_elements:
            return Status.OVER_LIMIT.value
        if rows > len(work.decay) - ROW_BLOCK:
            return Status.NEEDS_AUXILIARIES.value
        size = 2 * stride * padded(rows, ROW_BLOCK)
        if size > len(y):
            return Status.NEEDS_ELEMENTS.value
        plan_move(sites, chosen, slots, work.spare_map, work.entries)
        moved = move_rows(sizes, basis, work.decay, work.spare_map, stride, rows, y, spare)
        for at in range(0, size, width(y)):
            store_real(y, at, load_real(spare, at))
        if _sites_differ(work, slots):
            assign_slots(sizes, sites, work.modes, work.aux_errors, chosen, slots)
            restrict_hamiltonian(sizes, sites, system.couplings, work.hopping, work.entries)
        describe_newcomers(sizes, basis, work.bonds, work.modes, work.decay, moved)
        compact(sizes, basis, work.bonds)
        find_parents(sizes, basis, work.bonds, work.modes)
    link(sizes, basis, work.bonds, work.modes, work.single_links, work.pair_links, work.tracking.least_pull)
    return Status.FINISHED.value


@inlined
def _sites_differ(work: Workspace, slots: int) -> bool:
    differ = bool(slots != work.sizes.slots)
    for slot in range(min(slots, work.sizes.slots)):
        differ |= work.sites.site[work.sites.member[slot]] != work.site_errors.chosen[slot]
    return differ
