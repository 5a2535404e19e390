"""The runs of the 4-site chain, which three of the results share."""

from benchmarks.workloads import chain, changed

TRAJECTORIES = 20_480  # half of them, some 10⁴, start on an edge
EDGE, INNER = [0, 3], [1, 2]


def full_basis(study, cluster_size, sigma=0.0):
    document, name = changed(chain(4), disorder={"sigma": sigma}), f"chain-4-size-{cluster_size}-sigma-{sigma:g}"
    # Each on noise of its own, so that no two agree by sharing it.
    seed = cluster_size + round(sigma)
    return study.run(name, document, TRAJECTORIES, cluster_size=cluster_size, contributions=True, seed=seed)
