"""The unit of the speed targets: the core time of one trajectory of IsiA with its vibrations, at commit f5b3d56."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from hpcdadhops.io.results.hdf5 import read_record

RELEASE = "f5b3d56"
ROOT = Path(__file__).parents[1]


def yardstick_seconds(cases):
    """`cases` holds yardstick/isia.toml. The release is taken from this clone's own history."""
    # In a lasting place, since compiled code is cached by the path of its source.
    source = Path(__file__).parent / "results" / RELEASE
    if not source.exists():
        source.mkdir(parents=True)
        archive = subprocess.run(["git", "archive", RELEASE, "hpcdadhops"], cwd=ROOT, check=True, capture_output=True)
        subprocess.run(["tar", "-x", "-C", source], input=archive.stdout, check=True)
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "hpcdadhops", "run", cases.resolve() / "yardstick/isia.toml", "-o", "a.h5"]
        subprocess.run(
            command, cwd=folder, env=os.environ | {"PYTHONPATH": str(source)}, check=True, capture_output=True
        )
        seconds = read_record(Path(folder, "a.h5")).statistics.core_seconds
    print(f"The yardstick is {seconds:.2f} s.", flush=True)
    return seconds
