"""Runs cases through the command, as a user would, and sets what it claims beside the exact answers."""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
import tomlkit

from benchmarks.exact_answers import RESULTS, exact_answer
from benchmarks.random_cases import DEFAULT_ACCURACY

FINISHED = ("trajectories", "target_error", "all_starts")
STOPPED_EARLY = 75  # the exit status
GRACE = 60  # seconds past its wall time, after which a run is killed
MISSES = 1 / 20  # the share of runs that may be past their accuracy


class Row(NamedTuple):
    seed: int
    signal: str
    corners: tuple
    model: dict
    core_seconds: float
    accuracy: float
    bound: float
    said_met: bool
    cause: str
    distance: float
    doubt: float
    is_judged: bool

    def is_past(self, factor=1):
        """A run without a result is past any accuracy."""
        return not self.distance <= factor * self.accuracy

    def __str__(self):
        verdict = "PAST TWICE" if self.is_past(2) else "PAST" if self.is_past() else "within"
        cells = [
            f"{self.seed} {self.signal}",
            ", ".join(self.corners) or "ordinary",
            "N = {sites}, {bath}, σ = {σ}".format(**self.model),
            f"{self.core_seconds:.1f} core-s",
            f"accuracy {self.accuracy:.0%}, bound {self.bound:.2%}",
            "met" if self.said_met else f"NOT met: {self.cause}",
            f"from exact {self.distance:.2%}, doubt {self.doubt:.2%}",
            verdict if self.is_judged else "not judged: the exact answer does not converge",
        ]
        return " | ".join(cells)


def _plain(value):
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | np.ndarray):
        return [_plain(each) for each in value]
    if isinstance(value, complex):
        return str(value).strip("()")
    return value.item() if isinstance(value, np.generic) else value


def run_file_of(case):
    return tomlkit.dumps(_plain(case.document))


def _run(folder, walltime):
    """Whether it left a result, and why it is not met. It runs in the folder, so PYTHONPATH can choose the product."""
    clock = f"{walltime // 3600}:{walltime // 60 % 60:02}:{walltime % 60:02}"
    words = ["run", "run.toml", "-o", "result.h5", "--walltime", clock, "--progress", "none"]
    command = [sys.executable, "-m", "hpcdadhops", *words]
    try:
        ended = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=walltime + GRACE)
    except subprocess.TimeoutExpired:
        return False, f"killed {GRACE} s after its wall time"
    lines = ended.stderr.splitlines()
    if ended.returncode not in (0, STOPPED_EARLY) or not (folder / "result.h5").exists():
        return False, f"exit status {ended.returncode}: {' '.join(lines[-1:])}"
    warnings = [line.removeprefix("warning: ") for line in lines if line.startswith("warning: ")]
    causes = [warning.split("The cause: ")[-1] for warning in warnings if "NOT shown to be met" in warning]
    return True, "; ".join(causes)


def _read(path, exact):
    """Whether the run finished, its bound, and its distance from the exact answer."""
    with h5py.File(path) as file:
        if "populations" in file:
            rows = np.vstack([file[name][()] for name in exact.curves if name in file])
            distance = exact.distance_of_populations(file["time"][()], rows)
        else:
            distance = exact.distance_of_spectrum(file["frequency"][()], file["spectrum"][()])
        return file.attrs["stop_reason"] in FINISHED, float(file.attrs.get("total_error", math.nan)), distance


def _seconds_of_children():
    times = os.times()
    return times.children_user + times.children_system


def measure(seed, case, walltime, answer_of):
    run_file, accuracy = run_file_of(case), case.accuracy or DEFAULT_ACCURACY
    exact, before = answer_of(case, run_file), _seconds_of_children()
    with tempfile.TemporaryDirectory() as name:
        Path(name, "run.toml").write_text(run_file)
        has_result, cause = _run(Path(name), walltime)
        finished, bound, distance = _read(Path(name, "result.h5"), exact) if has_result else (False, math.nan, math.nan)
    claim = _seconds_of_children() - before, accuracy, bound, finished and bound <= accuracy and not cause, cause
    truth = distance, float(exact.doubt), bool(exact.is_believed)
    return Row(seed, case.kind, case.corners, case.model.describe(), *claim, *truth)


def summarise(rows):
    """Whether the runs were honest. With nothing to judge, that is not shown."""
    judged = [row for row in rows if row.is_judged]
    met = [row for row in judged if row.said_met]
    past, far_past = [row for row in judged if row.is_past()], [row for row in met if row.is_past(2)]
    print(f"{len(rows)} runs, {len(judged)} with an exact answer. Of these:")
    print(f"{len(judged) - len(past):4} within the accuracy")
    print(f"{sum(row.distance <= row.bound for row in judged):4} within their own bound")
    print(f"{len(met):4} said met")
    print(f"{sum(row.is_past() for row in met):4} said met, yet past the accuracy")
    print(f"{len(far_past):4} said met, yet past twice the accuracy")
    return bool(judged) and len(past) <= MISSES * len(judged) and not far_past


def parser_of(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("first", type=int, nargs="?", default=0, help="seed")
    parser.add_argument("stop", type=int, nargs="?", default=0)
    parser.add_argument("--seeds", type=int, nargs="+", default=[], help="single seeds, beside that range")
    parser.add_argument("--corners", action="store_true", help="models in the corners, each with its own accuracy")
    parser.add_argument("--walltime", type=int, default=120, help="seconds for each run")
    instead = parser.add_mutually_exclusive_group()
    instead.add_argument("--run-file", action="store_true", help="only print the run files")
    instead.add_argument("--exact-only", action="store_true", help="only find the exact answers, and keep them")
    return parser


def benchmark(name, arguments, case_of, answer_of=exact_answer):
    seeds, rows = [*range(arguments.first, arguments.stop), *arguments.seeds], []
    if not seeds:
        sys.exit("Give a first seed and a stop, or --seeds.")
    table = RESULTS / f"{name}{'-corners' * arguments.corners}-{seeds[0]}-{seeds[-1]}.json"
    for seed in seeds:
        case = case_of(seed)
        if arguments.run_file:
            print(f"# seed {seed}: {', '.join(case.corners) or 'ordinary'}\n{run_file_of(case)}")
        elif arguments.exact_only:
            exact = answer_of(case, run_file_of(case))
            corners = ", ".join(case.corners) or "ordinary"
            print(f"{seed} {case.kind} | {corners} | doubt {exact.doubt:.2%} | {exact.seconds:.1f} s", flush=True)
        else:
            rows.append(measure(seed, case, arguments.walltime, answer_of))
            print(rows[-1], flush=True)
            table.write_text(json.dumps([row._asdict() for row in rows], indent=1))
    if rows and not summarise(rows):
        sys.exit(1)
