"""The edge and inner contributions of the 4-site chain sum to its spectrum."""

from benchmarks.paper.four_sites import EDGE, INNER, full_basis
from benchmarks.paper.spectra import Spectra, classical_noise_spectra, comparison
from benchmarks.paper.study import Study, study_parser
from benchmarks.workloads import chain


def main():
    study = Study("contributions", study_parser(__doc__).parse_args())
    by_site, whole = full_basis(study, 1), Spectra.of(full_basis(study, 4))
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
        ]
    )


if __name__ == "__main__":
    main()
