"""One update of the basis. Both halves judge the same old basis; then the state moves to the new one."""

from hpcdadhops.hops.adaptive.aux_basis import compact, count_kept, describe_newcomers, link, move_amplitudes
from hpcdadhops.hops.adaptive.choose_auxiliaries import add_auxiliaries, add_every_auxiliary, drop_auxiliaries
from hpcdadhops.hops.adaptive.choose_sites import add_sites, drop_sites, site_influx
from hpcdadhops.hops.adaptive.derivative import padded
from hpcdadhops.hops.adaptive.errors import add_downward_flux, add_hopping_flux, add_upward_flux, amplitude_errors
from hpcdadhops.hops.adaptive.site_basis import assign_slots, plan_move, restrict_hamiltonian, touch_sites
from hpcdadhops.hops.adaptive.workspace import ROW_BLOCK, Settings, Workspace
from hpcdadhops.hops.compiling import compiled, inlined
from hpcdadhops.hops.simd import load_real, store_real, width
from hpcdadhops.hops.system import Sample, Status, System

OVERFLOW = 1e30  # squared amplitudes beyond this leave no room for their fluxes in single precision


@compiled
def choose_basis(system: System, settings: Settings, work: Workspace, norm: float, ground: float, share: float) -> int:
    """Mark the next auxiliaries and list the next sites. `share` of each bound may go to dropping.

    Return the number of sites, or minus the status that prevents a choice.
    """
    sizes, basis, of_aux, of_sites = work.sizes, work.auxiliaries, work.aux_errors, work.site_errors
    amplitude_errors(sizes, work.states[0], work.states[1], of_aux, of_sites)
    for slot in range(sizes.slots):
        if not of_sites.population[slot] + of_sites.error[slot] < OVERFLOW:
            return -Status.DIVERGED.value
    if settings.aux_bound:
        bound, terms = settings.aux_bound * norm, len(work.sites.carried)
        add_upward_flux(sizes, basis.level, system.depth, work.bonds, work.modes, of_aux)
        add_downward_flux(sizes, 1.0 / (norm + ground), work.bonds, work.modes, of_aux)
        bound -= drop_auxiliaries(sizes, basis, of_aux, share * bound)
        if not add_auxiliaries(sizes, basis, system.depth, terms, work.bonds, work.modes, of_aux, bound):
            return -Status.NEEDS_AUXILIARIES.value
    if not settings.site_bound:
        return int(sizes.slots)
    bound = settings.site_bound * norm
    add_hopping_flux(sizes, work.sites, system.couplings, of_sites)
    bound -= drop_sites(sizes, of_sites, share * bound, of_aux.histogram)
    neighbours = site_influx(
        sizes, work.sites, system.couplings, work.states[0], work.spare_map, work.entries, of_sites
    )
    return add_sites(sizes, work.sites, of_sites, neighbours, bound, of_aux.histogram)


@compiled
def adopt_basis(system: System, settings: Settings, work: Workspace, sample: Sample, slots: int) -> int:
    """Move to the marked auxiliaries and the first `slots` chosen sites. Return a status."""
    sizes, sites, basis, chosen = work.sizes, work.sites, work.auxiliaries, work.site_errors.chosen
    y, spare, touched = work.states[0], work.states[2], sizes.touched
    if not touch_sites(system, sample, sizes, sites, work.modes, chosen, slots):
        return Status.NEEDS_SITES.value
    # With δ_A = 0 a new site brings all its auxiliaries at once, one layer in each round.
    layers = system.depth if not settings.aux_bound and sizes.touched > touched else 0
    for _ in range(max(1, layers)):
        if layers and not add_every_auxiliary(sizes, basis, system.depth, len(sites.carried), work.modes):
            return Status.NEEDS_AUXILIARIES.value
        rows, stride = count_kept(basis.kept, sizes.known), padded(slots, width(y))
        if rows * slots > settings.max_elements:
            return Status.OVER_LIMIT.value
        size = 2 * stride * padded(rows, ROW_BLOCK)
        if size > len(y):
            return Status.NEEDS_ELEMENTS.value
        plan_move(sites, chosen, slots, work.spare_map, work.entries)
        move_amplitudes(sizes, basis.kept, work.spare_map, stride, rows, y, spare)
        for at in range(0, size, width(y)):
            store_real(y, at, load_real(spare, at))
        if _sites_differ(work, slots):
            assign_slots(sizes, sites, work.modes, work.aux_errors, chosen, slots)
            restrict_hamiltonian(sizes, sites, system.couplings, work.hopping, work.entries)
        describe_newcomers(sizes, basis, work.bonds, work.modes)
        compact(sizes, basis, work.bonds)
        link(sizes, basis, work.bonds, work.modes, work.links)
    return Status.FINISHED.value


@inlined
def _sites_differ(work: Workspace, slots: int) -> bool:
    differ = bool(slots != work.sizes.slots)
    for slot in range(min(slots, work.sizes.slots)):
        differ |= work.sites.site[work.sites.member[slot]] != work.site_errors.chosen[slot]
    return differ
