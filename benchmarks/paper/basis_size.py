"""The mean adaptive basis against the length of a chain, beside the full one."""

import numpy as np

from benchmarks.paper.spectra import mean_and_error
from benchmarks.workloads import problem_of
from hpcdadhops.hops.footprint import full_auxiliaries

SEEDS = range(1, 5)


def basis_against_length(study, documents, trajectories):
    """`documents` maps lengths to models. Without roulette, so that late times count in full."""
    measured, full = [], []
    for sites, document in documents.items():
        runs = [
            study.run(f"{study.name}-{sites}-{seed}", document, trajectories // len(SEEDS), seed=seed, roulette=False)
            for seed in (SEEDS[:2] if study.quick else SEEDS)
        ]
        sizes = np.array([(run.statistics.mean_auxiliaries, run.statistics.mean_sites) for run in runs])
        measured.append([mean_and_error(values) for values in sizes.T])
        problem = problem_of(document)
        full.append((float(full_auxiliaries(problem.environment.modes, problem.propagation.depth)), sites))

    lengths, measured, full = list(documents), np.array(measured), np.array(full)
    for column, (axes, quantity) in enumerate(zip(study.figure(2), ("auxiliaries", "sites in the basis"), strict=True)):
        axes.plot(lengths, full[:, column], color="silver", linewidth=4, label="full")
        axes.errorbar(lengths, *measured[:, column].T, color="tab:green", marker="o", markersize=4, label="adaptive")
        axes.set(xscale="log", yscale="log", xlabel="sites", ylabel=quantity)
        axes.set_ylim(measured[:, column, 0].min() / 2, measured[:, column, 0].max() * (4 if column else 100))
    study.finish(
        sizes=[
            {
                "sites": sites,
                "auxiliaries": "{:,.0f} ± {:,.0f}".format(*aux),
                "in the basis": "{:.1f} ± {:.1f}".format(*own),
            }
            for sites, (aux, own) in zip(lengths, measured, strict=True)
        ]
    )
