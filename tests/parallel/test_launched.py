"""The command under a real MPI launcher."""

import os
import random
import signal
import sys
import time
from unittest.mock import Mock

import numpy as np
import pytest
from support import commands
from support.commands import finish, rank_processes, run, start, stored_count, wait_until, write_run_file
from support.models import ROOT, calculate, chain, document, problem

from hpcdadhops.io.results.hdf5 import read_record, write_record
from hpcdadhops.parallel import world

ADAPTIVE = {
    "aggregate": chain(50),
    "disorder": {"sigma": 60.0},
    "propagation": {"aux_tolerance": 3e-4, "state_tolerance": 3e-4},
}
ENDLESS = {"sampling": {"trajectories": 10**9}}


def arguments(folder, **changes):
    return "run", write_run_file(folder / "run.toml", document(**changes)), "-o", folder / "result.h5"


def assert_same(path, expected):
    found = read_record(path)
    assert found.trajectories == expected.trajectories
    assert abs(found.estimate.correlation - expected.estimate.correlation).max() < 1e-10 * expected.strength
    assert found.estimate.spectrum_error == pytest.approx(expected.estimate.spectrum_error, rel=1e-8)


def patched(code):
    """The command, in a process that first runs `code`."""
    preamble = "import os, time\nfrom hpcdadhops.parallel.launch import announced_rank\nrank = announced_rank()\n"
    return sys.executable, "-c", f"{preamble}{code}\nfrom hpcdadhops.cli.main import main\nmain()"


def before_each_chunk(statement):
    return patched(
        "from hpcdadhops.hops.propagator import Propagator\n"
        "real = Propagator.__call__\n"
        f"def call(self, samples):\n    {statement}\n    return real(self, samples)\n"
        "Propagator.__call__ = call"
    )


@pytest.mark.parametrize(
    "changes",
    [
        {"sampling": {"trajectories": 3001}},
        ADAPTIVE | {"sampling": {"trajectories": 301, "cluster_size": 3, "clustering": "random"}},
        {"sampling": {"trajectories": 10**6, "target_error": 0.01}},
        {"sampling": {"trajectories": 1}, "propagation": {"equation": "noise-free"}, "aggregate": chain(1)},
    ],
    ids=["full", "adaptive", "target error", "fewer samples than ranks"],
)
def test_the_result_does_not_depend_on_the_number_of_ranks(tmp_path, changes):
    expected = calculate(problem(**changes))
    for ranks in (2, 3):
        run(*arguments(tmp_path, **changes), "--overwrite", ranks=ranks)
        assert_same(tmp_path / "result.h5", expected)
        assert read_record(tmp_path / "result.h5").provenance["ranks"] == str(ranks)


@pytest.mark.parametrize("extra", [("--set", "propagation.setp=1"), ("--no-such-flag",)])
def test_bad_input_is_reported_once(tmp_path, extra):
    outcome = run(*arguments(tmp_path), *extra, ranks=3, status=2)
    assert outcome.stderr.count("error:") == 1 and "Traceback" not in outcome.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["run.toml"]


@pytest.mark.parametrize("culprit", [0, 1])
@pytest.mark.parametrize("moment", ["start-up", "mid-run"])
def test_an_exception_on_one_rank_ends_all_with_its_cause(tmp_path, culprit, moment):
    if moment == "mid-run":
        program = before_each_chunk(f"assert rank != {culprit} or samples['index'][0] < 500, 'planted'")
    else:
        program = patched(f"import sys\nif rank == {culprit}: sys.modules['hpcdadhops.hops.propagator'] = None")
    outcome = finish(start(*arguments(tmp_path, **ENDLESS), ranks=2, program=program))
    assert outcome.returncode not in (0, 2, 75)
    assert f"rank {culprit} failed" in outcome.stderr
    assert ("planted" if moment == "mid-run" else "ModuleNotFoundError") in outcome.stderr


