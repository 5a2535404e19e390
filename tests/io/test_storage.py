import errno
import fcntl

import pytest

from hpcdadhops.io import storage
from hpcdadhops.model.errors import InputError


@pytest.fixture
def without_locks(monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "as on Lustre")

    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr(storage, "HEARTBEAT_SECONDS", 0.05)


def test_a_living_writer_is_noticed_where_files_cannot_be_locked(tmp_path, without_locks):
    with storage.claimed(tmp_path / "a"), pytest.raises(InputError, match="another run is writing"):
        storage.claimed(tmp_path / "a").__enter__()


def test_a_writer_that_died_on_another_node_blocks_nobody(tmp_path, without_locks, monkeypatch):
    monkeypatch.setattr(storage, "FOREIGN_HOLDER_SECONDS", 0.3)
    (tmp_path / ".a.lock").write_text("elsewhere 12 0")
    (tmp_path / ".a.partial").write_text("half")
    with storage.claimed(tmp_path / "a"):
        storage.replace_file(tmp_path / "a", b"whole")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "whole"}


def test_a_link_to_scratch_stays_a_link(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "real")
    storage.replace_file(tmp_path / "link", b"new")
    assert (tmp_path / "link").is_symlink() and (tmp_path / "real").read_bytes() == b"new"
