"""A model as it was understood, in words."""

import numpy as np

from hpcdadhops.display.progress import counted
from hpcdadhops.display.report import describe_basis, describe_excitation, pulse_rows
from hpcdadhops.ensemble.inputs import describe_inputs, describe_request
from hpcdadhops.ensemble.sampling import Sampler
from hpcdadhops.hops.density.sectors import sector_sizes
from hpcdadhops.model.aggregate import AggregateModel
from hpcdadhops.model.bath import NO_BATH, Exponentials, Fit
from hpcdadhops.model.baths import Baths, Part
from hpcdadhops.model.operators import Operators
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.signal import Signal
from hpcdadhops.model.units import HBAR
from hpcdadhops.planning.request import Request
from hpcdadhops.signals.catalogue import EQUILIBRIUM


def model_rows(request: Request) -> list[tuple[str, str]]:
    """All that needs no fit."""
    aggregate = request.aggregate
    lengths, couplings = np.linalg.norm(aggregate.dipoles, axis=1), np.abs(aggregate.couplings.data)
    names = f" ({aggregate.labels[0]} to {aggregate.labels[-1]})" if aggregate.labels else ""
    copies = f", one of {aggregate.copies} copies" * (aggregate.copies > 1)
    in_debye = f" D, so dipole strengths of {lengths.min() ** 2:.4g} to {lengths.max() ** 2:.4g} D^2"
    rows = [
        ("sites", f"{aggregate.sites}{names}{copies}"),
        ("site energies", f"{aggregate.energies.min():.6g} to {aggregate.energies.max():.6g} cm-1"),
        ("couplings", f"{len(couplings) // 2}, the strongest {couplings.max(initial=0):.4g} cm-1"),
        ("band", f"{aggregate.band[0]:.6g} to {aggregate.band[1]:.6g} cm-1"),
        ("dipole lengths", f"{lengths.min():.4g} to {lengths.max():.4g}{in_debye * aggregate.dipoles_in_debye}"),
        ("disorder", f"sigma up to {request.sigma.max():g} cm-1{_describe_correlation(aggregate)}"),
        ("polarization", "isotropic" if request.polarization is None else str(request.polarization.round(4))),
    ]
    rows += _optional_rows(aggregate)
    if request.signal.circular:
        rows.append(("circular dichroism", "left less right"))
    if request.signal.axis is not None:
        rows.append(("linear dichroism", f"about {request.signal.axis.round(4)}"))
    return rows + _excited_state_rows(request) + _bath_rows(request.baths)


def _describe_correlation(aggregate: AggregateModel) -> str:
    if not aggregate.correlation:
        return ""
    length = aggregate.correlation.length
    return f", correlated over {length:g} angstrom" if length else ", correlated by a matrix"


def _optional_rows(aggregate: AggregateModel) -> list[tuple[str, str]]:
    rows = []
    if aggregate.pigments is not None:
        shared = int(np.count_nonzero(aggregate.pigments.sum(axis=1) > 1))
        rows.append(("pigments", f"{aggregate.pigments.shape[1]}; {counted(shared, 'site')} on several at once"))
    if frames := aggregate.snapshots:
        varying = [
            "energies",
            "couplings",
            *(key for key in ("dipoles", "positions") if getattr(frames, key) is not None),
        ]
        rows.append(
            (
                "snapshots",
                f"{counted(aggregate.frames, 'frame')} of {', '.join(varying)}, whose typical values are above",
            )
        )
    if aggregate.lifetimes is not None:
        finite = aggregate.lifetimes[np.isfinite(aggregate.lifetimes)]
        rows.append(("lifetimes", f"{finite.min():g} to {finite.max():g} fs, on {counted(len(finite), 'site')}"))
    return rows


def _extent(operators: Operators, correlation: int) -> str:
    count = int(np.count_nonzero(operators.correlation == correlation))
    return f"on {counted(count, 'site')}" if operators.are_own else f"through {counted(count, 'operator')}"


def _bath_rows(baths: Baths) -> list[tuple[str, str]]:
    rows = []
    for group, members in enumerate(baths.groups):
        parts = [baths.parts[member] for member in members]
        reorganization = sum(part.stated.reorganization for part in parts)
        terms = sum((given for part in parts if (given := part.exact_terms)), NO_BATH)
        extent = "" if any(part.is_fitted for part in parts) else f"{counted(len(terms.g), 'term')} "
        rows.append(
            ("bath", f"{extent}{_extent(baths.operators, group)}, reorganisation energy {reorganization:.1f} cm-1")
        )
        rows += [("", _describe_entry(part)) for part in parts]
    return rows


