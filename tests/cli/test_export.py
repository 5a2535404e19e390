import csv
from pathlib import Path

import numpy as np
import pytest


@pytest.mark.parametrize(
    "flags, note",
    [
        ("--shift -20.5", "shift_cm-1=-20.5 omega_factor=false"),
        ("--omega-factor", "shift_cm-1=0.0 omega_factor=true"),
    ],
)
def test_the_header_records_the_shift_and_the_factor_and_the_columns_stay(command, flags, note):
    command("run run.toml -o a.h5 --set sampling.trajectories=8")
    command("export a.h5 -o a.csv")
    command(f"export a.h5 -o a.csv {flags}")
    lines = Path("a.csv").read_text().splitlines()
    assert lines[0] == f"frequency_cm-1,spectrum,spectrum_error,{note}"
    _, _, error = np.loadtxt("a.csv", delimiter=",", skiprows=1, unpack=True)
    assert [float(row["spectrum_error"]) for row in csv.DictReader(lines)] == error.tolist()
    command(f"export a.h5 -o a.csv --correlation {flags}")  # needs no --overwrite, so the file was known as ours
    assert Path("a.csv").read_text().startswith("time_fs,real,imaginary,error\n")