def test_a_basis_over_its_limit_fails_the_run_and_a_higher_limit_resumes_it(tmp_path):
    expected = calculate(problem(**ADAPTIVE))
    limit = f"propagation.max_basis={expected.statistics.peak_elements - 1:.0f}"
    outcome = run(*arguments(tmp_path, **ADAPTIVE), "--set", limit, ranks=2, status=1)
    assert outcome.stderr.count("outgrew propagation.max_basis") == 1 and "Traceback" not in outcome.stderr
    assert "FAILED" in run("info", tmp_path / "result.h5").stdout
    run(*arguments(tmp_path, **ADAPTIVE), ranks=2)
    assert_same(tmp_path / "result.h5", expected)


def test_twenty_kills_change_nothing(tmp_path):
    output, chance, rounds_with_progress = tmp_path / "result.h5", random.Random(1), 0
    for victim in ["all", "first", "last", "all"] * 5:
        before = stored_count(output)
        process = start(
            *arguments(tmp_path, **ADAPTIVE, **ENDLESS), "--checkpoint-every", "0.02", ranks=chance.choice([1, 2, 3])
        )
        if chance.random() < 0.8:
            wait_until(lambda before=before: stored_count(output) > before)
        time.sleep(chance.uniform(0.2, 0.6))
        ranks = list(dict(sorted(rank_processes(process).items())).values())
        for target in {"all": ranks, "first": ranks[:1], "last": ranks[-1:]}[victim]:
            commands.kill(target, signal.SIGKILL)
        assert finish(process).returncode not in (0, 2)
        assert stored_count(output) >= before
        rounds_with_progress += stored_count(output) > before
    assert rounds_with_progress >= 12
    total = {"sampling": {"trajectories": stored_count(output) + 100}}
    run(*arguments(tmp_path, **ADAPTIVE, **total), ranks=2)
    assert_same(output, calculate(problem(**ADAPTIVE, **total)))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["result.h5", "run.toml"]


def test_a_slow_trajectory_holds_up_the_mean_but_neither_the_checkpoint_nor_the_others(tmp_path):
    output, sampling = tmp_path / "result.h5", {"sampling": {"trajectories": 300}}
    program = before_each_chunk("time.sleep(1000 if 2 in samples['index'] and len(self.system.energy) > 1 else 0)")
    process = start(*arguments(tmp_path, **ADAPTIVE, **sampling), "--checkpoint-every", "0.1", ranks=3, program=program)
    wait_until(lambda: output.exists() and len(read_record(output).waiting.sample) > 280 and stored_count(output) == 2)
    os.kill(rank_processes(process)[0], signal.SIGTERM)
    assert finish(process).returncode == 75
    assert stored_count(output) == 2

    propagated = read_record(output).statistics.propagated
    run(*arguments(tmp_path, **ADAPTIVE, **sampling), ranks=2)
    assert read_record(output).statistics.propagated - propagated < 20
    assert_same(output, calculate(problem(**ADAPTIVE, **sampling)))


@pytest.mark.parametrize(
    "number, ranks, receiver",
    [
        (signal.SIGINT, 1, 0),
        (signal.SIGUSR1, 2, 1),
        (signal.SIGUSR2, 2, 0),
        (signal.SIGHUP, 2, 1),
        (signal.SIGTERM, 2, "launcher"),
        (signal.SIGUSR1, 2, "launcher"),
    ],
)
def test_a_signal_ends_the_run_with_a_checkpoint(tmp_path, number, ranks, receiver):
    process = start(*arguments(tmp_path, **ENDLESS), "--checkpoint-every", "0.1", ranks=ranks)
    wait_until(lambda: stored_count(tmp_path / "result.h5"))
    os.kill(process.pid if receiver == "launcher" else rank_processes(process)[receiver], number)
    outcome = finish(process)
    assert outcome.returncode == 75, outcome.stderr
    assert read_record(tmp_path / "result.h5").stop_reason == "signal"


