"""Running the installed command, alone or under a real launcher."""

import contextlib
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from hpcdadhops.io.results.hdf5 import read_record

BIN = Path(sys.executable).parent
ENVIRONMENT = {key: value for key, value in os.environ.items() if not key.startswith("SLURM_")} | {
    "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}",
    "MPLBACKEND": "agg",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}
STARTED = []  # by the current test


def launcher(ranks):
    if ranks == 1:
        return []
    mpiexec = shutil.which("mpiexec", path=ENVIRONMENT["PATH"])
    assert mpiexec, 'the MPI tests need a launcher: pip install ".[mpich]"'
    return [mpiexec, "-n", str(ranks)]


def start(*words, ranks=1, program=(BIN / "hpcdadhops",), environment=None, **options):
    command = [str(word) for word in (*launcher(ranks), *program, *words)]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    STARTED.append(subprocess.Popen(command, env=ENVIRONMENT | (environment or {}), text=True, **pipes, **options))
    return STARTED[-1]


def end(process):
    """With all that it has started."""
    if process.poll() is None:
        for process_id in [*descendants(process.pid), process.pid]:
            kill(process_id, signal.SIGKILL)
        process.wait()


def finish(process):
    try:
        stdout, stderr = process.communicate(timeout=240)
    finally:
        end(process)
    return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)


def run(*words, status=0, **options):
    outcome = finish(start(*words, **options))
    assert outcome.returncode == status, outcome.stderr
    return outcome


def wait_until(condition):
    give_up = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < give_up
        time.sleep(0.01)


def stored_count(path):
    return read_record(path).trajectories if path.exists() else 0


def descendants(process_id):
    found = []
    for listing in Path(f"/proc/{process_id}/task").glob("*/children"):
        with contextlib.suppress(FileNotFoundError, ProcessLookupError):  # a thread may have ended since
            for child in map(int, listing.read_text().split()):
                found += [child, *descendants(child)]
    return found


def rank_processes(process):
    """From each rank to its process, among those that `process` started."""
    ranks = {}
    for child in descendants(process.pid):
        match = re.search(rb"\0(?:PMI|OMPI_COMM_WORLD)_RANK=(\d+)", b"\0" + Path(f"/proc/{child}/environ").read_bytes())
        if match:
            ranks.setdefault(int(match[1]), child)
    return ranks or {0: process.pid}


def _toml(value):
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return repr(value) if isinstance(value, float) else json.dumps(value)


def write_run_file(path, document):
    lines = []
    for section, tables in document.items():
        for table in tables if isinstance(tables, list) else [tables]:
            lines.append(f"[[{section}]]" if isinstance(tables, list) else f"[{section}]")
            lines += [f"{key} = {_toml(value)}" for key, value in table.items()]
    path.write_text("\n".join(lines) + "\n")
    return path


def kill(process_id, number):
    with contextlib.suppress(ProcessLookupError):  # the launcher may have been quicker
        os.kill(process_id, number)
