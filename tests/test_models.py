"""Bath operators, lifetimes, snapshots and correlated disorder against independent answers."""

import numpy as np
import pytest
from scipy.linalg import expm
from support.models import carry_out, request

import hpcdadhops as hd
from benchmarks.exact_baths import bath_terms
from benchmarks.mixed_models import exact_answer_of, mixed_model
from hpcdadhops.ensemble.spectrum import spectral_distance
from hpcdadhops.model.units import BOLTZMANN, HBAR

HAMILTONIAN, DIPOLES = np.array([[12400.0, -120], [-120, 12600]]), np.array([[1, 0, 0], [0.9, 1.2, 0]])
DIMER = hd.Aggregate(HAMILTONIAN, DIPOLES)
WARM = {"reorganization": 30, "gamma": 120, "temperature": 250}
TERM = {"g": [1.2e4], "gamma": ["150+200j"]}
STATED = {
    "equation": "noise-free",
    "step": 2.0,
    "duration": 160.0,
    "depth": 6,
    "trajectories": 50,
    "cluster_size": "all",
}


def test_an_operator_off_the_diagonal_agrees_with_qutip():
    qutip = pytest.importorskip("qutip")
    from qutip.solver.heom import DrudeLorentzPadeBath, HEOMSolver

    operator, dipole = np.array([[0, 0, 0], [0, 1, 0.6], [0, 0.6, -0.4]]), np.r_[0, DIPOLES[:, 0]]
    bath = hd.Bath("drude", **WARM, operators=[[[1, 1, 1.0], [1, 2, 0.6], [2, 2, -0.4]]])
    theirs = DrudeLorentzPadeBath(qutip.Qobj(operator), 30, 120, BOLTZMANN * 250, Nk=4)
    hamiltonian = qutip.Qobj(np.pad(HAMILTONIAN - 12500 * np.eye(2), (1, 0)))
    solver = HEOMSolver(hamiltonian, theirs, max_depth=5, options={"progress_bar": False, "nsteps": 10**5})

    line = hd.absorption(DIMER, bath, polarization=[1, 0, 0], accuracy=0.01)
    states = solver.run(qutip.Qobj(np.outer(dipole, [1, 0, 0])), line.time / HBAR).states
    assert line.correlation == pytest.approx(
        [dipole @ state.full()[:, 0] for state in states], abs=0.01 * dipole @ dipole
    )
    for equation, accuracy in (("density", 0.005), ("dyadic", 0.04)):
        moved = hd.populations(DIMER, bath, excitation=2, duration=300, equation=equation, accuracy=accuracy)
        states = solver.run(qutip.fock_dm(3, 2), moved.time / HBAR).states
        assert pytest.approx(np.array([state.diag()[1:].real for state in states]), abs=accuracy) == moved.populations.T


def test_a_bath_that_all_sites_share_only_multiplies_the_correlation_function():
    own, shared = (
        hd.Bath("exponentials", **TERM),
        hd.Bath("exponentials", g=[6e3], gamma=["90+400j"], operators="shared"),
    )
    alone, both = (hd.absorption(DIMER, baths, **STATED) for baths in (own, [own, shared]))
    x = (90 + 400j) * alone.time / HBAR
    assert both.correlation == pytest.approx(
        alone.correlation * np.exp(-6e3 * (np.expm1(-x) + x) / (90 + 400j) ** 2), abs=3e-4
    )


def test_a_scale_multiplies_the_spectral_density():
    scaled = hd.Bath("exponentials", **TERM, scale=[1, 2.5])
    apart = [hd.Bath("exponentials", g=[g], gamma=TERM["gamma"], sites=[site]) for site, g in ((1, 1.2e4), (2, 3e4))]
    found, expected = (hd.absorption(DIMER, each, **STATED).correlation for each in (scaled, apart))
    assert found == pytest.approx(expected, abs=1e-5)


def test_a_lifetime_is_an_imaginary_part_of_the_energy():
    lifetime, none = np.array([np.inf, 80.0]), hd.Bath("exponentials", g=[], gamma=[])
    trapped = hd.Aggregate(HAMILTONIAN, DIPOLES, lifetime=lifetime)
    generator = -1j * (HAMILTONIAN - 12500 * np.eye(2)) / HBAR - np.diag(0.5 / lifetime)
    line = hd.absorption(trapped, none, **STATED)
    assert line.correlation == pytest.approx(
        [np.trace(DIPOLES.T @ expm(generator * t) @ DIPOLES) / 3 for t in line.time], abs=1e-4
    )
    moved = hd.populations(trapped, none, excitation=1, duration=3000, accuracy=0.002)
    left = np.array([(np.abs(expm(generator * t)[:, 0]) ** 2).sum() for t in moved.time])
    assert moved.lost == pytest.approx(np.array([0 * left, 1 - left]), abs=0.002)
    mean_time = float(moved.report.split("mean trapping time")[1].split()[0])
    assert mean_time == pytest.approx(np.trapezoid(left, moved.time), rel=0.01) and "too short" not in moved.report
    assert "too short for the yields" in hd.populations(trapped, none, excitation=1, duration=100).report


