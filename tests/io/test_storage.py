import errno
import fcntl
import os
import socket
from pathlib import Path

import pytest

from hpcdadhops.io.results import storage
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


@pytest.fixture(params=[errno.EAGAIN, errno.EACCES], ids=errno.errorcode.get)
def on_smb(request, monkeypatch):
    """As flock(2) describes it: a lock bars reading and writing through every other descriptor."""
    holders = {}  # from a file to the descriptor that locks it
    real_close = os.close

    def require_access(file, descriptor, number=errno.EACCES):
        if holders.get(os.stat(file).st_ino, descriptor) != descriptor:
            raise OSError(number, os.strerror(number))

    def flock(descriptor, _):
        require_access(descriptor, descriptor, request.param)
        holders[os.fstat(descriptor).st_ino] = descriptor

    def close(descriptor):
        for file in [file for file, holder in holders.items() if holder == descriptor]:
            del holders[file]
        real_close(descriptor)

    def through_descriptor(real):
        return lambda descriptor, *rest: require_access(descriptor, descriptor) or real(descriptor, *rest)

    def through_name(real):
        return lambda path, *rest, **keys: (path.exists() and require_access(path, None)) or real(path, *rest, **keys)

    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(os, "close", close)
    monkeypatch.setattr(os, "pread", through_descriptor(os.pread))
    monkeypatch.setattr(os, "pwrite", through_descriptor(os.pwrite))
    monkeypatch.setattr(Path, "open", through_name(Path.open))
    monkeypatch.setattr(storage, "DYING_HOLDER_SECONDS", 0.1)
    monkeypatch.setattr(storage, "FOREIGN_HOLDER_SECONDS", 0.1)


@pytest.mark.parametrize("killed_before", [False, True])
def test_an_output_on_smb_is_written(tmp_path, on_smb, killed_before):
    if killed_before:
        (tmp_path / ".a.lock").write_text("elsewhere 12 0")
    with storage.claimed(tmp_path / "a"):
        storage.replace_file(tmp_path / "a", b"whole")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "whole"}


def test_a_second_writer_on_smb_is_refused_and_leaves_the_claim(tmp_path, on_smb):
    with storage.claimed(tmp_path / "a"):
        with pytest.raises(InputError, match="another run is writing"):
            storage.claimed(tmp_path / "a").__enter__()
        assert (tmp_path / ".a.lock").exists()


def test_brief_writers_take_turns_however_long_their_queue(tmp_path, monkeypatch):
    holders = iter(range(8))

    def locked_by_the_next(descriptor, _):
        if (process := next(holders, None)) is not None:
            os.pwrite(descriptor, f"{socket.gethostname()} {process} 0".encode(), 0)
            raise BlockingIOError

    monkeypatch.setattr(fcntl, "flock", locked_by_the_next)
    monkeypatch.setattr(storage, "DYING_HOLDER_SECONDS", 0.2)
    with storage.claimed(tmp_path / "a"):
        assert next(holders, None) is None


def test_a_link_to_scratch_stays_a_link(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "real")
    storage.replace_file(tmp_path / "link", b"new")
    assert (tmp_path / "link").is_symlink() and (tmp_path / "real").read_bytes() == b"new"
