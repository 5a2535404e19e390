"""Time and memory to read inputs of a usual size and of ten times that."""

import json
import subprocess
import sys

import gemmi
import numpy as np

from benchmarks.workloads import RESULTS, report

MEASURE = """
import json, resource, sys, time, hpcdadhops, gemmi, openpyxl, scipy.spatial
make, peak = hpcdadhops.Aggregate, lambda: resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
before, start = peak(), time.perf_counter()
make(**json.loads(sys.argv[1]))
print(time.perf_counter() - start, peak() - before)
"""


def dense_csv(path, scale):
    size = round(300 * scale**0.5)
    matrix = np.random.default_rng(0).normal(size=(size, size))
    np.savetxt(path, matrix + matrix.T + 15000 * np.eye(size), "%.6f", ",")
    return {"hamiltonian": str(path)}


def labelled_dipoles(path, scale):
    sites = 10_000 * scale
    path.write_text("site,x,y,z\n" + "".join(f"S{site},0.6,0.8,0.0\n" for site in range(sites)))
    return {"chain": {"sites": sites, "coupling": -100.0}, "dipoles": str(path)}


def entries(path, scale):
    left = np.arange(1, 100_000 * scale)
    np.savetxt(path, np.column_stack([left, left + 1, np.full(len(left), -100)]), "%d")
    return {"hamiltonian": str(path)}


def structure(path, scale):
    chain = gemmi.Chain("A")
    for number, corner in enumerate(np.ndindex(20, 20, 10 * scale), 1):
        residue = gemmi.Residue()
        residue.name, residue.seqid, residue.subchain = "CLA", gemmi.SeqId(number, " "), "A"
        for name, shift in {"MG": 0, "NB": -2, "ND": 2}.items():
            atom = gemmi.Atom()
            atom.name, atom.pos = name, gemmi.Position(*(12.0 * np.array(corner) + [shift, 0, 0]))
            residue.add_atom(atom)
        chain.add_residue(residue)
    whole = gemmi.Structure()
    whole.add_model(gemmi.Model(1)).add_chain(chain)
    whole.make_mmcif_document().write_file(str(path))
    return {"structure": {"file": str(path), "dipole_strength": 4.0, "energies": 15000.0, "cutoff": 30.0}}


def main():
    RESULTS.mkdir(exist_ok=True)
    path, rows = RESULTS / "input", []
    tables = {"dense CSV": dense_csv, "list of entries": entries, "labelled dipoles": labelled_dipoles}
    for name, write in (tables | {"mmCIF with a cutoff": structure}).items():
        for scale in (1, 10):
            command = [sys.executable, "-c", MEASURE, json.dumps(write(path, scale))]
            seconds, memory = map(float, subprocess.check_output(command).split())
            rows.append(
                {"input": name, "file, MB": path.stat().st_size / 1e6, "seconds": seconds, "memory, MB": memory}
            )
    path.unlink()
    report("reading", rows)


if __name__ == "__main__":
    main()
