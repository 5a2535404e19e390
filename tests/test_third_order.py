"""Pump-probe and 2D spectra, and the density matrix in general, against independent answers."""

import functools

import numpy as np
import pytest
from scipy.integrate import simpson
from scipy.linalg import expm
from support.models import PBI, carry_out, request

import hpcdadhops as hd
from benchmarks import third_order_honesty as exact
from benchmarks.mixed_models import exact_answer_of, mixed_model
from benchmarks.third_order_answers import lowering_operators, orientation_weights
from hpcdadhops.model.units import HBAR

DRUDE = hd.Bath("drude", reorganization=40, gamma=100, temperature=200)
HAMILTONIAN, DIPOLES = np.array([[12400.0, -120], [-120, 12600]]), np.array([[1, 0, 0], [0.9, 1.2, 0]])
DIMER = hd.Aggregate(HAMILTONIAN, DIPOLES)
GRID = {"range": (11800, 13200), "points": 41}


def distance(found, expected):
    return max(np.abs(a - b).sum() / np.abs(b).sum() for a, b in zip(found, expected, strict=True))


def kernel_of(frequency, time):
    return np.exp(1j * np.outer(frequency, time) / HBAR) * simpson(np.eye(len(time)), x=time)


@pytest.mark.parametrize("sigma", [0.0, 70.0])
def test_a_monomer_follows_the_cumulant_expansion(sigma):
    g, gamma = np.array([9000 - 3000j, 3000j, 8000]), np.array([110, 700, 40 + 330j])
    bath, time = hd.Bath("exponentials", g=g, gamma=gamma), np.linspace(0, 600, 301)
    result = hd.two_dimensional(
        hd.Aggregate([[12500]]), bath, waiting=[90, 0], angles=[0, 0, 0, 0], sigma=sigma, **GRID
    )

    def shape(t):
        x = np.multiply.outer(t / HBAR, gamma)
        return (np.expm1(-x) + x) @ (g / gamma**2) + (sigma * t / HBAR) ** 2 / 2

    kernel, (t1, t3) = kernel_of(result.frequency - 12500, time), np.meshgrid(time, time, indexing="ij")
    for number, wait in enumerate(result.waiting):
        a, b, c, ab, bc, abc = map(shape, (t1, np.float64(wait), t3, t1 + wait, wait + t3, t1 + wait + t3))
        paths = {  # R1 to R4 of Mukamel (1995), Eq. 8.15
            "emission": (
                -a - b.conj() - c.conj() + ab + bc.conj() - abc,
                -a.conj() + b - c.conj() - ab.conj() - bc + abc.conj(),
            ),
            "bleach": (-a - b - c + ab + bc - abc, -a.conj() + b.conj() - c - ab.conj() - bc.conj() + abc.conj()),
        }
        kinds = {
            name: (kernel @ np.exp(one) @ kernel.T / 5, kernel.conj() @ np.exp(other) @ kernel.T / 5)
            for name, (one, other) in paths.items()
        }
        expected = {name: sum(both).real for name, both in kinds.items()}
        expected |= dict(zip(("non_rephasing", "rephasing"), np.sum(list(kinds.values()), axis=0), strict=True))
        assert (
            distance([result.spectrum[number]], [expected["bleach"] + expected["emission"]])
            < result.total_error
            <= 0.02
        )
        assert all(distance([result.parts[name][number]], [values]) < 0.02 for name, values in expected.items())
    assert not result.parts["induced"].any()


def test_uncoupled_pigments_add_up_even_as_they_decay():
    """The first has two states, and the cross peaks of its own."""
    hamiltonian = np.array([[12300.0, 60, 0], [60, 12750, 0], [0, 0, 12550]])
    dipoles, lifetime = np.array([[1, 0, 0], [0, 0.6, 0.2], [0.5, 0.5, 1]]), np.array([300.0, np.inf, 150.0])
    bath = hd.Bath("exponentials", g=[9000 - 3000j], gamma=[250])
    keys = {
        "waiting": [0, 120],
        "angles": [0, 30, 90, 10],
        "step": 8.0,
        "depth": 7,
        "duration": 320.0,
        "trajectories": 1,
    }

    def spectrum(sites, pigments):
        part = hd.Aggregate(
            hamiltonian[np.ix_(sites, sites)], dipoles[sites], pigments=pigments, lifetime=lifetime[sites]
        )
        return hd.two_dimensional(part, bath, window="none", **keys, **GRID).spectrum

    assert distance(spectrum([0, 1, 2], [1, 1, 2]), spectrum([0, 1], [1, 1]) + spectrum([2], [1])) < 2e-3


