"""The error of the 4-site chain against the number of trajectories, with disorder and for three cluster sizes."""

import numpy as np

from benchmarks.paper.error_curve import error_curve
from benchmarks.paper.four_sites import full_basis
from benchmarks.paper.spectra import Spectra
from benchmarks.paper.study import Study, study_parser
from hpcdadhops.ensemble.spectrum import spectral_distance


def stratification(record):
    """√n × error as we sample, and with the added scatter of drawing the clusters at random, as the paper does."""
    total, count, clusters = Spectra.of(record), record.trajectories, record.sums.shape[2]
    parts = np.array([Spectra.of(record, [cluster]).rows[0] for cluster in range(clusters)])
    drawn = np.random.default_rng(1).multinomial(count, [1 / clusters] * clusters, len(total.rows) - 1)
    at_random = spectral_distance(total.rows[1:] + (clusters * drawn / count - 1) @ parts, total.rows[0]).mean()
    return {"stratified": np.sqrt(count) * total.error, "drawn at random": np.sqrt(count) * at_random}


def main():
    study = Study("trajectories", study_parser(__doc__).parse_args())
    left, right = study.figure(2)
    by_size = {size: full_basis(study, size) for size in (1, 2, 4)}
    disorder = [error_curve(by_size[1], left, "σ = 0"), error_curve(full_basis(study, 1, 100.0), left, "σ = 100")]
    sizes = [error_curve(record, right, f"clusters of {size}", size**0.5) for size, record in by_size.items()]
    left.set(ylabel="spectral error")
    right.set(ylabel="√(cluster size) × spectral error")
    study.finish(disorder=disorder, scaled_by_size=sizes, one_site_clusters=[stratification(by_size[1])])


if __name__ == "__main__":
    main()
