"""Proflavine's spectral densities and absorption from its molecular dynamics run, beside those of its authors.

FOLDER holds the files of Hunter, Mao, Chin and Zuehlsdorff for methanol: trajectory.dat, density_*.txt and
absorption.dat. Nothing is tuned.
"""

import argparse
from pathlib import Path

import numpy as np

import hpcdadhops as hd
from benchmarks.workloads import RESULTS, report
from hpcdadhops.model.units import WAVENUMBERS

HARTREE = WAVENUMBERS["hartree"]
COLUMNS = {"S1": 0, "S2": 2, "coupling": 4}
# Their means in hartree and atomic units. They list four energies for S2, and do not say which the spectrum has.
S1, COUPLING, DIPOLES = 0.12339533, 0.00013374, (2.85817, 0.26849)
S2 = {"TDDFT": 0.13169896, "EOM-CCSD": 0.13695215, "vacuum shift": 0.12361411, "and polarisation": 0.12589992}


def bath(gaps, **keys):
    return hd.Bath("trajectory", file=gaps, interval=2.0, temperature=300, **keys)


def densities(folder, gaps):
    rows = []
    for name, column in COLUMNS.items():
        frequency, theirs = HARTREE * np.loadtxt(folder / f"density_{name}.txt").T
        worst = np.abs(bath(gaps[:, column]).spectral_density(frequency) - theirs).max() / theirs.max()
        rows.append({"density": name, "largest difference, of the peak": f"{worst:.2%}"})
    report("proflavine-densities", rows)


def baths_of(gaps):
    """What S2 has in common with S1 is a shared bath, and the rest of its gap is a bath of its own."""
    first, second = gaps[:, 0] - gaps[:, 0].mean(), gaps[:, 2] - gaps[:, 2].mean()
    weight = first @ second / (first @ first)
    print(f"The gaps have a correlation of {np.corrcoef(first, second)[0, 1]:.3f}; S2 has {weight:.3f} of S1's.")
    shared = bath(gaps[:, 0], operators=[[[1, 1, 1.0], [2, 2, weight]]])
    return [shared, bath(gaps[:, 2] - weight * first, sites=[2]), bath(gaps[:, 4], operators="bonds")]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--accuracy", type=float, default=0.03)
    arguments = parser.parse_args()
    gaps = WAVENUMBERS["eV"] * np.loadtxt(arguments.folder / "trajectory.dat")
    densities(arguments.folder, gaps)
    frequency, theirs = (np.loadtxt(arguments.folder / "absorption.dat") * [HARTREE, 1]).T
    baths, rows = baths_of(gaps), []
    for name, second in S2.items():
        molecule = hd.Aggregate([[S1, COUPLING], [COUPLING, second]], np.diag([*DIPOLES, 0])[:2], unit="hartree")
        result = hd.absorption(molecule, baths, accuracy=arguments.accuracy, range=(22000, 34000))
        ours = result.spectrum / result.spectrum.sum()
        # The centre of a line is its mean gap. That of their file is not, so it has been shifted.
        shift = result.frequency @ ours - frequency @ theirs / theirs.sum()
        other, as_given = (np.interp(result.frequency, frequency + each, theirs) for each in (shift, 0.0))
        result.plot(RESULTS / f"proflavine-{len(rows)}.png", measured=(result.frequency, other))
        rows.append(
            {
                "energy of S2": name,
                "our error": f"{result.total_error:.1%}",
                "distance at equal area": f"{np.abs(ours - as_given / as_given.sum()).sum():.0%}",
                "centre, ours less theirs": f"{shift:.0f}",
                "distance at equal centre too": f"{np.abs(ours - other / other.sum()).sum():.1%}",
            }
        )
    report("proflavine", rows)


if __name__ == "__main__":
    main()
