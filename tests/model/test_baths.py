"""Fitted baths against quadrature of J, against QuTiP, and against the hierarchy of all their terms."""

import numpy as np
import pytest
from scipy.integrate import simpson
from support import reference
from support.models import MODE, calculate, carry_out, chain, problem, request
from support.reference import BOLTZMANN, HBAR

from hpcdadhops.ensemble.spectrum import spectral_distance, transform
from hpcdadhops.model.errors import InputError

MODES = np.array([[180.0, 0.15, 40.0], [750.0, 0.04, 30.0], [1200.0, 0.03, 60.0]])
GRID = np.linspace(0, 2000, 801)


def drude_j(omega):
    return 2 * 35 * 100 * omega / (omega**2 + 100**2)


def brownian_j(omega, frequency=250.0, reorganization=50.0, gamma=60.0):
    return 2 * reorganization * frequency**2 * gamma * omega / ((frequency**2 - omega**2) ** 2 + gamma**2 * omega**2)


def ohmic_j(omega):
    return np.pi * 40 * omega / 120 * np.exp(-omega / 120)


def entries(kind, folder):
    """Run-file entries, and the J that they stand for."""
    np.savetxt(folder / "modes.txt", MODES)
    np.savetxt(folder / "j.txt", np.column_stack([GRID, ohmic_j(GRID) / np.pi]) / 8.065543937)
    of_drude = {"type": "drude", "reorganization": 35, "gamma": 100}
    of_brownian = {"type": "brownian", "reorganization": 50, "gamma": 60, "frequency": 250}
    of_modes = {"type": "modes", "file": folder / "modes.txt", "columns": ["frequency", "huang-rhys", "damping"]}
    return {
        "drude": ([of_drude], drude_j),
        "brownian": ([of_brownian], brownian_j),
        "modes": ([of_modes], lambda omega: sum(brownian_j(omega, w, w * s, gamma) for w, s, gamma in MODES)),
        "table": ([{"type": "table", "file": folder / "j.txt", "convention": "J/pi", "unit": "meV"}], ohmic_j),
        "sum": ([of_drude, of_brownian], lambda omega: drude_j(omega) + brownian_j(omega)),
    }[kind]


def exact_monomer(density, temperature, time):
    omega = np.concatenate([np.linspace(1e-3, 6000, 12_001), np.geomspace(6001, 1e8, 1000)])
    phase = np.outer(time, omega) / HBAR
    thermal = np.tanh(omega / (2 * BOLTZMANN * temperature)) if temperature else 1.0
    kernel = (1 - np.cos(phase)) / thermal + 1j * (np.sin(phase) - phase)
    return np.exp(-simpson(density(omega) / omega**2 * kernel, x=omega) / np.pi)


def distance(record, exact):
    return spectral_distance(record.estimate.spectrum, transform(exact, record.time, record.energy_offset, record.grid))


@pytest.mark.parametrize("temperature", [0, 4, 77, 300])
@pytest.mark.parametrize("kind", ["drude", "brownian", "modes", "table", "sum"])
def test_the_monomer_is_within_one_percent_of_quadrature(tmp_path, kind, temperature):
    bath, density = entries(kind, tmp_path)

    def monomer(**propagation):
        return problem(
            aggregate=chain(1),
            bath=[entry | {"temperature": temperature} for entry in bath],
            field={"polarization": [0, 0, 1]},
            propagation={"duration": 300.0} | propagation,
            sampling={"trajectories": 2000},
        )

    of = monomer(equation="noise-free", depth=9, step=1.0)
    exact = exact_monomer(density, temperature, of.time)
    error, (fit,) = distance(calculate(of), exact), of.environment.fits
    print(f"{kind} at {temperature} K: {of.environment.modes} terms, {error:.2%} from exact, {fit.error:.2%} reported")
    assert error < 0.01 and error == pytest.approx(fit.error, abs=0.002)
    assert of.environment.modes <= 7
    if temperature > 4:
        sampled = calculate(monomer(depth=5, step=2.0))
        assert distance(sampled, exact[::2]) < 0.01 + 2 * sampled.estimate.spectral_error


@pytest.mark.parametrize("gamma", [1e3, 1e7, 1e13])
def test_a_bath_of_any_speed_keeps_its_reorganisation_energy(gamma):
    (part,) = request(bath={"type": "drude", "reorganization": 35, "gamma": gamma, "temperature": 300}).baths.parts
    assert part.correlation.reorganization == pytest.approx(35, rel=1e-4)


def test_an_instant_bath_shifts_the_line_by_its_reorganisation_energy():
    bath = {"type": "drude", "reorganization": 35, "gamma": 1e13, "temperature": 300}
    model = {"aggregate": chain(1), "bath": bath, "disorder": {"sigma": 40}}
    record = carry_out(request(**model, propagation={"accuracy": 0.02}))
    exact = np.exp(35j * record.time / HBAR - (40 * record.time / HBAR) ** 2 / 2)
    assert distance(record, exact * record.estimate.correlation[0]) <= record.total_error + 1e-4 < 0.02


