"""The error that δ_A causes in the edge contribution of the 4-site chain, beside the statistical error."""

from dataclasses import replace

import numpy as np

from benchmarks.paper.four_sites import EDGE, TRAJECTORIES, full_basis
from benchmarks.paper.spectra import Spectra
from benchmarks.paper.study import Study, study_parser
from benchmarks.workloads import chain, changed
from hpcdadhops.ensemble.difference import difference

TOLERANCES = (1e-2, 3e-3, 1e-3, 3e-4)


def edge_of(record):
    return replace(record, sums=record.sums[:, :, EDGE])


def main():
    study = Study("tolerance", study_parser(__doc__).parse_args())
    full = full_basis(study, 1)
    same_noise = {"seed": full.inputs["sampling.seed"], "contributions": True, "roulette": False}
    adaptive = {
        tolerance: study.run(
            f"chain-4-aux-{tolerance:g}",
            changed(chain(4), propagation={"aux_tolerance": tolerance}),
            TRAJECTORIES,
            **same_noise,
        )
        for tolerance in TOLERANCES
    }
    errors = [difference(edge_of(record), edge_of(full)) for record in adaptive.values()]
    statistical = Spectra.of(full, EDGE).error

    left, right = study.figure(2)
    size, lower, upper, _ = np.array(errors).T
    left.errorbar(TOLERANCES, size, [size - lower, upper - size], marker="o", label="from the full basis")
    left.axhline(statistical, color="gray", label="statistical error")
    left.set(xscale="log", yscale="log", xlabel="δ_A / fs⁻¹", ylabel="spectral error of the edge")
    Spectra.of(full, EDGE).draw(right, "full basis", color="silver", linewidth=4)
    Spectra.of(adaptive[1e-3], EDGE).draw(right, "δ_A = 1e-3", color="tab:green")
    study.finish(
        errors=[
            {
                "δ_A": tolerance,
                "auxiliaries": record.statistics.mean_auxiliaries,
                "error (two standard deviations)": f"{error.size:.2%} ({error.lower:.2%} to {error.upper:.2%})",
                "statistical": f"{statistical:.2%}",
            }
            for (tolerance, record), error in zip(adaptive.items(), errors, strict=True)
        ]
    )


if __name__ == "__main__":
    main()
