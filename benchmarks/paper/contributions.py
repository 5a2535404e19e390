"""The edge and inner contributions of the 4-site chain sum to its spectrum.

What separates them from the exact answer is looked for in the paper's depth, by a deeper run on the same noise.
"""

from benchmarks.paper.four_sites import EDGE, INNER, full_basis
from benchmarks.paper.spectra import Spectra, classical_noise_spectra, comparison
from benchmarks.paper.study import Study, study_parser
from benchmarks.workloads import chain, changed

DEEPER = 8


def deepened(study, record):
    """Its spectrum plus the change that a deeper hierarchy makes in a smaller ensemble."""
    same_noise = {"seed": 100, "cluster_size": 4}
    shallow, deep = (
        Spectra.of(
            study.run(f"chain-4-depth-{depth}", changed(chain(4), propagation={"depth": depth}), 2560, **same_noise)
        )
        for depth in (int(record.inputs["propagation.depth"]), DEEPER)
    )
    spectra = Spectra.of(record)
    # The ensembles are unrelated, so their resamples must be too.
    change = deep.rows - shallow.rows
    return spectra._replace(rows=spectra.rows + change[[0, *range(len(change) - 1, 0, -1)]])


def main():
    study = Study("contributions", study_parser(__doc__).parse_args())
    by_site, at_once = full_basis(study, 1), full_basis(study, 4)
    whole = Spectra.of(at_once)
    edge, inner = Spectra.of(by_site, EDGE), Spectra.of(by_site, INNER)
    both = edge._replace(rows=edge.rows + inner.rows)
    exact = classical_noise_spectra(chain(4), by_site, study.count(100_000))

    axes = study.figure()
    both.draw(axes, "edge + inner", color="silver", linewidth=4)
    whole.draw(axes, "whole chain", color="black")
    edge.draw(axes, "edge", color="tab:green")
    inner.draw(axes, "inner", color="tab:blue")
    study.finish(
        distances=[
            comparison("edge + inner, whole chain", both, whole),
            comparison("edge + inner, classical noise", both, exact),
            comparison("whole chain, classical noise", whole, exact),
            comparison(f"whole chain at depth {DEEPER}, classical noise", deepened(study, at_once), exact),
        ]
    )


if __name__ == "__main__":
    main()
