import csv
from pathlib import Path

import h5py
import numpy as np
import pytest
from support.commands import write_run_file
from support.models import document
from support.structures import pigment

from hpcdadhops import Result


@pytest.mark.parametrize(
    "flags, note",
    [
        ("--shift -20.5", "shifted by -20.5 cm-1"),
        ("--omega-factor", "to the power 1 for absorption"),
    ],
)
def test_a_message_tells_the_shift_and_the_factor_and_the_table_stays_plain(command, flags, note):
    command("run run.toml -o a.h5 --set sampling.trajectories=8")
    command("export a.h5 -o a.csv")
    assert note in command(f"export a.h5 -o a.csv {flags}")
    lines = Path("a.csv").read_text().splitlines()
    assert lines[0] == "frequency_cm-1,spectrum,spectrum_error"
    error = np.genfromtxt("a.csv", delimiter=",", names=True)["spectrum_error"]
    assert [float(row["spectrum_error"]) for row in csv.DictReader(lines)] == error.tolist()
    command(f"export a.h5 -o a.csv --correlation {flags}")  # needs no --overwrite, so the file was known as ours
    assert Path("a.csv").read_text().startswith("time_fs,real,imaginary,error\n")


def ring(cyclic, copies):
    """Uncoupled pigments of 4 D, two in each copy."""
    turns = 2 * np.pi * np.arange(copies) / copies
    models = (
        f"MODEL {number:8}\n{pigment(1, 90 * place)}{pigment(2, 120 * place)}ENDMDL\n"
        for number, place in enumerate(np.column_stack([np.cos(turns), np.sin(turns), 0 * turns]), 1)
    )
    Path("ring.pdb").write_text("".join(models))
    structure = {"file": "ring.pdb", "model": "all", "cyclic": cyclic, "dipole_strength": 4.0, "energies": 15000.0}
    settings = {"equation": "noise-free", "duration": 400.0, "depth": 2}
    write_run_file(Path("run.toml"), document(aggregate={"structure": structure}, propagation=settings))


def dipole_strength(frequency, extinction):
    """In D², by the sum rule."""
    return 9.186e-3 * np.trapezoid(extinction / frequency, frequency)


def exported_strength():
    return dipole_strength(*np.loadtxt("a.csv", delimiter=",", skiprows=1, usecols=(0, 1), unpack=True))


@pytest.mark.parametrize("cyclic, copies", [(False, 3), (True, 3), (True, 5)])
def test_molar_units_are_those_of_the_whole_assembly(command, cyclic, copies):
    ring(cyclic, copies)
    command("run run.toml -o a.h5")
    assert "earlier release" not in command("export a.h5 -o a.csv --molar")
    assert exported_strength() == pytest.approx(2 * copies * 16, rel=0.02)
    drawn = Result.load("a.h5").plot(molar=True).lines[0]
    assert dipole_strength(*drawn.get_data()) == pytest.approx(2 * copies * 16, rel=0.02)


def test_a_result_that_did_not_record_its_copies_says_so_and_learns_them_when_it_is_resumed_or_merged(command):
    ring(True, 3)
    sampled = "--set disorder.sigma=10 --set sampling.trajectories"
    command(f"run run.toml -o old.h5 {sampled}=8")
    command(f"run run.toml -o new.h5 {sampled}=8 --set sampling.seed=5")
    with h5py.File("old.h5", "r+") as file:
        del file["inputs/aggregate"].attrs["copies"]
    for line in ("export old.h5 -o a.csv --molar", "plot old.h5 -o a.png --molar"):
        assert "multiply ε by the number of copies" in command(line)
    command("merge old.h5 new.h5 -o both.h5")
    command(f"run run.toml -o old.h5 {sampled}=16")
    for name in ("both.h5", "old.h5"):
        assert "earlier release" not in command(f"export {name} -o a.csv --molar")
        assert exported_strength() == pytest.approx(96, rel=0.02)
