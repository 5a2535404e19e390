import os
import signal

import pytest

from hpcdadhops.cli.interrupts import SIGNALS, Interrupts


@pytest.fixture(autouse=True)
def own_handlers(monkeypatch):
    for name in ("SLURM_JOB_ID", "SLURM_JOB_END_TIME"):
        monkeypatch.delenv(name, raising=False)
    before = {number: signal.signal(number, lambda *_: pytest.fail("not handled")) for number in SIGNALS}
    yield
    for number, handler in before.items():
        signal.signal(number, handler)


@pytest.mark.parametrize("name", ["SIGTERM", "SIGINT", "SIGUSR1", "SIGUSR2", "SIGHUP", "SIGXCPU"])
def test_a_signal_is_left_to_the_system_until_the_work_begins(name):
    number, interrupts = getattr(signal, name), Interrupts()
    interrupts.end_at_once_on_signals()
    assert signal.getsignal(number) == signal.SIG_DFL
    interrupts.begin_work(None)
    signal.raise_signal(number)
    assert interrupts.reason() == "signal"


def test_a_rank_that_polls_notes_signals():
    interrupts = Interrupts()
    assert interrupts.reason() is None
    signal.raise_signal(signal.SIGTERM)
    assert interrupts.reason() == "signal"


def test_nohup_is_respected():
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    interrupts = Interrupts()
    interrupts.end_at_once_on_signals()
    assert signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    interrupts.begin_work(None)
    signal.raise_signal(signal.SIGHUP)
    assert interrupts.reason() is None


def test_the_first_process_of_a_container_ends_itself(monkeypatch):
    statuses = []
    monkeypatch.setattr(os, "getpid", lambda: 1)
    monkeypatch.setattr(os, "_exit", statuses.append)
    Interrupts().end_at_once_on_signals()
    signal.getsignal(signal.SIGTERM)(signal.SIGTERM, None)
    assert statuses == [143]