def test_a_hang_up_that_takes_the_reader_of_the_messages_along_leaves_a_checkpoint(tmp_path):
    program = patched(
        "from hpcdadhops.display.progress import Progress\nProgress._shown = property(lambda _: 0, lambda *_: 0)"
    )
    process = start(*arguments(tmp_path, **ENDLESS), program=program)  # it shows its progress at every poll
    while "left" not in (line := process.stderr.readline()):
        assert line
    process.stderr.close()
    process.send_signal(signal.SIGHUP)
    assert process.wait(200) == 75
    assert read_record(tmp_path / "result.h5").stop_reason == "signal"


@pytest.mark.parametrize(
    "command, number, ranks",
    [
        ("run", signal.SIGTERM, 1),
        ("check", signal.SIGINT, 1),
        ("converge", signal.SIGUSR2, 1),
        ("run", signal.SIGTERM, 2),
        ("run", signal.SIGUSR1, 2),
    ],
)
def test_a_signal_ends_a_command_that_is_still_reading(tmp_path, command, number, ranks):
    # Like a reader in C, the sum never returns to Python.
    program = patched(
        "import itertools, pathlib, tomllib\n"
        f"tomllib.loads = lambda *_: pathlib.Path('{tmp_path}/reading').touch() or sum(itertools.repeat(0))"
    )
    words = arguments(tmp_path) if command == "run" else (command, arguments(tmp_path)[1])
    process = start(*words, ranks=ranks, program=program)
    wait_until((tmp_path / "reading").exists)
    process.send_signal(number)
    status = finish(process).returncode
    assert status == -number if ranks == 1 else status not in (0, 2, 75)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["reading", "run.toml"]


def test_the_host_file_script_turns_a_hang_up_into_a_checkpoint(tmp_path):
    (tmp_path / "hosts").write_text("localhost:2\n")
    _, run_file, _, output = arguments(tmp_path, **ENDLESS)
    words = tmp_path / "hosts", 2, run_file, output, "--checkpoint-every", "0.1"
    process = start(*words, program=[ROOT / "jobs" / "hostfile.sh"], start_new_session=True)
    wait_until(lambda: stored_count(output))
    os.killpg(process.pid, signal.SIGHUP)
    assert finish(process).returncode == 75
    assert read_record(output).stop_reason == "signal"


def test_the_walltime_ends_a_trajectory_that_would_take_an_hour(tmp_path):
    long = {"aggregate": chain(12), "propagation": {"duration": 2e5, "depth": 6}, "spectrum": {"points": 2}}
    run(*arguments(tmp_path, **long), "--walltime", "0:00:05", ranks=2, status=75)
    stored = read_record(tmp_path / "result.h5")
    assert (stored.stop_reason, stored.trajectories) == ("walltime", 0)
    assert (
        "no trajectory has finished" in run("plot", tmp_path / "result.h5", "-o", tmp_path / "a.png", status=2).stderr
    )


def test_a_slurm_job_ends_the_run_at_the_limit_that_squeue_gives(tmp_path):
    calculate(problem())  # compiled
    output, squeue = tmp_path / "result.h5", tmp_path / "squeue"
    squeue.write_text(f"#!/bin/sh\nif [ -e {tmp_path}/over ]; then echo 1 0:00; else echo 1 0:10; fi\n")
    squeue.chmod(0o755)
    outdated = {"SLURM_JOB_ID": "1", "SLURM_JOB_END_TIME": "1000", "PATH": str(tmp_path)}
    process = start(*arguments(tmp_path, **ENDLESS), "--checkpoint-every", "0.1", environment=outdated)
    wait_until(lambda: stored_count(output) or process.poll())
    (tmp_path / "over").touch()
    assert finish(process).returncode == 75
    assert read_record(output).stop_reason == "walltime" and stored_count(output) > 0


