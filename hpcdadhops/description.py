"""A model as it was understood, in words."""

import numpy as np

from hpcdadhops.ensemble.inputs import Inputs, describe_inputs
from hpcdadhops.ensemble.sampling import Sampler
from hpcdadhops.model.bath import Fit
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.signal import Signal
from hpcdadhops.progress import counted
from hpcdadhops.report import describe_basis, describe_excitation


def model_rows(problem: Problem) -> list[tuple[str, str]]:
    pigments, propagation, sampler = problem.aggregate, problem.propagation, Sampler(problem)
    inputs = describe_inputs(problem)
    strengths, couplings = np.linalg.norm(pigments.dipoles, axis=1), np.abs(pigments.couplings.data)
    names = f" ({pigments.labels[0]} to {pigments.labels[-1]})" if pigments.labels else ""
    rows = [
        ("sites", f"{pigments.sites}{names}"),
        ("site energies", f"{pigments.energies.min():.6g} to {pigments.energies.max():.6g} cm-1"),
        ("couplings", f"{len(couplings) // 2}, the strongest {couplings.max(initial=0):.4g} cm-1"),
        ("band", f"{pigments.band[0]:.6g} to {pigments.band[1]:.6g} cm-1"),
        ("dipole lengths", f"{strengths.min():.4g} to {strengths.max():.4g}"),
        ("disorder", f"sigma up to {inputs['disorder.sigma'].max():g} cm-1"),
        ("polarization", "isotropic" if problem.polarization is None else str(problem.polarization.round(4))),
    ]
    if problem.signal.circular:
        rows.append(("circular dichroism", "left less right"))
    if problem.signal.axis is not None:
        rows.append(("linear dichroism", f"about {problem.signal.axis.round(4)}"))
    rows += _excited_state_rows(problem, inputs)
    environment = problem.environment
    for number, (bath, fit) in enumerate(zip(environment.correlations, environment.fits, strict=True)):
        reorganization = bath.reorganization + (fit.missed_reorganization if fit else 0)
        sites = np.count_nonzero(environment.operators.correlation_of_site == number)
        extent = f"{counted(len(bath.g), 'term')} on {counted(int(sites), 'site')}"
        rows.append(("bath", f"{extent}, reorganisation energy {reorganization:.1f} cm-1"))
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
        return [*rows, ("propagation", f"to be chosen for an accuracy of {100 * propagation.accuracy:g}%")]
    origin = f" from {counted(len(problem.clusters), 'cluster')}" * problem.signal.starts_from_clusters
    rows += [
        ("propagation", f"{propagation.equation}, {problem.all_steps} steps, basis {describe_basis(inputs, None)}"),
        ("starts", f"{sampler.starts}{origin}" + ", each taken once" * sampler.exhaustive),
    ]
    if problem.signal.has_spectrum:
        rows.append(("spectrum", f"{problem.grid.low:g} to {problem.grid.high:g} cm-1, {problem.grid.points} points"))
    return rows


def describe_fit(fit: Fit, signal: Signal) -> str:
    if signal.needs_noise:
        return f"the error that this causes in the {signal.name} is about {fit.aggregate_error:.2%}"
    return f"the monomer's line is {fit.error:.2%} from exact, and the aggregate's about {fit.aggregate_error:.2%}"


def _excited_state_rows(problem: Problem, inputs: Inputs) -> list[tuple[str, str]]:
    signal = problem.signal
    if signal.starts_from_clusters:
        return []
    rows = [("signal", f"{signal.name}, from {describe_excitation(inputs)}")]
    if signal.has_spectrum:
        return [
            *rows,
            ("waiting time", "until emission has settled" if signal.waits_to_settle else f"{signal.waiting:g} fs"),
        ]
    rows.append(("duration", f"{problem.propagation.duration:g} fs"))
    return rows + [("group", f"{name}, of {counted(len(sites), 'site')}") for name, sites in signal.groups.items()]


def site_rows(problem: Problem) -> list[tuple[str, str]]:
    pigments, rows = problem.aggregate, []
    for site, (energy, dipole) in enumerate(zip(pigments.energies, pigments.dipoles, strict=True)):
        label = pigments.labels[site] if pigments.labels else ""
        components = " ".join(f"{component:8.4f}" for component in dipole)
        rows.append((f"site {site + 1}", f"{label:20}{energy:10.1f} cm-1   dipole {components}"))
    return rows
