"""Other people's files, as they saved them, against the figures that come with them."""

import numpy as np
import pytest
from support.models import SHARED, chain, needs_shared, problem

from hpcdadhops import Aggregate
from hpcdadhops.io.measured import read_measured
from hpcdadhops.io.run_file.bath import parse_entry

pytestmark = needs_shared
DATA = SHARED / "data"
FMO = DATA / "fmo" / "savikhin7"


def from_structure(name, **keys):
    return Aggregate(structure={"file": DATA / name, "dipole_strength": 4.0, "energies": 15000.0} | keys)


def test_photosystem_i():
    assert len(from_structure("psi/1JB0.pdb").labels) == 96
    assert len(set(from_structure("psi/1JB0.pdb", assembly="1").labels)) == 288
    assert len(from_structure("psi/1JB0.pdb", assembly="1", cyclic=True).labels) == 96


def test_the_eighth_pigment_of_fmo_is_found():
    assert len(from_structure("fmo/3eni.pdb").labels) == 16
    assert len(from_structure("fmo/3eni.pdb", chains=["A"], altloc="A").labels) == 8
    assert len(from_structure("fmo/3eni.pdb", assembly="1").labels) == 24


@pytest.mark.parametrize(
    "hamiltonian, dipoles",
    [
        ({"file": FMO / "conf.csv", "columns": "1-7"}, {"file": FMO / "conf.csv", "columns": [8, 9, 10]}),
        (FMO / "hamiltonian.txt", FMO / "dipole_moments.txt"),
    ],
)
def test_fmo_eigenvalues_and_dipole_strengths(hamiltonian, dipoles):
    found = Aggregate(hamiltonian, dipoles)
    energies, states = np.linalg.eigh(found.hamiltonian.toarray())
    expected = np.loadtxt(FMO / "eigenvalues.txt")
    assert energies == pytest.approx(np.sort(expected), abs=0.02)
    strengths = np.loadtxt(FMO / "dipole_strengths.txt")[expected.argsort()]
    assert ((states.T @ found.dipoles) ** 2).sum(axis=1) == pytest.approx(strengths, abs=1e-3)


def test_isia_takes_its_dipoles_from_the_structure(caplog):
    table, structure = DATA / "isia/hamiltonian_matrix.csv", {"file": DATA / "isia/6kig_isia_monomer.pdb"}
    found = Aggregate(table, structure=structure)
    assert (len(found.labels), found.labels[-1], caplog.text) == (17, "Isia_A_CLA_519", "")
    given, own = (np.triu(a.hamiltonian.toarray(), 1) for a in (found, from_structure("isia/6kig_isia_monomer.pdb")))
    assert ((abs(given) > 5).sum(), (given * own > 0)[abs(given) > 5].sum()) == (54, 53)
    Aggregate(table, structure=structure | {"dipole_atoms": ["NA", "NC"]})
    assert "Check that the pigments come in the same order" in caplog.text


def test_transition_charges_on_photosystem_i(caplog):
    found = from_structure("psi/1JB0.pdb", charges={"CLA": DATA / "tresp/CLA.csv"}, dipole_strength=None)
    assert "missing in 20 CLA: C1 in" in caplog.text
    lengths = np.linalg.norm(found.dipoles, axis=1)
    assert np.median(lengths) == pytest.approx(5.7, abs=0.1)
    along_qy = np.vecdot(found.dipoles, from_structure("psi/1JB0.pdb", dipole_strength=1).dipoles) / lengths
    assert abs(along_qy).min() > 0.98


def test_transition_charges_on_fmo_whose_side_groups_have_their_own_locations(caplog):
    found = from_structure("fmo/3eni.pdb", charges={"BCL": DATA / "tresp/BCL.csv"}, dipole_strength=None)
    assert np.linalg.norm(found.dipoles, axis=1) == pytest.approx(np.full(16, 5.6), abs=0.15)
    assert "A:BCL:377 has charged atoms in the locations" in caplog.text


def test_the_measured_spectrum_of_isia():
    curve = read_measured(DATA / "isia/absorption_experiment_300K.csv", None, "nm")
    assert curve.position[curve.value.argmax()] == pytest.approx(670.6, abs=0.05)


def test_a_matrix_with_its_ground_state(caplog):
    Aggregate(DATA / "layouts/mqds_hel.in")
    assert "ground_state" in caplog.text
    found = Aggregate(DATA / "layouts/mqds_hel.in", ground_state=True)
    assert found.hamiltonian.toarray().tolist() == [[1100, 100], [100, 1000]]


def density(file, **keys):
    return parse_entry({"file": file, "temperature": 300} | keys, "bath").correlation(DATA / "spectral_densities")


@pytest.mark.parametrize(
    "file, keys, total",
    [
        ("pbi_10_modes.txt", {"columns": ["frequency", "huang-rhys"], "damping": 20}, 695.3),
        ("chla_vibronic_TEA.txt", {"columns": ["frequency", "reorganization"], "damping": 20}, 370.1),
        ("chlA_BrownianOsc_lhcii.txt", {"columns": ["frequency", "reorganization", "damping"]}, 487.6),
    ],
)
def test_lists_of_modes(file, keys, total):
    assert density(file, type="modes", **keys).reorganization == pytest.approx(total, abs=0.06)


def test_tabulated_densities():
    omega = np.linspace(0.01, 300, 30_000)
    huang_rhys = density("fmo_sdf.json", type="table", convention="huang-rhys").value(omega) / (np.pi * omega**2)
    assert np.trapezoid(huang_rhys, omega) == pytest.approx(0.360, abs=5e-4)
    drude = density("mqds_continuumsd.in", type="table", convention="J", columns=[1, 2])
    assert drude.value(omega) == pytest.approx(2 * 50 * 200 * omega / (omega**2 + 200**2), rel=1e-4)


def test_forty_eight_narrow_modes_can_be_fitted():
    file, columns = DATA / "spectral_densities/chlA_BrownianOsc_lhcii.txt", ["frequency", "reorganization", "damping"]
    bath = {"type": "modes", "file": file, "columns": columns, "temperature": 77}
    environment = problem(aggregate=chain(1), bath=bath, propagation={"duration": 300.0, "step": 0.5}).environment
    assert environment.fits[0].error <= 0.005 and environment.modes < 14


def test_a_pair_of_small_numbers_above_a_scan_is_no_point(tmp_path, caplog):
    (tmp_path / "m.csv").write_text("3,1\n780,0.2\n790,0.5\n800,0.9\n810,0.4\n")
    assert read_measured(str(tmp_path / "m.csv"), None, "nm").position == pytest.approx([780, 790, 800, 810])
    assert "line 1" in caplog.text
