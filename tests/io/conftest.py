import pytest

from hpcdadhops import Aggregate


@pytest.fixture
def build(tmp_path):
    """The aggregate of a structure file with the given content."""

    def aggregate(text, **keys):
        (tmp_path / "s.pdb").write_bytes(text if isinstance(text, bytes) else text.encode())
        return Aggregate(structure={"file": tmp_path / "s.pdb", "dipole_strength": 4, "energies": 15000} | keys)

    return aggregate
