"""The features of a model that a numerical method cannot follow. They are refused before any work."""

from hpcdadhops.model.bath import has_noise
from hpcdadhops.model.errors import InputError
from hpcdadhops.planning.request import Request

KEYS_OF_ANY_ROUTE = {"accuracy", "duration", "window", "seed", "precision", "max_basis"}  # no word of trajectories
MOST_SITES_OF_A_DENSITY_MATRIX = 40  # beyond them it is not tried unasked


def beyond_the_adaptive_basis(request: Request) -> str:
    """The key that it cannot follow, if there is one."""
    decays = request.aggregate.lifetimes is not None and request.signal.needs_noise
    return beyond_static_terms(request) or f"aggregate.lifetime in {request.signal.name}" * decays


def beyond_static_terms(request: Request) -> str:
    """The key that keeps the disorder from becoming a term of each site's own bath, if there is one."""
    used = {
        "bath.operators or bath.scale": not request.baths.operators.are_own,
        "aggregate.snapshots": request.aggregate.snapshots,
        "disorder.correlation": request.aggregate.correlation,
    }
    return next((key for key, is_used in used.items() if is_used), "")


def allows_density(request: Request) -> bool:
    """Whether a search may follow the excited state by a density matrix, where nothing was said of the equation."""
    signal, given = request.signal, request.given
    is_small = request.aggregate.sites <= MOST_SITES_OF_A_DENSITY_MATRIX
    has_its_time = signal.needs_noise and not signal.waits_to_settle
    # Exponentials that no bath has are refused by the trajectories, with the reason.
    is_physical = all(has_noise(terms) for part in request.baths.parts if (terms := part.exact_terms))
    return is_small and has_its_time and is_physical and given.keys() <= KEYS_OF_ANY_ROUTE | {"averaging"}


def require_workable(request: Request) -> None:
    given = request.given
    if request.asks_for_density:
        _require_density(request)
    for tolerance in ("aux_tolerance", "state_tolerance"):
        if given.get(tolerance) and (key := beyond_the_adaptive_basis(request)):
            raise InputError(
                f"propagation.{tolerance}: the adaptive basis knows only one fixed Hamiltonian with a private bath and "
                f"independent disorder on each site, so it cannot follow {key}. Give propagation.accuracy or "
                f"basis_tolerance in its place"
            )
    if given.get("averaging") == "bath" and (key := beyond_static_terms(request)):
        raise InputError(
            f'disorder.averaging: "bath" gives each site a term of its own, which does not go with {key}; use "sampled"'
        )


def _require_density(request: Request) -> None:
    signal = request.signal
    if not (signal.needs_noise or signal.is_by_density):
        raise InputError(f'propagation.equation: {signal.name} is linear, and needs no "density"; use "noise-free"')
    if signal.waits_to_settle:
        raise InputError('signal.waiting: this key is required beside propagation.equation = "density"')
    for tolerance in ("aux_tolerance", "state_tolerance"):
        if request.given.get(tolerance):
            raise InputError(
                f"propagation.{tolerance}: a density matrix has no adaptive basis. Give propagation.accuracy or "
                f"basis_tolerance in its place"
            )
