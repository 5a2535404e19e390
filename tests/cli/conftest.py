import logging
import signal

import pytest
from support.commands import write_run_file
from support.models import document

from hpcdadhops.cli.interrupts import SIGNALS
from hpcdadhops.cli.main import execute


@pytest.fixture
def command(tmp_path, monkeypatch, caplog, capsys):
    """Run a command in this process, in a folder that holds run.toml. Return all that it said."""
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.INFO, "hpcdadhops")
    write_run_file(tmp_path / "run.toml", document())
    handlers = {number: signal.getsignal(number) for number in SIGNALS}

    def call(line, status=0):
        caplog.clear()
        found = execute(line.split())
        said = "".join(capsys.readouterr()) + "\n".join(caplog.messages)
        assert found == status, said
        return said

    yield call
    for number, handler in handlers.items():
        signal.signal(number, handler)
