"""Couplings from transition charges: IsiA against its published Hamiltonian, and their cost with a cutoff.

python -m benchmarks.charges STRUCTURE.pdb HAMILTONIAN.csv CLA.csv
"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from benchmarks.reading import MEASURE
from benchmarks.workloads import RESULTS, report
from hpcdadhops import Aggregate

STRENGTH = 4.0  # debye, as in the manual's example; it is not fitted
NOTABLE = 5.0  # cm⁻¹
CLOSE = 12.0  # Å
SPACING, CUTOFF = 22.0, 50.0  # Å; each pigment of the lattice has up to 56 partners


def compare(structure, hamiltonian, charges):
    """The slope tells the scale apart from the pattern, since the published strength and screening are not inputs."""
    published = Aggregate(hamiltonian, structure={"file": structure})
    upper = np.triu_indices(len(published.labels), 1)
    expected = published.hamiltonian.toarray()[upper]
    notable = abs(expected) > NOTABLE
    close = np.linalg.norm(published.positions[upper[0]] - published.positions[upper[1]], axis=1) < CLOSE
    methods = {
        "point dipoles, NB→ND, 4 D": {"dipole_strength": STRENGTH},
        "point dipoles, NA→NC, 4 D": {"dipole_strength": STRENGTH, "dipole_atoms": ["NA", "NC"]},
        "charges, 4 D": {"dipole_strength": STRENGTH, "charges": {"CLA": charges}},
        "charges, unscaled": {"charges": {"CLA": charges}},
    }
    rows = []
    for name, keys in methods.items():
        found = Aggregate(structure={"file": structure, "energies": 15000.0} | keys).hamiltonian.toarray()[upper]
        difference = found - expected
        rows.append(
            {
                "method": name,
                f"signs of {notable.sum()}": int((found * expected > 0)[notable].sum()),
                f"rms of all {len(found)}": np.sqrt(np.mean(difference**2)),
                f"rms of {close.sum()} close": np.sqrt(np.mean(difference[close] ** 2)),
                "largest": abs(difference).max(),
                "slope": found @ expected / (expected @ expected),
                "correlation": f"{np.corrcoef(found, expected)[0, 1]:.5f}",
            }
        )
    return rows


def write_lattice(path, structure, layers):
    """Layers of 20 × 20 copies of the structure's first chlorophyll, without its hydrogens and its tail."""
    lines = [line for line in structure.read_text().splitlines() if line.startswith(("ATOM", "HETATM"))]
    first = next(line[17:27] for line in lines if line[17:20] == "CLA")
    tail = {f"C{number}" for number in range(2, 21)}
    own = [line for line in lines if line[17:27] == first and line[76:78] != " H" and line[12:16].strip() not in tail]
    places = np.array([[float(line[start : start + 8]) for start in (30, 38, 46)] for line in own])
    with path.open("w") as file:
        for site, corner in enumerate(np.ndindex(20, 20, layers)):
            chain, number = divmod(site, 9999)
            for line, (x, y, z) in zip(own, places + SPACING * np.array(corner), strict=True):
                file.write(f"{line[:21]}{chr(ord('A') + chain)}{number + 1:4}    {x:8.3f}{y:8.3f}{z:8.3f}\n")


def cost(structure, charges):
    RESULTS.mkdir(exist_ok=True)
    path, rows = RESULTS / "lattice.pdb", []
    keys = {"file": str(path), "charges": {"CLA": str(charges)}, "energies": 15000.0, "cutoff": CUTOFF}
    for layers in (10, 100):
        write_lattice(path, structure, layers)
        command = [sys.executable, "-c", MEASURE, json.dumps({"structure": keys})]
        before = os.times()
        _, memory = map(float, subprocess.check_output(command).split())
        after = os.times()
        seconds = after.children_user + after.children_system - before.children_user - before.children_system
        rows.append({"pigments": 400 * layers, "processor seconds": seconds, "memory, MB": memory})
    path.unlink()
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("structure", "hamiltonian", "charges"):
        parser.add_argument(name, type=Path)
    files = parser.parse_args()
    report("isia", compare(files.structure, files.hamiltonian, files.charges))
    report("charges", cost(files.structure, files.charges))


if __name__ == "__main__":
    main()