def test_in_equilibrium_a_lifetime_broadens_the_line_and_a_shared_bath_shifts_no_population():
    own, shared = hd.Bath("drude", **WARM), hd.Bath("drude", **WARM, operators="shared")
    keys = {"waiting": "equilibrium", "duration": 300.0, "step": 3.0, "accuracy": 0.01}
    plain, both = hd.fluorescence(DIMER, own, **keys), hd.fluorescence(DIMER, [own, shared], **keys)
    brief = hd.fluorescence(hd.Aggregate(HAMILTONIAN, DIPOLES, lifetime=400.0), own, **keys)
    size = 0.01 * plain.correlation[0].real
    assert brief.correlation == pytest.approx(plain.correlation * np.exp(-plain.time / 800), abs=size)
    assert both.equilibrium_populations == pytest.approx(plain.equilibrium_populations, abs=0.005)
    g, gamma = np.array(bath_terms([{"type": "drude", **WARM}], 8), complex).T
    x = np.outer(plain.time, gamma) / HBAR
    mirrored = np.exp(2j * 30 * plain.time / HBAR - ((np.expm1(-x) + x) @ (g / gamma**2)).conj())
    assert both.correlation == pytest.approx(plain.correlation * mirrored, abs=size)


@pytest.mark.parametrize(
    "compute, keys, name",
    [
        (hd.absorption, STATED, "correlation"),
        (hd.populations, STATED | {"equation": "dyadic", "depth": 3, "excitation": 1}, "populations"),
        (hd.pump_probe, {"waiting": 30, "step": 4.0, "duration": 80.0, "depth": 3, "trajectories": 9}, "spectrum"),
    ],
)
def test_one_snapshot_is_a_plain_run(compute, keys, name):
    frame = hd.Aggregate(snapshots={"hamiltonians": HAMILTONIAN[None], "dipoles": DIPOLES[None]})
    found, expected = (getattr(compute(each, hd.Bath("exponentials", **TERM), **keys), name) for each in (frame, DIMER))
    assert found == pytest.approx(expected, abs=1e-4 * np.abs(expected).max())


def test_snapshots_give_the_mean_of_their_frames_with_its_dichroism():
    random, bath = np.random.default_rng(3), hd.Bath("exponentials", **TERM)
    noise, dipoles = 40 * random.normal(size=(3, 2, 2)), DIPOLES + 0.3 * random.normal(size=(3, 2, 3))
    frames = {"hamiltonians": HAMILTONIAN + noise + noise.swapaxes(1, 2), "dipoles": dipoles}
    frames["positions"], keys = 8 * random.normal(size=(3, 2, 3)), STATED | {"range": (11500, 13500), "points": 99}
    whole = hd.absorption(hd.Aggregate(snapshots=frames), bath, circular_dichroism=True, **keys)
    each = [
        hd.absorption(hd.Aggregate(matrix, dipole, positions=places), bath, circular_dichroism=True, **keys)
        for matrix, dipole, places in zip(*frames.values(), strict=True)
    ]
    assert spectral_distance(whole.spectrum, np.mean([one.spectrum for one in each], axis=0)) < 1e-4
    expected = np.mean([one.circular_dichroism.spectrum for one in each], axis=0)
    assert whole.circular_dichroism.spectrum == pytest.approx(expected, abs=1e-3 * np.abs(expected).max())


@pytest.mark.parametrize("seed", [0, 3, 18])
def test_the_absorption_of_mixed_models_is_within_its_bound(seed):
    case = mixed_model(seed)._replace(accuracy=0.03)
    record = carry_out(request(**case.document))
    distance = exact_answer_of(case).distance_of_spectrum(record.grid.frequency, record.estimate.spectrum)
    assert distance < record.total_error <= 0.03


def test_a_patch_serves_a_ring_with_a_bath_on_every_bond():
    baths = [hd.Bath("exponentials", **TERM), hd.Bath("exponentials", g=[1500], gamma=[150], operators="bonds")]
    keys = {"equation": "noise-free", "step": 3.0, "duration": 90.0, "basis_tolerance": 1e-7, "polarization": [0, 0, 1]}

    def line(sites, **sampling):
        result = hd.absorption(
            hd.Aggregate(chain={"sites": sites, "coupling": -100.0, "ring": True}), baths, **keys, **sampling
        )
        return result.correlation / sites, result.report

    (whole, _), (pieces, report) = line(16, trajectories=1, cluster_size="all"), line(3000, trajectories=4)
    assert "for a patch" in report and pieces == pytest.approx(whole, abs=0.002)


def test_reuse_follows_a_change_of_the_lifetimes():
    bath = hd.Bath("drude", **WARM, operators="bonds"), hd.Bath("drude", **WARM)
    first, changed = (hd.Aggregate(HAMILTONIAN, DIPOLES, lifetime=[900.0, time]) for time in (200.0, 120.0))
    moved = hd.populations(changed, bath, duration=200, reuse=hd.populations(first, bath, duration=200), accuracy=0.04)
    expected = hd.populations(changed, bath, duration=200, accuracy=0.005).lost[:, -1]
    assert moved.lost[:, -1] == pytest.approx(expected, abs=moved.total_error) and moved.total_error < 0.04
    keys = {"waiting": 80, "range": (12000, 13000), "points": 50}
    again = hd.pump_probe(changed, bath, reuse=hd.pump_probe(first, bath, **keys), accuracy=0.04, **keys)
    expected = hd.pump_probe(changed, bath, accuracy=0.005, **keys).spectrum
    assert np.abs(again.spectrum - expected).sum() / np.abs(expected).sum() < again.total_error < 0.04
