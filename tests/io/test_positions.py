import numpy as np
import pytest
from support.structures import THREEFOLD, pigment

from hpcdadhops import Aggregate, InputError
from hpcdadhops.io.run_file.aggregate import read_aggregate

DIMER = {"hamiltonian": [[15000, 90], [90, 15000]], "dipoles": [[5, 0, 0], [3, 4, 0]]}
PLACES = [[0, 0, 0], [1, 2, 10]]


def test_positions_beside_a_hamiltonian_or_a_chain(caplog):
    assert Aggregate(**DIMER).positions is None
    assert Aggregate(**DIMER, positions=np.array(PLACES)).positions.tolist() == PLACES
    assert Aggregate(chain={"sites": 2, "coupling": 90}, positions=PLACES).positions.tolist() == PLACES
    assert Aggregate([[15000]], positions=[1, 2, 3]).positions.tolist() == [[1, 2, 3]]
    assert not caplog.text


def test_rows_of_a_file_are_matched_by_label(tmp_path):
    (tmp_path / "h.csv").write_text(",a,b\na,15000,90\nb,90,15000\n")
    (tmp_path / "r.csv").write_text("site,x,y,z\nb,1,2,10\na,0,0,0\n")
    assert read_aggregate(DIMER | {"hamiltonian": "h.csv", "positions": "r.csv"}, tmp_path).positions.tolist() == PLACES


def test_positions_in_nanometres_draw_a_warning(caplog):
    Aggregate(**DIMER, positions=[[0, 0, 0], [0, 0, 1.1]])
    assert "typically 1.1 Å apart" in caplog.text


@pytest.mark.parametrize(
    "keys, message",
    [
        ({"positions": [0, 0, 10]}, "aggregate.positions: .* each of the 2 sites"),
        ({"positions": [[0, 0], [0, 10]]}, "aggregate.positions: .*got a 2 × 2 table"),
        ({"positions": [[0, 0, 0], [0, 0, np.nan]]}, "aggregate.positions: .*NaN"),
        ({"positions": PLACES, "dipoles": None, "structure": {"file": "s.pdb"}}, "both give the positions"),
        ({"dipoles": None, "dipole_unit": "debye"}, "dipole_unit is the unit of the key dipoles"),
    ],
)
def test_faults_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        Aggregate(**DIMER | keys)


def test_a_structure_tells_where_and_what_each_site_is(tmp_path):
    (tmp_path / "s.pdb").write_text(THREEFOLD + pigment(1, (8, 0, 0)) + pigment(2, (9, 9, 3), name="chl"))
    keys = {"file": "s.pdb", "assembly": 1, "dipole_strength": 4, "energies": 15000}
    trimer, cyclic = (read_aggregate({"structure": keys | {"cyclic": flag}}, tmp_path) for flag in (False, True))
    assert trimer.positions[2] == pytest.approx([-4, 48**0.5, 0], abs=1e-4)
    assert (trimer.residues, trimer.chains, trimer.cyclic) == (
        ("CLA", "CHL") * 3,
        ("A", "A", "A/2", "A/2", "A/3", "A/3"),
        False,
    )
    assert (cyclic.positions.tolist(), cyclic.residues, cyclic.cyclic) == ([[8, 0, 0], [9, 9, 3]], ("CLA", "CHL"), True)


@pytest.mark.parametrize(
    "keys, known",
    [
        ({"dipoles": [0, 0, 4]}, False),
        ({"dipoles": [0, 0, 4], "dipole_unit": "debye"}, True),
        ({"structure": {"file": "s.pdb"}}, False),
        ({"structure": {"file": "s.pdb", "dipole_strength": 4}}, True),
        ({"structure": {"positions": PLACES, "dipoles": [4, 0, 0]}}, True),
    ],
)
def test_whether_dipoles_are_in_debye(tmp_path, keys, known):
    (tmp_path / "s.pdb").write_text(pigment(1, (0, 0, 0)) + pigment(2, (10, 0, 0)))
    assert read_aggregate({"hamiltonian": DIMER["hamiltonian"]} | keys, tmp_path).dipoles_in_debye is known