def test_a_rank_that_never_answers_is_not_awaited_for_ever(tmp_path):
    program = patched(
        "import hpcdadhops.parallel.messages as messages\nmessages.SILENCE_SECONDS = 3 if rank == 0 else 600"
    )
    calculate(problem())  # compiled, so that the worker answers at first
    process = start(*arguments(tmp_path, **ENDLESS), "--checkpoint-every", "0.1", ranks=2, program=program)
    wait_until(lambda: stored_count(tmp_path / "result.h5"))
    os.kill(rank_processes(process)[1], signal.SIGSTOP)
    assert "a worker has not answered" in finish(process).stderr


@pytest.mark.parametrize("variable", ["SLURM_STEP_NUM_TASKS", "MV2_COMM_WORLD_SIZE"])
def test_a_process_alone_in_a_launch_of_several_is_refused(tmp_path, variable):
    outcome = run(*arguments(tmp_path), environment={variable: "4"}, status=2)
    assert "alone in its MPI world" in outcome.stderr and "--mpi=pmi2" in outcome.stderr
    assert not (tmp_path / "result.h5").exists()
    run(*arguments(tmp_path), "--independent", environment={variable: "4"})


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_launcher_that_states_no_size_is_heeded_in_a_step_of_one_task(tmp_path, ranks):
    program = "mpiexec", "-pmi-port", "-n", ranks, "hpcdadhops"
    run(*arguments(tmp_path), program=program, environment={"SLURM_STEP_NUM_TASKS": "1", "SLURM_PROCID": "0"})
    assert read_record(tmp_path / "result.h5").provenance["ranks"] == str(ranks)


def test_every_task_of_a_farm_does_its_own_command(tmp_path):
    result = tmp_path / "a.h5"
    write_record(result, calculate(problem()))
    tasks = [
        ["example", "dimer"],
        ["info", result],
        ["export", result, "-o", tmp_path / "a.csv"],
        ["plot", result, "-o", tmp_path / "a.png"],
        ["merge", result, "-o", tmp_path / "all.h5"],
    ]
    words = [word for task in tasks for word in (":", "-n", 1, "hpcdadhops", *task)]
    printed = run(program=("mpiexec", "-n", 1, "true", *words)).stdout
    assert "[aggregate]" in printed and "statistical error" in printed
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.csv", "a.h5", "a.png", "all.h5"]


def test_a_task_of_a_farm_reports_its_own_error(tmp_path):
    second = ":", "-n", 1, "hpcdadhops", "info", tmp_path / "missing.h5"
    assert "missing.h5: cannot be read" in run(program=("mpiexec", "-n", 1, "true", *second), status=2).stderr


def test_one_merge_on_every_rank_succeeds_but_replaces_no_other_result(tmp_path):
    for seed in (1, 2):
        write_record(tmp_path / f"{seed}.h5", calculate(problem(sampling={"seed": seed})))
    run("merge", "1.h5", "2.h5", "-o", "all.h5", ranks=3, cwd=tmp_path)
    assert "the file exists" in run("merge", "1.h5", "-o", "all.h5", ranks=2, cwd=tmp_path, status=2).stderr
    assert stored_count(tmp_path / "all.h5") == 400


def test_one_process_needs_no_mpi_library(tmp_path):
    missing = {"MPI4PY_LIBMPI": str(tmp_path / "libmpi.so")}
    assert "no MPI library" in run(*arguments(tmp_path), environment=missing, ranks=2, status=2).stderr
    run(*arguments(tmp_path), environment=missing)


SIGNING_OFF = (
    "libc, text = ctypes.CDLL(None), ctypes.c_char_p(b'signed off')\nlibc['__cxa_atexit'](libc.puts, text, None)"
)