def test_a_real_correlation_function_is_a_mean_over_classical_noise():
    variance, rate, step, count, waiting = 3e4, 150.0, 5.0, 16000, 12
    lowering, excitations = lowering_operators([{1}, {2}])
    dipole = np.einsum("na,nij->aij", DIPOLES, lowering + lowering.swapaxes(1, 2))
    random, memory, time = np.random.default_rng(0), np.exp(-rate * step / HBAR), step * np.arange(41)
    half = expm(-0.5j * step / HBAR * np.einsum("mn,mij,nik->jk", HAMILTONIAN - 12500 * np.eye(2), lowering, lowering))
    noise, moved = (
        np.sqrt(variance) * random.normal(size=(count, 2)),
        [np.tile(np.eye(4, dtype=complex), (count, 1, 1))],
    )
    for _ in range(waiting + len(time) - 1):
        noise = memory * noise + np.sqrt(variance * (1 - memory**2)) * random.normal(size=noise.shape)
        moved.append(half @ (np.exp(-1j * step / HBAR * noise @ lowering.sum(axis=1))[..., None] * (half @ moved[-1])))

    def pulsed(matrices):
        each = dipole.reshape(3, *[1] * (matrices.ndim - 2), 4, 4)
        return each @ matrices - matrices @ each

    order = np.subtract.outer(excitations, excitations)
    pumped = pulsed(pulsed(np.diag([1.0, 0, 0, 0]))) * (order == 0) / 2  # [b, a]
    weighted = np.einsum("abcd,baij->cdij", orientation_weights([0, 0, 0, 0]), pumped)[:, :, None]
    waited = moved[waiting] @ weighted @ moved[waiting].conj().swapaxes(1, 2)
    probed = sum(dipole[c] @ waited[c] - waited[c] @ dipole[c] for c in range(3)) * (order == 1)
    since = moved[waiting].conj().swapaxes(1, 2)
    probed = since @ probed @ moved[waiting]
    response = np.array(
        [np.einsum("dij,dsji->s", dipole, each @ probed @ each.conj().swapaxes(1, 2)) for each in moved[waiting::2]]
    )
    bath, settings = hd.Bath("exponentials", g=[variance], gamma=[rate]), {"step": 2 * step, "duration": time[-1]}
    result = hd.pump_probe(DIMER, bath, waiting=waiting * step, angles=[0] * 4, depth=8, trajectories=1, **settings)
    mean, error = response.mean(axis=1), response.std(axis=1) / np.sqrt(count)
    assert error.max() < 0.01 * np.abs(mean).max()
    assert (np.abs(result.correlation[0] + mean) < 4 * error + 2e-3 * np.abs(mean).max()).all()


def test_stimulated_emission_is_the_fluorescence_after_a_pulse():
    change = hd.pump_probe(DIMER, DRUDE, waiting=150, accuracy=0.01, **GRID)
    for equation, accuracy in (("dyadic", 0.05), ("density", 0.01)):
        light = hd.fluorescence(
            DIMER, DRUDE, waiting=150, excitation="pulse", equation=equation, accuracy=accuracy, **GRID
        )
        expected = -(DIPOLES**2).sum() / 3 * light.spectrum
        assert distance(change.parts["emission"], [expected]) < change.total_error + light.total_error


@pytest.mark.parametrize("seed", [3, 7, 12])
def test_mixed_features_are_those_of_a_plain_hierarchy(seed):
    case = exact.third_order_model(seed)
    record = carry_out(request(**case.document))
    parts = exact.parts_of(case, 2, 150, nodes=1)
    assert record.total_error <= case.accuracy
    assert exact.Answer(parts).distance_of_spectrum(None, record.estimate.spectrum) < case.accuracy
    for found, expected in zip(record.response.parts.values(), parts, strict=True):
        assert distance(found.reshape(expected.shape), expected) < 2 * case.accuracy


@pytest.mark.parametrize("seed", [4, 7, 8])
@pytest.mark.parametrize("equation", [None, "dyadic"])
def test_both_routes_follow_the_excited_state_of_mixed_models(seed, equation):
    case = mixed_model(seed)
    given = case.document | {"propagation": case.document["propagation"] | {"accuracy": 0.05, "equation": equation}}
    given["propagation"] = {key: value for key, value in given["propagation"].items() if value}
    record, answer = carry_out(request(**given)), answer_of(seed)
    assert record.inputs["propagation.equation"] == (equation or "density") and record.total_error <= 0.05
    if record.spectra:
        assert answer.distance_of_spectrum(record.grid.frequency, record.estimate.spectrum) < record.total_error
    else:
        rows = np.vstack([record.populations.sites.value, record.populations.lost.value])
        assert answer.distance_of_populations(record.time, rows) < record.total_error
        assert rows.sum(axis=0) == pytest.approx(1, abs=2e-4)


