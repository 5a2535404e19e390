"""The keys for operators, several states, lifetimes, snapshots, correlated disorder and gap trajectories."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.models import MODE, SHARED, chain, document, needs_shared
from support.structures import molecule

import hpcdadhops as hd
from hpcdadhops.io.run_file.reader import build_request
from hpcdadhops.model.errors import InputError
from hpcdadhops.model.units import BOLTZMANN, HBAR, WAVENUMBERS

_NOISE = 30 * np.random.default_rng(0).normal(size=(5, 3, 3)).astype(np.float32).astype(float)
FRAMES = (_NOISE + _NOISE.swapaxes(1, 2) + np.diag([12400, 12500, 12600])).round()


def read(folder=Path(), **changes):
    return build_request(document(**changes), folder)


def matrices_of(request):
    bath, row, column, weight = request.baths.operators.all_entries
    found = np.zeros((request.baths.operators.baths, *[request.aggregate.sites] * 2), complex)
    np.add.at(found, (bath, row, column), weight)
    return found


@given(seed=st.integers(0, 2**32), count=st.integers(1, 4), sites=st.integers(2, 5))
def test_rows_give_the_hermitian_matrices_that_they_stand_for(seed, count, sites):
    random = np.random.default_rng(seed)
    upper = np.triu(random.normal(size=(count, sites, sites)) + 1j * np.triu(random.normal(size=(sites, sites)), 1))
    upper[:, 1:] *= random.random((count, sites - 1, sites)) < 0.5
    rows = [[[m + 1, n + 1, matrix[m, n]] for m, n in np.argwhere(matrix).tolist()] for matrix in upper]
    scale = random.uniform(0.5, 3, count)
    found = matrices_of(read(aggregate=chain(sites), bath=MODE | {"operators": rows, "scale": scale}))
    assert found == pytest.approx((upper + np.triu(upper, 1).conj().swapaxes(1, 2)) * np.sqrt(scale)[:, None, None])


def test_short_forms_and_a_file_are_the_same_rows(tmp_path):
    (tmp_path / "bonds.csv").write_text("operator,site,site,weight\n1,1,2,1\n2,2,3,1\n")
    forms = "bonds", "bonds.csv", [[[1, 2, 1]], [[3, 2, 1]]]
    first, *others = (
        matrices_of(read(tmp_path, aggregate=chain(3), bath=MODE | {"operators": each})) for each in forms
    )
    assert all(np.array_equal(first, other) for other in others) and first[1, 2, 1] == 1
    shared = read(aggregate=chain(3), bath=MODE | {"operators": "shared", "sites": [1, 3]})
    assert np.array_equal(matrices_of(shared), [np.diag([1, 0, 1])])


def nise_binary(frames):
    records = np.zeros(len(frames), [("step", "<i4"), ("values", "<f4", 6)])
    records["step"], records["values"] = np.arange(len(frames)), frames[:, *np.triu_indices(3)]
    return records.tobytes()


@pytest.fixture
def folder(tmp_path):
    np.save(tmp_path / "whole.npy", FRAMES)
    np.save(tmp_path / "upper.npy", np.triu(FRAMES))
    with h5py.File(tmp_path / "frames.h5", "w") as file:
        file["run/H"], file["other"] = FRAMES, np.zeros((5, 3, 3))
    lines = [" ".join(map(str, [step, *frame[np.triu_indices(3)]])) for step, frame in enumerate(FRAMES)]
    (tmp_path / "Energy.txt").write_text("\r\n".join(lines))
    (tmp_path / "ragged.txt").write_text("\n".join([*lines[:3], "3 12400 10 12500"]))
    (tmp_path / "Energy.bin").write_bytes(nise_binary(FRAMES))
    (tmp_path / "cut.bin").write_bytes(nise_binary(FRAMES)[:-8])
    (tmp_path / "cut.npy").write_bytes((tmp_path / "whole.npy").read_bytes()[:-40])
    np.savetxt(tmp_path / "gaps.dat", 18000 + 100 * np.random.default_rng(1).normal(size=300))
    return tmp_path


@pytest.mark.parametrize(
    "source", ["whole.npy", "upper.npy", {"file": "frames.h5", "dataset": "run/H"}, "Energy.txt", "Energy.bin", FRAMES]
)
def test_every_format_gives_the_same_frames(folder, source):
    aggregate = read(folder, aggregate={"snapshots": {"hamiltonians": source}, "dipoles": np.eye(3)}).aggregate
    assert aggregate.snapshots.hamiltonians[np.array([4, 0, 1])] == pytest.approx(FRAMES[[4, 0, 1]])
    assert aggregate.energies == pytest.approx(FRAMES.mean(axis=0).diagonal())


@needs_shared
def test_the_files_of_nise():
    def read_frames(name):
        frames = {"hamiltonians": name, "dipoles": "nise_Dipole.bin"}
        found = read(SHARED / "data" / "snapshots", aggregate={"snapshots": frames}).aggregate.snapshots
        return found.hamiltonians[np.arange(2000)], found.dipoles[np.arange(2000)]

    (text, _), (binary, dipoles) = read_frames("nise_Energy.txt"), read_frames("nise_Energy.bin")
    raw = np.fromfile(SHARED / "data" / "snapshots" / "nise_Dipole.bin", "<f4").reshape(2000, 7)
    assert text == pytest.approx(binary, abs=0.01) and np.array_equal(dipoles[:, 1], raw[:, 2::2])


def frames_of(source, **more):
    return {"aggregate": {"snapshots": {"hamiltonians": source, **more}} | ({} if more else {"dipoles": [0, 0, 1]})}


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"bath": MODE | {"operators": [[[1, 3, 1.0]]]}}, r"bath.operators: operator 1, row 1.*no such site"),
        ({"bath": MODE | {"operators": [[[1, 2, 1.0], [2, 1, 1.0]]]}}, "row 2.*have a weight already"),
        ({"bath": MODE | {"operators": [[1, 2, 1.0]]}}, "A lone operator is written"),
        ({"bath": MODE | {"scale": [1, -1]}}, "bath.scale: a spectral density cannot be negative"),
        ({"bath": MODE | {"scale": [1, 2, 3]}}, "bath.scale: .*2 sites"),
        (
            {"bath": MODE | {"operators": "bonds"}, "propagation": {"aux_tolerance": 1e-3}},
            "adaptive basis .* bath.operators",
        ),
        ({"aggregate": chain(2) | {"pigments": [1]}}, "aggregate.pigments: expected an entry for each of the 2 sites"),
        ({"aggregate": chain(2) | {"lifetime": [100, 0]}}, "aggregate.lifetime: .*site 2 has 0"),
        ({"disorder": {"sigma": 30, "correlation": [[1, 1.2], [1.2, 1]]}}, "disorder.correlation: .*not positive"),
        ({"disorder": {"sigma": 30, "correlation": [[900, 0], [0, 900]]}}, "has 1 on its diagonal"),
        ({"disorder": {"sigma": 30, "correlation": {"length": 10}}}, "disorder.correlation.*positions"),
        (frames_of("ragged.txt"), "ragged.txt: .*line 4"),
        (frames_of("cut.bin"), "cut.bin: .*cut off"),
        (frames_of("cut.npy"), "cut.npy: .*cut off"),
        (frames_of("frames.h5"), "frames.h5: .*dataset"),
        (frames_of([np.eye(2), np.eye(3)]), "its frames differ in size"),
        (
            frames_of("whole.npy", dipoles=np.ones((4, 3, 3))),
            "snapshots.dipoles: it has 4 frames, and the Hamiltonians have 5",
        ),
        ({"signal": {"type": "2d"}}, "signal.waiting: 2d needs one waiting time"),
        ({"signal": {"type": "2d", "waiting": [10, -1]}}, "signal.waiting: expected times in fs"),
        ({"signal": {"type": "fluorescence", "waiting": [1, 2]}}, "fluorescence takes one time"),
        ({"signal": {"type": "2d", "waiting": 0, "angles": [0, 0, 0]}}, "signal.angles"),
        ({"signal": {"type": "2d", "waiting": 0, "angles": [0, 0, 0, 90]}}, "signal.angles: .*gives no signal"),
        (
            {"signal": {"type": "2d", "waiting": 0, "pump": {"center": 1e4, "fwhm": 9}}},
            "signal.pump: it belongs to pump-probe",
        ),
        ({"signal": {"type": "pump-probe", "waiting": 0, "pump": {"center": 800, "fwhm": 20}}}, "misses the band"),
        (
            {"signal": {"type": "2d", "waiting": 0}, "field": {"polarization": [1, 0, 0]}},
            "field.polarization: .*signal.angles",
        ),
        ({"signal": {"type": "2d", "waiting": 0}, "propagation": {"equation": "dyadic"}}, 'only by "density"'),
        ({"signal": {"type": "2d", "waiting": 0}, "propagation": {"aux_tolerance": 1e-3}}, "no adaptive basis"),
        ({"propagation": {"equation": "density"}}, "absorption is linear"),
        ({"spectrum": {"excitation_points": 9}}, "spectrum.excitation_points: it belongs to 2d"),
    ],
)
def test_bad_input_is_refused_with_its_key_and_its_cause(folder, changes, message):
    with pytest.raises(InputError, match=message):
        read(folder, **changes)


def test_a_length_correlates_the_disorder_as_its_matrix_does():
    positions = np.outer([0, 6, 15], [1.0, 0, 0])
    matrix, aggregate = np.exp(-np.abs(positions[:, :1] - positions[:, 0]) / 10), chain(3) | {"positions": positions}
    for correlation in ({"length": 10.0}, matrix):
        root = read(
            aggregate=aggregate, disorder={"sigma": 20, "correlation": correlation}
        ).aggregate.correlation.roots[0]
        assert root @ root == pytest.approx(matrix)


def test_a_second_transition_is_not_coupled_to_its_own_pigment(tmp_path):
    ring = {"MG": (0, 0, 0), "NB": (-2, 0, 0), "ND": (2, 0, 0), "NA": (0, -2, 0), "NC": (0, 2, 0)}
    text = "".join(molecule(n + 1, {atom: np.add(at, (0, 0, 10 * n)) for atom, at in ring.items()}) for n in range(2))
    (tmp_path / "pair.pdb").write_text(text)
    keys = {"file": "pair.pdb", "dipole_strength": 4.0, "energies": 15000.0}
    aggregate = read(
        tmp_path, aggregate={"structure": keys | {"second": {"dipole_strength": 2.0, "energies": 16500.0}}}
    ).aggregate
    first = read(tmp_path, aggregate={"structure": keys}).aggregate.couplings[0, 1]
    assert aggregate.energies.tolist() == [15000, 16500] * 2 and aggregate.pigments.toarray().argmax(
        axis=1
    ).tolist() == [0, 0, 1, 1]
    assert aggregate.couplings.toarray() == pytest.approx(np.kron([[0, 1], [1, 0]], np.diag([first, first / 4])))


def test_a_ringing_gap_has_its_frequency_and_its_reorganisation_energy():
    time, frequency = 2.0 * np.arange(20_000), np.linspace(1, 8000, 40_000)
    gaps = 18000 + 200 * np.cos(700 * time / HBAR)
    density = hd.Bath("trajectory", file=gaps, interval=2.0, temperature=300).spectral_density(frequency)
    assert frequency[density.argmax()] == pytest.approx(700, abs=1)
    assert np.trapezoid(density / frequency, frequency) / np.pi == pytest.approx(
        200**2 / (4 * BOLTZMANN * 300), rel=0.01
    )


def test_a_short_and_coarse_trajectory_draws_warnings(folder, caplog):
    read(folder, bath={"type": "trajectory", "file": "gaps.dat", "interval": 10.0, "temperature": 300})
    assert len(caplog.messages) == 2 and "bath.interval" in caplog.text and "memory" in caplog.text


@needs_shared
@pytest.mark.parametrize("name, column", [("S1", 1), ("S2", 3), ("coupling", 5)])
def test_the_densities_of_proflavine(name, column):
    data = SHARED / "data" / "proflavine"
    frequency, expected = WAVENUMBERS["hartree"] * np.loadtxt(data / f"density_{name}.txt").T
    bath = hd.Bath(
        "trajectory", file=data / "trajectory.dat", columns=[column], unit="eV", interval=2.0, temperature=300
    )
    assert np.abs(bath.spectral_density(frequency) - expected).max() < 0.01 * expected.max()
