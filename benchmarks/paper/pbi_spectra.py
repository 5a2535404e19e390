"""The spectra of PBI chains: with length the 0-0 peak moves to the red and the 0-1 peak fades.

Up to 7 sites both equations are solved, and each checks the other. On 1000 sites the noise-free one is far cheaper,
and is checked against itself with every setting tighter.
"""

import numpy as np
from scipy.interpolate import CubicSpline

from benchmarks.paper.spectra import Spectra, comparison
from benchmarks.paper.study import Study, study_parser
from benchmarks.workloads import changed, pbi, problem_of
from hpcdadhops.ensemble.bootstrap import standard_error
from hpcdadhops.ensemble.difference import difference
from tests.support.reference import monomer_correlation

VIBRATION = 1550.0
ADAPTIVE = {"step": 1.0, "aux_tolerance": 1e-2}
# From the number of sites to trajectories and settings.
DYADIC = {1: (100_000, {}), 2: (40_000, {}), 3: (20_000, {}), 7: (1_200, ADAPTIVE)}
NOISE_FREE = {
    1: (8_000, {"depth": 12}),
    2: (4_000, {"depth": 10}),
    3: (2_000, {"depth": 9}),
    7: (600, {"step": 0.8, "depth": 7, "aux_tolerance": 5e-3}),
}
LONG = ADAPTIVE | {"equation": "noise-free", "state_tolerance": 1e-3}
TIGHTER = {"step": 0.8, "depth": 8, "aux_tolerance": 1e-3, "state_tolerance": 3e-4}


def model(sites, sigma=300.0, **propagation):
    sampling = {"cluster_size": "all" if sites < 10 else 4}
    return changed(pbi(sites), disorder={"sigma": sigma}, propagation=propagation, sampling=sampling)


def peaks(spectra):
    """The position of the 0-0 peak and I(0-1)/I(0-0), and then their errors.

    In a long chain the 0-1 band is a mere shoulder, so its height is read one vibrational quantum above the peak.
    """
    values = []
    for spectrum in spectra.rows:
        line = CubicSpline(spectra.frequency, spectrum)
        position = max(line.derivative().roots(extrapolate=False), key=line)
        values.append((position, line(position + VIBRATION) / line(position)))
    return np.array(values[0]), standard_error(np.array(values))


def monomers(study, axes):
    rows = []
    for sigma in (300.0, 400.0):
        record = study.run(f"pbi-1-sigma-{sigma:g}", model(1, sigma), DYADIC[1][0])
        (bath,) = problem_of(model(1)).environment.correlations
        exact = Spectra.exact(monomer_correlation(bath.g, bath.gamma, sigma, record.time), record)
        Spectra.of(record).draw(axes, f"monomer, σ = {sigma:g}")
        exact.draw(axes, "analytic" if rows else None, color="black", linestyle=":")
        rows.append(comparison(f"monomer with σ = {sigma:g}, analytic", Spectra.of(record), exact))
    return rows


def seconds_to_one_percent(record):
    return record.statistics.core_seconds * (record.estimate.spectral_error / 0.01) ** 2


def long_chain(study):
    """Its spectrum, and how far that is from converged."""
    record = study.run("pbi-1000", model(1000, **LONG), 800)
    pair = [
        study.run(f"pbi-1000-{name}", model(1000, **settings), 8)
        for name, settings in {"few": LONG, "tighter": LONG | TIGHTER}.items()
    ]
    error = difference(*pair)
    return Spectra.of(record), {
        "trajectories": record.trajectories,
        "core-seconds": record.statistics.core_seconds,
        "statistical": f"{record.estimate.spectral_error:.2%}",
        "from tighter settings": f"{error.size:.2%} (at most {error.upper:.2%})",
    }


def main():
    study = Study("pbi_spectra", study_parser(__doc__).parse_args())
    monomer_axes, spectra_axes, ratio_axes = study.figure(3)
    distances, found = monomers(study, monomer_axes), {"dyadic": {}, "noise-free": {}}
    costs = []
    for sites, (trajectories, settings) in DYADIC.items():
        dyadic = study.run(f"pbi-{sites}-sigma-300", model(sites, **settings), trajectories)
        trajectories, settings = NOISE_FREE[sites]
        document = model(sites, equation="noise-free", **settings)
        noise_free = study.run(f"pbi-{sites}-noise-free", document, trajectories, seed=2)
        found["dyadic"][sites], found["noise-free"][sites] = both = Spectra.of(dyadic), Spectra.of(noise_free)
        distances.append(comparison(f"{sites} sites: dyadic, noise-free", *both))
        costs.append(
            {"sites": sites, "dyadic": seconds_to_one_percent(dyadic), "noise-free": seconds_to_one_percent(noise_free)}
        )
    found["noise-free"][1000], convergence = long_chain(study)

    for sites, spectra in found["noise-free"].items():
        spectra.draw(spectra_axes, f"{sites} sites" if sites > 1 else "monomer", 1 / sites)
    rows = []
    for equation, by_length in found.items():
        values, errors = np.array([peaks(spectra) for spectra in by_length.values()]).swapaxes(0, 1)
        ratio_axes.errorbar(*values.T, *errors.T[::-1], marker="o", markersize=4, linewidth=1, label=equation)
        for sites, (position, ratio), (position_error, ratio_error) in zip(by_length, values, errors, strict=True):
            rows.append(
                {
                    "sites": sites,
                    "equation": equation,
                    "0-0 peak, cm⁻¹": f"{position:.0f} ± {position_error:.0f}",
                    "I(0-1)/I(0-0)": f"{ratio:.3f} ± {ratio_error:.3f}",
                }
            )
            if equation == "noise-free":
                ratio_axes.annotate(sites, (position, ratio), (4, -11), textcoords="offset points")
    ratio_axes.margins(0.1)
    ratio_axes.set(xlabel="0-0 peak / cm⁻¹", ylabel="I(0-1) / I(0-0)")
    study.finish(peaks=rows, distances=distances, long_chain=[convergence], seconds_to_one_percent=costs)


if __name__ == "__main__":
    main()