def test_ranks_run_the_exit_handlers_in_which_mpich_signs_off(tmp_path):
    program = patched(f"import ctypes\n{SIGNING_OFF}")
    assert run(*arguments(tmp_path), ranks=3, program=program).stdout.count("signed off") == 3


def leaving_with_kernels_at_work(preparation):
    """A program whose ranks all end with 75, while a thread of each but the first is still busy."""
    script = f"""
import ctypes, os, threading, time
from hpcdadhops.parallel import world
rank = world.World.launched().rank
if rank:
    threading.Thread(target=time.sleep, args=[1000], name=world.KERNEL_THREAD, daemon=True).start()
{preparation}
world.exit_from_mpi(75)
os._exit(75)
"""
    return sys.executable, "-c", script


def test_ranks_whose_kernels_are_still_at_work_sign_off_and_no_slower_rank_is_killed():
    program = leaving_with_kernels_at_work(f"{SIGNING_OFF}\nif not rank: libc['__cxa_atexit'](libc.sleep, 1, None)")
    assert run(ranks=3, program=program, status=75).stdout.count("signed off") == 3


def test_an_exit_handler_that_hangs_beside_working_kernels_is_not_awaited_for_ever():
    hang = "libc = ctypes.CDLL(None)\nif rank: libc['__cxa_atexit'](libc.pause, None, None)"
    assert finish(
        start(ranks=2, program=leaving_with_kernels_at_work(f"world.SIGN_OFF_SECONDS = 1\n{hang}"))
    ).returncode


def test_eight_ranks_on_a_cold_cache_and_no_home_compile_once(tmp_path):
    nowhere = {"HOME": os.devnull, "XDG_CACHE_HOME": "", "HPCDADHOPS_CACHE": "", "TMPDIR": str(tmp_path)}
    outcome = run(
        *arguments(tmp_path), ranks=8, environment=nowhere | {"NUMBA_DEBUG_CACHE": "1", "PYTHONUNBUFFERED": "1"}
    )
    assert outcome.stderr.count("Compiling") == 1
    assert outcome.stdout.count("data saved") == 1


def test_the_python_function_takes_a_communicator(tmp_path):
    script = f"""
from mpi4py import MPI
import hpcdadhops as hd
import numpy as np
part = MPI.COMM_WORLD.Split(MPI.COMM_WORLD.rank > 0)
given = {document()!r}
arguments = hd.Aggregate(**given["aggregate"]), hd.Bath(**given["bath"])
try:
    hd.absorption(*arguments, comm=part, trajectories=-1, **given["propagation"])
except hd.InputError:
    result = hd.absorption(*arguments, comm=part, trajectories=200, **given["propagation"])
np.save(f"{tmp_path}/{{MPI.COMM_WORLD.rank}}.npy", result.correlation)
"""
    run(ranks=3, program=(sys.executable, "-c", script))
    for rank in range(3):
        assert np.load(tmp_path / f"{rank}.npy") == pytest.approx(calculate(problem()).estimate.correlation, abs=1e-12)


def test_a_sum_is_pushed_along_only_once_every_rank_has_joined(monkeypatch):
    monkeypatch.setattr(world, "PUSH_SECONDS", 1000)
    communicator = Mock()
    communicator.Ibarrier().Test.side_effect = [False, True]
    communicator.Ireduce().Test.side_effect = [False] * 100 + [True]  # a piece at each test
    request = world._Sum(communicator, np.ones(1), None)
    assert [request.Test(), request.Test()] == [False, True]


def test_a_sum_does_not_depend_on_the_caller_keeping_its_array():
    script = """
import time
import numpy as np
from hpcdadhops.parallel.world import World
world = World.launched()
time.sleep(0.5 * (world.rank == 0))
total = world.start_sum(np.full(10_000, 1.0 + world.rank))
reused = [np.full(10_000, np.nan) for _ in range(20)]
world.settle()
assert world.rank or (total() == 3).all()
"""
    run(ranks=2, program=(sys.executable, "-c", script))
