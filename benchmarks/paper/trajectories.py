"""The error of the 4-site chain against the number of trajectories, with disorder and for three cluster sizes."""

from benchmarks.paper.error_curve import error_curve
from benchmarks.paper.four_sites import full_basis
from benchmarks.paper.study import Study, study_parser


def main():
    study = Study("trajectories", study_parser(__doc__).parse_args())
    left, right = study.figure(2)
    disorder = [error_curve(full_basis(study, 1, sigma), left, f"σ = {sigma:g}") for sigma in (0.0, 100.0)]
    sizes = [error_curve(full_basis(study, size), right, f"clusters of {size}", size**0.5) for size in (1, 2, 4)]
    left.set(ylabel="spectral error")
    right.set(ylabel="√(cluster size) × spectral error")
    study.finish(disorder=disorder, scaled_by_size=sizes)


if __name__ == "__main__":
    main()
