"""C(t) or the populations of a case, by means that owe nothing to the product's fit, lists or kernels.

Each step in `closeness` tightens everything at once: the auxiliaries, the thermal poles, the time step, and the
quadratures over frequency and disorder. C(t) is in the frame of CENTRE, and times are whole fs.
"""

import math

import numpy as np
from scipy import linalg

from benchmarks.density_hierarchy import Correlation, DensityHierarchy
from benchmarks.exact_baths import BOLTZMANN, HBAR, bath_terms, line_shape
from benchmarks.random_models import exact_correlation


def exact_signal(case, time, closeness):
    if case.kind == "populations":
        return _populations(case, time, closeness)
    if not case.model.is_coupled:
        return _closed_form(case, time, closeness)
    if case.kind == "absorption" and case.model.family != "corner":
        return exact_correlation(case.model, time, closeness)
    return _coupled_line(case, time, closeness)


def initial_density(dipoles, excitation):
    weights = (dipoles**2).sum(axis=1) if excitation == "sites" else np.arange(len(dipoles)) + 1 == excitation
    density = dipoles @ dipoles.T if excitation == "pulse" else np.diag(1.0 * weights)
    return density / density.trace()


def _start(case):
    """Absorption is the emission of the unit matrix after no wait."""
    if case.kind == "absorption":
        return np.eye(len(case.model.dipoles))
    return initial_density(case.model.dipoles, case.signal.get("excitation", "sites"))


def _lone_exponent(case, time, closeness):
    """−ln C(t) of a lone pigment at the energy 0."""
    (shape, reorganization), tau = line_shape(case.model.bath, closeness), time / HBAR
    wait = case.span
    phase = -reorganization * tau if wait == math.inf else (shape[int(wait) + time] - shape[int(wait)]).imag
    return shape[time].conj() + 2j * phase + (case.model.sigma * tau) ** 2 / 2


def _closed_form(case, time, closeness):
    model, energies = case.model, np.diag(case.model.hamiltonian)
    strengths = _start(case) * (model.dipoles @ model.dipoles.T) / 3
    lines = np.exp(-1j * np.outer(time / HBAR, energies) - _lone_exponent(case, time, closeness)[:, None])
    coherences = strengths - np.diag(strengths.diagonal())
    if case.span == math.inf or not coherences.any():
        return lines @ strengths.diagonal()
    # The two sites of a coherence have independent baths, so its ket and its bra each decay as in absorption.
    shape = line_shape(model.bath, closeness)[0]
    since = int(case.span) + time
    tau = since[:, None] / HBAR
    kets = np.exp(-1j * energies * tau - shape[since, None] - (model.sigma * tau) ** 2 / 2)
    return lines @ strengths.diagonal() + kets @ coherences @ kets[0].conj()


def _gap_shifts(case, closeness):
    """Nodes and weights for the disorder of a dimer, close enough for the beats that outlive the bath's dephasing."""
    model = case.model
    if not model.sigma or case.kind == "absorption":
        return [(0.0, 1.0)]
    coherent = np.sum(np.maximum.accumulate(line_shape(model.bath, 0)[0].real) < 3)
    beats = 0 if case.span == math.inf else np.sqrt(2) * model.sigma * min(case.span, coherent) / HBAR
    spacing = 2 * np.pi / (4.5 + min(beats, 12) + closeness)
    reach = round((3.2 + 0.1 * closeness) / spacing)
    nodes = spacing * np.arange(-reach, reach + 1)
    weights = np.exp(-(nodes**2) / 2)
    contrast = model.sigma * np.diag(linalg.helmert(2)[0])
    return [(node * contrast, weight) for node, weight in zip(nodes, weights / weights.sum(), strict=True)]


def _hierarchies(case, closeness):
    """One for each realisation of the disorder, with its weight."""
    model = case.model
    spread, thermal = np.ptp(np.linalg.eigvalsh(model.hamiltonian)), BOLTZMANN * model.bath[0]["temperature"]
    highest = spread + 1000  # cm⁻¹, up to which the Bose function must be right
    poles = closeness + (math.ceil(np.sqrt(highest / thermal)) if thermal else 6)
    terms = bath_terms(model.bath, poles)
    if case.kind == "absorption" and model.sigma:
        terms.append((model.sigma**2, 0.0))
    alpha = Correlation(*np.array(terms, complex).T)
    fluctuation = np.sqrt(abs(alpha.g[abs(alpha.gamma) < highest]).sum())
    step = min(5.0, 0.4 * HBAR / (spread + fluctuation)) * 0.85**closeness
    auxiliaries = round(50 * len(model.dipoles) * 2.5**closeness)
    for shift, weight in _gap_shifts(case, closeness):
        yield DensityHierarchy(model.hamiltonian + shift, alpha, auxiliaries, step=step), weight


def _coupled_line(case, time, closeness):
    start, dipoles = _start(case), case.model.dipoles
    contrast = sum(
        weight * hierarchy.contrast_line(start, dipoles, case.span, time)
        for hierarchy, weight in _hierarchies(case, closeness)
    )
    return contrast * np.exp(-_lone_exponent(case, time, closeness) / len(dipoles)) / 3


def _populations(case, time, closeness):
    start = _start(case)
    if not case.model.is_coupled:
        return np.outer(start.diagonal(), np.ones(len(time)))
    return sum(weight * hierarchy.populations(start, time)[0] for hierarchy, weight in _hierarchies(case, closeness))
