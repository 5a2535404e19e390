"""The features of a model that a numerical method cannot follow. They are refused before any work."""

from hpcdadhops.model.errors import InputError
from hpcdadhops.planning.request import Request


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


def require_workable(request: Request) -> None:
    given = request.given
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
