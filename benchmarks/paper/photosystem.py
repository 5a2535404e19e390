"""Photosystem I from random and from strongly coupled clusters of 4.

The paper's Hamiltonian is in its supplement. This one has equal site energies and point-dipole couplings.
"""

from pathlib import Path

from benchmarks.paper.error_curve import error_curve
from benchmarks.paper.spectra import Spectra, comparison
from benchmarks.paper.study import Study, study_parser
from benchmarks.workloads import PSI


def photosystem(structure):
    pigments = {"dipole_atoms": ["NA", "NC"], "dipole_strength": 4.0, "energies": 15000.0}
    return {
        "aggregate": {"structure": {"file": str(structure.resolve()), "assembly": "1", "cyclic": True} | pigments},
        "bath": PSI,
        "disorder": {"sigma": 150.0},
        "propagation": {"duration": 300.0, "step": 2.0, "depth": 1},
        "sampling": {"cluster_size": 4},
        "spectrum": {"range": [14000.0, 16000.0]},
    }


def main():
    parser = study_parser(__doc__)
    parser.add_argument("structure", type=Path, help="entry 1JB0 of the Protein Data Bank (Jordan et al., 2001)")
    arguments = parser.parse_args()
    study, document = Study("photosystem", arguments), photosystem(arguments.structure)
    records = {
        clustering: study.run(f"psi-{clustering}", document, 3200, clustering=clustering, seed=seed)
        for seed, clustering in enumerate(("random", "coupling"), 1)
    }
    left, right = study.figure(2)
    for clustering, record in records.items():
        Spectra.of(record).draw(left, clustering)
    right.set(ylabel="spectral error")
    study.finish(
        errors=[error_curve(record, right, clustering) for clustering, record in records.items()],
        distances=[comparison("random, coupling", *map(Spectra.of, records.values()))],
    )


if __name__ == "__main__":
    main()