def _describe_entry(part: Part) -> str:
    kind, reorganization, temperature, gamma = part.stated
    facts = ["no temperature" if temperature is None else f"temperature {temperature:g} K"]
    facts.append(f"reorganisation energy {reorganization:.4g} cm-1")
    if isinstance(part.correlation, Exponentials) and not np.isclose(part.correlation.reorganization, reorganization):
        facts[-1] += f" (this form releases {round(part.correlation.reorganization, 6) + 0:.4g} of it)"
    if gamma:
        facts.append(f"gamma {gamma:g} cm-1, or 1/({HBAR / gamma:.3g} fs)")
    return f"{kind}: {', '.join(facts)}"


def open_rows(request: Request) -> list[tuple[str, str]]:
    """In place of the `problem_rows`, where a fit or a search has yet to complete them."""
    rows, given = [], request.given
    if any(part.is_fitted for part in request.baths.parts):
        rows.append(("bath terms", "not fitted yet; the fit is made with a pilot or a run"))
    if request.accuracy:
        return [*rows, _accuracy_row(request.accuracy)]
    return [*rows, ("propagation", f"{given['duration']:g} fs in steps of {given['step']:g} fs")]


def _accuracy_row(accuracy: float) -> tuple[str, str]:
    return "propagation", f"to be chosen for an accuracy of {100 * accuracy:g}%"


def problem_rows(problem: Problem) -> list[tuple[str, str]]:
    """The terms that are propagated, and how."""
    environment, propagation, rows = problem.environment, problem.propagation, []
    for number, (bath, fit) in enumerate(zip(environment.correlations, environment.fits, strict=True)):
        rows.append(("bath terms", f"{counted(len(bath.g), 'term')} {_extent(environment.operators, number)}"))
        if fit:
            rows.append(("", f"fitted: {describe_fit(fit, problem.signal)}"))
        rows += [
            ("", f"g = {g:.5g} cm-2, gamma = {gamma:.5g} cm-1") for g, gamma in zip(bath.g, bath.gamma, strict=True)
        ]
        if bath.classical:
            rows.append(("", f"classical noise of {counted(len(bath.classical.g), 'term')}, which needs no hierarchy"))
        if bath.markovian:
            rows.append(("", f"Markovian part {bath.markovian:.4g} cm-1"))
    if propagation.accuracy:
        return [*rows, _accuracy_row(propagation.accuracy)]
    inputs, sampler = describe_inputs(problem), Sampler(problem)
    origin = f" from {counted(len(problem.clusters), 'cluster')}" * problem.signal.starts_from_clusters
    rows += [
        ("propagation", f"{propagation.equation}, {problem.all_steps} steps, basis {describe_basis(inputs, None)}"),
        ("starts", f"{sampler.starts}{origin}" + ", each taken once" * sampler.exhaustive),
    ]
    if problem.signal.has_spectrum:
        rows.append(("spectrum", f"{problem.grid.low:g} to {problem.grid.high:g} cm-1, {problem.grid.points} points"))
    return rows


def describe_fit(fit: Fit, signal: Signal) -> str:
    if not signal.starts_from_clusters:
        return f"the error that this causes in the {signal.name} is about {fit.aggregate_error:.2%}"
    return f"the monomer's line is {fit.error:.2%} from exact, and the aggregate's about {fit.aggregate_error:.2%}"


def _excited_state_rows(request: Request) -> list[tuple[str, str]]:
    signal = request.signal
    if signal.starts_from_clusters:
        return []
    if signal.pulses:
        pairs = sector_sizes(request.aggregate, signal)[-1] // request.aggregate.sites - 1
        return [
            ("signal", f"{signal.name}, with {counted(pairs, 'state')} of two excitations"),
            *pulse_rows(describe_request(request)),
        ]
    rows = [("signal", f"{signal.name}, from {describe_excitation(describe_request(request))}")]
    if signal.has_spectrum:
        return [
            *rows,
            (
                "waiting time",
                "until emission has settled"
                if signal.waits_to_settle
                else EQUILIBRIUM
                if signal.is_thermal
                else f"{signal.waiting:g} fs",
            ),
        ]
    rows.append(("duration", f"{request.given['duration']:g} fs"))
    return rows + [("group", f"{name}, of {counted(len(sites), 'site')}") for name, sites in signal.groups.items()]


def site_rows(request: Request) -> list[tuple[str, str]]:
    aggregate, rows = request.aggregate, []
    for site, (energy, dipole) in enumerate(zip(aggregate.energies, aggregate.dipoles, strict=True)):
        label = aggregate.labels[site] if aggregate.labels else ""
        components = " ".join(f"{component:8.4f}" for component in dipole)
        rows.append((f"site {site + 1}", f"{label:20}{energy:10.1f} cm-1   dipole {components}"))
    return rows
