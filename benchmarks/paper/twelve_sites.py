"""The 12-site chain from one-site clusters on a fully adaptive basis, and from the whole chain with all its sites.

What separates them from the exact answer is looked for in the paper's depth and δ_A, by tightening one and then both.
"""

from benchmarks.paper.spectra import Spectra, classical_noise_spectra, comparison
from benchmarks.paper.study import Study, study_parser
from benchmarks.workloads import chain, changed

TIGHTER = {"depth 8": {"depth": 8}, "depth 8 and δ_A = 3e-4": {"depth": 8, "aux_tolerance": 3e-4}}


def main():
    study = Study("twelve_sites", study_parser(__doc__).parse_args())
    adaptive = chain(12, 1e-3)
    all_sites = changed(adaptive, propagation={"state_tolerance": 0.0})
    record = study.run("chain-12-local", adaptive, 12_000)
    local = Spectra.of(record)
    whole, *tighter = (
        Spectra.of(
            study.run(f"chain-12-whole-{n}", changed(all_sites, propagation=keys), 2_000, cluster_size="all", seed=2)
        )
        for n, keys in enumerate([{}, *TIGHTER.values()])
    )
    exact = classical_noise_spectra(adaptive, record, study.count(40_000))

    axes = study.figure()
    whole.draw(axes, "whole chain, δ_S = 0", color="silver", linewidth=4)
    local.draw(axes, "one-site clusters", color="tab:green")
    exact.draw(axes, "exact", color="black", linestyle=":")
    study.finish(
        distances=[
            comparison("one-site clusters, whole chain", local, whole),
            comparison("one-site clusters, classical noise", local, exact),
            comparison("whole chain, classical noise", whole, exact),
            *(
                comparison(f"whole chain at {name}, classical noise", spectra, exact)
                for name, spectra in zip(TIGHTER, tighter, strict=True)
            ),
        ]
    )


if __name__ == "__main__":
    main()
