"""The time and the memory that a job allows, against a scripted Slurm and made-up control groups."""

import math
import resource
import subprocess
from types import SimpleNamespace

import pytest

from hpcdadhops.parallel import cgroups, machine, slurm

EPOCH = 1_700_000_000


def moment_of_stop(monkeypatch, projected, answer, suspension=0):
    """In seconds from the start, or None. `answer` gives the end of the job as Slurm knows it at a moment."""
    clock = SimpleNamespace(now=0.0)

    def sleep(seconds):
        clock.now = max(clock.now + seconds, suspension)
        if clock.now > 10**6:
            raise TimeoutError

    def squeue(command, env, **_):
        assert "SQUEUE_STATES" not in env
        if (end := answer(clock.now)) is None:
            raise subprocess.CalledProcessError(1, command)
        if not isinstance(end, str):
            minutes, seconds = divmod(int(end - clock.now), 60)
            end = f"{minutes // 60}:{minutes % 60:02}:{seconds:02}".removeprefix("0:")
        return SimpleNamespace(stdout=f"8 1:00\n7 {end}\n")

    fake_time = SimpleNamespace(monotonic=lambda: clock.now, time=lambda: EPOCH + clock.now, sleep=sleep)
    monkeypatch.setattr(slurm, "time", fake_time)
    monkeypatch.setattr(subprocess, "run", squeue)
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    monkeypatch.setenv("SQUEUE_STATES", "pending")
    monkeypatch.setenv("SLURM_JOB_END_TIME", "" if projected is None else str(EPOCH + projected))
    try:
        return clock.now if slurm.await_time_limit(0.0) else None
    except TimeoutError:
        return None


CASES = {
    "as projected": (3600, lambda now: 3600, 0, 3540),
    "a short job": (100, lambda now: 100, 0, 75),
    "no projection": (None, lambda now: 3600, 0, 3540),
    "no projection, and Slurm answers late": (None, lambda now: 3600 if now > 500 else None, 0, 3540),
    "extended before the run": (-500, lambda now: 3600, 0, 3540),
    "extended twice during the run": (600, lambda now: 1200 if now < 1000 else 9000, 0, 8940),
    "extended, with no projection": (None, lambda now: 600 if now < 100 else 1200, 0, 1140),
    "extended by days": (600, lambda now: "2-00:00:00" if now < 600 else 540 + 172800, 0, 480 + 172800),
    "extended without end": (600, lambda now: "UNLIMITED", 0, None),
    "suspended past the projection": (600, lambda now: 5500, 5000, 5440),
    "over the limit": (-5, lambda now: "INVALID", 0, 0),
    "no answer": (600, lambda now: None, 0, 540),
    "no answer, and the projection passed before the run": (-5, lambda now: None, 0, None),
    "no answer, and suspended past the projection": (600, lambda now: None, 5000, None),
}


@pytest.mark.parametrize("projected, answer, suspension, expected", CASES.values(), ids=CASES)
def test_a_run_stops_shortly_before_the_true_end_of_its_job(monkeypatch, projected, answer, suspension, expected):
    assert moment_of_stop(monkeypatch, projected, answer, suspension) == expected


def test_outside_a_job_there_is_no_limit(monkeypatch):
    for name in ("SLURM_JOB_ID", "SLURM_JOB_END_TIME"):
        monkeypatch.delenv(name, raising=False)
    assert not slurm.await_time_limit(0.0)


V1, V2 = "cgroup cgroup rw,cpu,memory", "cgroup2 cgroup2 rw"
NO_V1_LIMIT = 2**63 - 4096
GROUPS = {
    "v2, on a parent": (
        "0::/job/step",
        "/",
        V2,
        {"job/memory.max": 5, "job/step/memory.max": "max", "x/memory.max": 1},
    ),
    "v2, on its own group": ("0::/job/step", "/", V2, {"job/memory.max": 9, "job/step/memory.max": 5}),
    "v2, in a container": ("0::/", "/", V2, {"memory.max": 5}),
    "v2, named from outside": ("0::/../x", "/", V2, {"memory.max": 5, "../x/memory.max": 1}),
    "v1": (
        "5:pids:/x\n4:cpu,memory:/job/step\n0::/x",
        "/",
        V1,
        {"memory.limit_in_bytes": NO_V1_LIMIT, "job/memory.limit_in_bytes": 5, "x/memory.limit_in_bytes": 1},
    ),
    "v1, in a container": ("4:memory:/docker/a/b", "/docker/a", V1, {"b/memory.limit_in_bytes": 5}),
    "v1, out of sight": ("4:memory:/a", "/a", V1, {"memory.stat": "cache 1\nhierarchical_memory_limit 5\nrss 2"}),
}


def make_groups(tmp_path, membership, top, file_system, files):
    for name, content in files.items():
        path = tmp_path / "the groups" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"{content}\n")
    (tmp_path / "cgroup").write_text(f"{membership}\n")
    mounts = ["22 1 8:1 / / rw - ext4  rw", rf"36 22 0:33 {top} {tmp_path}/the\040groups rw shared:9 - {file_system}"]
    (tmp_path / "mountinfo").write_text("\n".join(mounts))


@pytest.mark.parametrize("membership, top, file_system, files", GROUPS.values(), ids=GROUPS)
def test_the_tightest_enclosing_control_group_is_found(tmp_path, membership, top, file_system, files):
    make_groups(tmp_path, membership, top, file_system, files)
    assert min(cgroups.memory_limits(tmp_path)) == 5


@pytest.mark.parametrize(
    "membership, file_system, files, expected",
    [
        ("0::/job/step", V2, {"job/cpu.max": "250000 100000", "job/step/cpu.max": "max 100000"}, 2.5),
        ("0::/job", V2, {"job/cpu.max": "max 100000"}, math.inf),
        ("4:cpu,memory:/job", V1, {"job/cpu.cfs_quota_us": 50000, "job/cpu.cfs_period_us": 100000}, 0.5),
        ("4:cpu,memory:/job", V1, {"job/cpu.cfs_quota_us": -1, "job/cpu.cfs_period_us": 100000}, math.inf),
    ],
)
def test_the_quota_of_processor_time(tmp_path, membership, file_system, files, expected):
    make_groups(tmp_path, membership, "/", file_system, files)
    assert cgroups.processor_quota(tmp_path) == expected


def test_a_system_without_control_groups_has_no_limit(tmp_path):
    assert cgroups.memory_limits(tmp_path) == []


@pytest.mark.parametrize("ulimit, expected", [(resource.RLIM_INFINITY, 1000), (2000, 1000), (600, 600)])
def test_ranks_share_the_limit_of_a_group_but_not_that_of_a_process(monkeypatch, ulimit, expected):
    monkeypatch.setattr(cgroups, "memory_limits", lambda: [NO_V1_LIMIT, 4000])
    monkeypatch.setattr(resource, "getrlimit", lambda _: (ulimit, ulimit))
    assert machine.memory_per_rank(4) == expected