@functools.cache
def answer_of(seed):
    return exact_answer_of(mixed_model(seed)._replace(accuracy=0.1))


@pytest.mark.parametrize("excitation", ["sites", 2])
def test_the_displacement_counts_from_where_each_part_began(excitation):
    ring = hd.Aggregate(
        chain={"sites": 5, "coupling": -80.0, "ring": True}, dipoles=np.outer([1, 2, 1, 0.5, 1], [1, 0, 0])
    )
    none = hd.Bath("exponentials", g=[], gamma=[])
    result = hd.populations(ring, none, duration=120, excitation=excitation, accuracy=0.002)
    steps = np.abs(np.subtract.outer(np.arange(5), np.arange(5)))
    share = np.eye(5)[1] if excitation == 2 else ring.dipoles[:, 0] ** 2 / (ring.dipoles**2).sum()
    moved = np.abs(expm(-120j / HBAR * ring.hamiltonian.toarray())) ** 2
    assert result.populations[:, -1] == pytest.approx(moved @ share, abs=2e-3) and not result.populations_error.any()
    assert result.mean_squared_displacement[-1] == pytest.approx(
        (moved * np.minimum(steps, 5 - steps) ** 2).sum(axis=0) @ share, rel=3e-3
    )


@pytest.mark.parametrize(
    "settings",
    [
        {"depth": 4, "trajectories": 1},
        {"basis_tolerance": 0.03, "trajectories": 1},
        {"basis_tolerance": 0.03, "accuracy": 0.1},
    ],
    ids=["a full basis", "a list that happens to be stable", "an accuracy"],
)
def test_an_unstable_hierarchy_gives_no_spectrum(tmp_path, settings):
    dimer, bath = hd.Aggregate([[18000, -500], [-500, 18000]]), hd.Bath(**PBI)
    with pytest.raises(hd.PropagationError, match="hierarchy of density matrices is unstable"):
        hd.pump_probe(dimer, bath, waiting=300, step=1.0, duration=100, output=tmp_path / "a.h5", **settings)
    assert not (tmp_path / "a.h5").exists()


def test_a_trace_may_go_on_after_the_signal_has_decayed_but_is_not_vouched_for_there(caplog):
    aggregate = hd.Aggregate(HAMILTONIAN, DIPOLES, lifetime=100.0)
    assert "2% is met" in hd.pump_probe(aggregate, DRUDE, waiting=[50, 300], **GRID).report and not caplog.text
    result = hd.pump_probe(aggregate, DRUDE, waiting=[50, 3000, 2000], **GRID)
    assert result.total_error <= 0.02 and np.abs(result.spectrum[1]).max() < 1e-4 * np.abs(result.spectrum[0]).max()
    assert "2% is met" not in result.report
    assert "NOT shown to be met at 2000 fs and at 1 of the later waiting times" in caplog.text


def test_a_narrow_pump_burns_a_hole_that_is_narrower_than_the_disorder():
    g, gamma, sigma, fwhm, time = 4000.0, 400.0, 120.0, 60.0, np.linspace(0, 3000, 1501)
    bath, pump = hd.Bath("exponentials", g=[g], gamma=[gamma]), {"center": 12560.0, "fwhm": fwhm}
    result = hd.pump_probe(
        hd.Aggregate([[12500]]),
        bath,
        waiting=200,
        sigma=sigma,
        pump=pump,
        accuracy=0.1,
        range=(12300, 12800),
        points=101,
    )
    x, detuning = gamma * time / HBAR, np.linspace(-600, 600, 601)
    line = (
        kernel_of(detuning, time) @ np.exp(-g * (np.expm1(-x) + x) / gamma**2)
    ).real  # the bath has forgotten by then
    power = np.exp(-4 * np.log(2) * ((detuning - 60) / fwhm) ** 2)
    burnt = np.convolve(power, line, "same") * 2 / (2 * np.pi * HBAR) * np.exp(-((detuning / sigma) ** 2) / 2)
    expected = -4 / 9 * np.convolve(burnt, line, "same") * 2 / (sigma * np.sqrt(2 * np.pi))
    assert (
        distance(result.spectrum, [np.interp(result.frequency - 12500, detuning, expected)]) < result.total_error <= 0.1
    )