def test_a_cold_drude_dimer_agrees_with_qutip():
    qutip = pytest.importorskip("qutip")
    from qutip.solver.heom import DrudeLorentzPadeBath, HEOMSolver

    def dimer(**propagation):
        return problem(
            bath={"type": "drude", "reorganization": 35, "gamma": 100, "temperature": 77},
            field={"polarization": [1, 0, 0]},
            propagation={"duration": 400.0, "depth": 5} | propagation,
            sampling={"trajectories": 6000, "cluster_size": "all"},
        )

    of = dimer(equation="noise-free")
    hamiltonian, m = np.pad(reference.dense_hamiltonian(of), (1, 0)), np.r_[0, of.aggregate.dipoles[:, 0]]
    baths = [DrudeLorentzPadeBath(qutip.fock_dm(3, site), 35, 100, BOLTZMANN * 77, Nk=4) for site in (1, 2)]
    solver = HEOMSolver(qutip.Qobj(hamiltonian), baths, max_depth=4, options={"progress_bar": False, "nsteps": 10**5})
    states = solver.run(qutip.Qobj(np.outer(m, [1, 0, 0])), of.time / HBAR).states
    exact = np.array([m @ state.full()[:, 0] for state in states])
    noise_free, sampled = calculate(of), calculate(dimer())
    print(f"from QuTiP: noise-free {distance(noise_free, exact):.2%}, dyadic {distance(sampled, exact):.2%}")
    assert distance(noise_free, exact) < 0.01
    assert distance(sampled, exact) < 0.01 + 2 * sampled.estimate.spectral_error


@pytest.mark.parametrize(
    "propagation", [{"equation": "noise-free"}, {}, {"aux_tolerance": 1e-4, "state_tolerance": 1e-4}]
)
def test_a_very_fast_term_on_one_site_leaves_the_hierarchy_and_keeps_its_effect(propagation):
    fast = {"type": "exponentials", "g": [1.5e6], "gamma": ["30000+9000j"], "sites": [1], "tolerance": 0.01}
    of = problem(bath=[MODE, fast], propagation={"depth": 4} | propagation, sampling={"trajectories": 8000})
    assert of.environment.modes == 2
    slow = [(site, 1.5e4, 80 + 250j) for site in (0, 1)]
    whole = reference.noise_free_correlation(of, 4, [*slow, (0, 1.5e6, 30000 + 9000j)])
    record = calculate(of)
    assert distance(record, whole) < 0.005 + 2 * record.estimate.spectral_error
    assert distance(record, reference.noise_free_correlation(of, 4, slow)) > 0.1


def test_a_tighter_tolerance_takes_more_terms_and_an_impossible_one_is_refused(monkeypatch):
    def fitted(tolerance):
        bath = {"type": "drude", "reorganization": 35, "gamma": 100, "temperature": 77, "tolerance": tolerance}
        return problem(bath=bath, propagation={"duration": 400.0}).environment

    loose, tight = fitted(0.1), fitted(1e-3)
    assert loose.modes < tight.modes and tight.fits[0].error <= 1e-3
    monkeypatch.setattr("hpcdadhops.bath_fit.fitter.MAX_FITTED_TERMS", 1)
    with pytest.raises(InputError, match=r"bath: 1 exponentials reach .* Raise tolerance"):
        fitted(1e-3)


@pytest.mark.parametrize(
    "keys, text, message",
    [
        ({"type": "modes", "columns": ["frequency", "huang-rhys"]}, "100 0.1", "give the damping once"),
        ({"type": "modes", "columns": ["frequency", "huang-rhys"], "damping": 9}, "9 0.1 3", "expected 2 columns"),
        ({"type": "modes", "columns": ["frequency", "huang-rhys"], "damping": 9}, "9 1\n-5 1", "line 2: the frequency"),
        ({"type": "modes", "columns": ["frequency", "huang-rhys"], "damping": 9}, "9 1\n" * 2001, "limit of 2,000"),
        ({"type": "table"}, "0 0\n9 1", "convention: this key is required"),
        ({"type": "table", "convention": "J"}, "0 5\n9 1", "line 1: J must be 0 at zero frequency"),
        ({"type": "table", "convention": "J"}, "0 0\n9 1\n8 1\n20 0", "line 3: the frequencies must keep rising"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_faults_in_a_file_of_a_bath_are_named(tmp_path, keys, text, message):
    (tmp_path / "bath.txt").write_text(text)
    with pytest.raises(InputError, match=f"^bath.*{message}"):
        problem(bath=keys | {"file": tmp_path / "bath.txt", "temperature": 300})
