"""Fluorescence in thermal equilibrium, which needs no waiting: where it can be had, and where it holds."""

import logging
from dataclasses import replace

import numpy as np

from hpcdadhops.estimates.pieces import MOST_SITES
from hpcdadhops.estimates.relaxation import Transfer
from hpcdadhops.model.aggregate import is_symmetric
from hpcdadhops.model.errors import InputError
from hpcdadhops.model.settings import DEFAULT_ACCURACY
from hpcdadhops.model.spectral_density import SpectralDensity
from hpcdadhops.planning.combinations import KEYS_OF_ANY_ROUTE
from hpcdadhops.planning.request import Request
from hpcdadhops.signals.catalogue import emission_in_equilibrium

log = logging.getLogger(__name__)

COLDEST = 10.0  # K; below this the mirror terms of a vibration leave the range of double precision
COLDEST_UNASKED = 30.0  # K; at 12 K the lists of a lone pigment with λ = 50 cm⁻¹ did not converge
LARGEST = 2000  # sites, each of which needs a propagation of the whole
IN_TIME = 200_000.0  # fs: well within the nanosecond that an excited state lives
EARLY_IN_LIFE = 0.2  # the same share of a lifetime that is given
UNSETTLED = 0.15  # of the accuracy, that may be left by then


def in_equilibrium(request: Request) -> Request:
    """Refuses a request that cannot be carried out so."""
    if reason := _obstacle(request):
        raise InputError(f'signal.waiting: "equilibrium" {reason}; give a waiting time in fs, or leave the key out')
    return replace(request, signal=emission_in_equilibrium(_temperatures(request)[0]))


def with_its_route(request: Request) -> tuple[Request, str]:
    """An open waiting time becomes equilibrium where that is reached in time. With what is assumed, in words."""
    may_choose = request.signal.waits_to_settle and request.given.keys() <= KEYS_OF_ANY_ROUTE
    may_choose = may_choose and request.aggregate.sites <= MOST_SITES and not _obstacle(request)
    if may_choose and _temperatures(request)[0] >= COLDEST_UNASKED and _is_in_time(request):
        assumption = _describe(request.relaxation.slowest)
        log.info(f"No waiting time is given, so the aggregate is taken to be in equilibrium: {assumption}.")
        return in_equilibrium(request), assumption
    if request.signal.waits_to_settle and request.aggregate.lifetimes is not None:
        raise InputError(
            "signal.waiting: this key is required, since with aggregate.lifetime the emission fades and never settles. "
            "Give the time in fs after the excitation"
        )
    if not request.signal.is_thermal:
        return request, ""
    assumption = _describe(request.relaxation.slowest)
    if not _is_in_time(request):
        log.warning(
            f"signal.waiting: equilibrium is assumed, but may not be reached while the excited state lives: "
            f"{assumption}. Until then the parts keep the shares that the light gave them"
        )
    return request, assumption


def _temperatures(request: Request) -> list[float]:
    densities = (part.correlation for part in request.baths.parts if isinstance(part.correlation, SpectralDensity))
    return sorted({density.temperature for density in densities})


def _obstacle(request: Request) -> str:
    temperatures, given = _temperatures(request), request.given
    for part in request.baths.parts:
        if not isinstance(part.correlation, SpectralDensity):
            return f"needs spectral densities, and {part.name} is given as exponentials, which hold at real times only"
    if len(temperatures) != 1:
        found = " and ".join(f"{each:g} K" for each in temperatures)
        return f"needs one temperature, and the baths have {found or 'none'}"
    if temperatures[0] < COLDEST:
        return f"needs {COLDEST:g} K or more, and the bath has {temperatures[0]:g} K"
    if not is_symmetric(request.aggregate, request.baths.operators):
        return "needs a real Hamiltonian" + " and real bath operators" * (not request.baths.operators.are_real)
    if np.ptp(request.aggregate.damping):
        return "needs the same aggregate.lifetime on all sites, since a trap keeps the others from equilibrium"
    if request.aggregate.sites > LARGEST:
        return (
            f"costs as the square of the sites and takes up to {LARGEST:,}, and there are {request.aggregate.sites:,}"
        )
    if given.get("equation", "noise-free") != "noise-free":
        return f'is found by the noise-free equation, and propagation.equation is "{given["equation"]}"'
    if given.get("aux_tolerance") or given.get("state_tolerance") or not given.get("basis_tolerance", request.accuracy):
        return "needs a selected basis, which propagation.accuracy or basis_tolerance asks for"
    return ""


def _is_in_time(request: Request) -> bool:
    relaxation = request.relaxation
    lifetimes = request.aggregate.lifetimes
    in_time = IN_TIME if lifetimes is None else min(IN_TIME, EARLY_IN_LIFE * float(lifetimes.min()))
    is_settled = relaxation.remaining(in_time) <= UNSETTLED * (request.accuracy or DEFAULT_ACCURACY)
    return is_settled and (relaxation.slowest is None or relaxation.slowest.time <= in_time)


def _describe(slowest: Transfer | None) -> str:
    if slowest is None:
        return "there is no transfer to wait for"
    between = f"between sites {slowest.sites[0] + 1} and {slowest.sites[1] + 1}"
    if slowest.time > 1000 * IN_TIME:
        return f"next to nothing is expected to pass {between}"
    return f"the slowest transfer that is expected, {between}, takes about {float(f'{slowest.time / 1000:.2g}'):g} ps"
