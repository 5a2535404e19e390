"""When the Slurm job that this process runs in will end. All moments are those of `time.monotonic`."""

import math
import os
import subprocess
import time

from hpcdadhops.parallel.machine import clock_seconds

# A run stops early by this share of its time, so that the job script can still requeue itself.
MARGIN_SHARE, LONGEST_MARGIN_SECONDS = 0.25, 60.0
SQUEUE_TIMEOUT_SECONDS = 20.0
SQUEUE_ROUNDING_SECONDS = 2.0
ASK_AGAIN_SECONDS = 300.0
LONGEST_OVERRUN_SECONDS = 120.0  # Slurm has ended a job by this long after its limit


def await_time_limit(started: float) -> bool:
    """Sleep until a process that started at `started` should stop, and return True. False if no limit applies.

    An extension or a suspension moves the limit, but not in the environment. So Slurm is asked before stopping.
    """
    end = _projected_end() or _asked_end(SQUEUE_TIMEOUT_SECONDS)
    while end != math.inf:
        if end is None:
            if "SLURM_JOB_ID" not in os.environ:
                break
            time.sleep(ASK_AGAIN_SECONDS)
            end = _asked_end(SQUEUE_TIMEOUT_SECONDS)
            continue
        margin = min(MARGIN_SHARE * max(end - started, 0.0), LONGEST_MARGIN_SECONDS)
        time.sleep(max(end - margin - time.monotonic(), 0.0))
        outlived = end < started or time.monotonic() > end + LONGEST_OVERRUN_SECONDS
        # Waiting for an answer must leave most of the margin for the checkpoint.
        answer = _asked_end(SQUEUE_TIMEOUT_SECONDS if outlived else max(margin / 3, 1.0))
        has_moved = outlived if answer is None else answer > end + SQUEUE_ROUNDING_SECONDS
        if not has_moved:
            return True
        end = answer
    return False


def _projected_end() -> float | None:
    """As it stood when the job began. Slurm states it from 23.02 on."""
    stated = os.environ.get("SLURM_JOB_END_TIME", "")
    return int(stated) - time.time() + time.monotonic() if stated.isdecimal() else None


def _asked_end(timeout: float) -> float | None:
    """None if Slurm does not answer."""
    if not (job := os.environ.get("SLURM_JOB_ID")):
        return None
    command = ["squeue", "--noheader", "--jobs", job, "--format", "%A %L"]
    without_filters = {name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")}
    try:
        answer = subprocess.run(
            command, env=without_filters, capture_output=True, text=True, timeout=timeout, check=True
        )
        # The last task of an array shares its number with the whole array, so there may be a line for each task.
        left = dict(line.split() for line in answer.stdout.splitlines())[job]
        return time.monotonic() + _seconds(left)
    except (OSError, KeyError, ValueError, subprocess.SubprocessError):
        return None


def _seconds(left: str) -> float:
    if left == "UNLIMITED":
        return math.inf
    if left == "INVALID":  # how squeue writes a negative time
        return 0.0
    return clock_seconds(left if left.count(":") == 2 else f"0:{left}")
