"""What this machine and this job allow."""

import contextlib
import math
import os
import platform
import resource
import subprocess
import sys
import time
from importlib import metadata
from pathlib import Path


def package_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in ("hpcdadhops", "numpy", "scipy", "numba", "mpi4py", "h5py"):
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def memory_per_rank(ranks_on_node: int) -> float:
    """In bytes: this rank's share of the least of the node's memory, a container's limit and Slurm's grant."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    with contextlib.suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    with contextlib.suppress(KeyError, ValueError):
        limits.append(2**20 * int(os.environ["SLURM_MEM_PER_NODE"]))
    with contextlib.suppress(KeyError, ValueError):
        limits.append(2**20 * int(os.environ["SLURM_MEM_PER_CPU"]) * int(os.environ["SLURM_CPUS_ON_NODE"]))
    return min(limit for limit in limits if limit > 0) / ranks_on_node


def peak_memory() -> float:
    """The most that this process has held, in bytes."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def slurm_seconds_left() -> float:
    """Until the time limit of the Slurm job that this process runs in; infinite if there is none."""
    if os.environ.get("SLURM_JOB_END_TIME", "").isdecimal():
        return int(os.environ["SLURM_JOB_END_TIME"]) - time.time()
    if "SLURM_JOB_ID" not in os.environ:
        return math.inf
    # Slurm before 23.02 tells only when asked. The last task of an array shares its number with the whole array.
    job = os.environ["SLURM_JOB_ID"]
    with contextlib.suppress(OSError, ValueError, subprocess.SubprocessError):
        command = ["squeue", "--noheader", "--jobs", job, "--format", "%A %L"]
        listing = subprocess.run(command, capture_output=True, text=True, timeout=20, check=True).stdout
        left = dict(line.split() for line in listing.splitlines()).get(job, "")
        return clock_seconds(left if left.count(":") == 2 else f"0:{left}")
    return math.inf


def clock_seconds(text: str) -> float:
    """The seconds in [DAYS-]HH:MM:SS. Shorter forms mean different things to different schedulers."""
    days, _, clock = text.rpartition("-")
    hours, minutes, seconds = (float(part) for part in clock.split(":"))
    total = ((int(days or 0) * 24 + hours) * 60 + minutes) * 60 + seconds
    if text.startswith("-") or not 0 <= total < math.inf:
        raise ValueError(text)
    return total
