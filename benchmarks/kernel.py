"""Where the time of a trajectory goes, and how far that is from this machine's limits."""

import numpy as np

from benchmarks import machine
from benchmarks.workloads import WORKLOADS, problem_of, report, time_kernel


def useful_flops(problem):
    """For an element in one stage: H, the diagonal, the stage's sum, and on the full basis the links."""
    sites, modes, depth = problem.aggregate.sites, problem.environment.modes, problem.propagation.depth
    flops = 4 * problem.aggregate.couplings.nnz / sites + 14
    links = 0 if problem.propagation.adaptive else modes * depth / (modes + depth)
    return flops + links * (4 + 12 / sites)


def measure(name, document, count, peak):
    problem = problem_of(document)
    seconds, usage = time_kernel(document, count)
    total = {field: usage[field].sum() for field in usage.dtype.names}
    ticks = {part: total[f"{part}_ticks"] for part in ("derivative", "update", "noise")}
    shares = {part: value / (sum(ticks.values()) or np.nan) for part, value in ticks.items()}
    per_element = seconds.sum() / (4 * total["elements"])
    in_derivative = per_element * shares["derivative"]
    # At the size of state on which the mean element is propagated. A stage reads two and writes one.
    lanes = 1 if problem.propagation.adaptive else 8
    state_bytes = 8 * lanes * np.average(usage["elements"] / usage["steps"], weights=usage["elements"])
    return {
        "workload": name,
        "s / trajectory": seconds.sum() / count,
        "auxiliaries": total["auxiliaries"] / total["steps"],
        "sites": total["sites"] / total["steps"],
        "ns / element / derivative": 1e9 * per_element,
        **{part: f"{share:.1%}" for part, share in shares.items()},
        "of peak arithmetic": f"{useful_flops(problem) / in_derivative / peak:.0%}",
        "of stream bandwidth": f"{24 / in_derivative / machine.stream_bandwidth(state_bytes):.0%}",
    }


def main():
    peak = machine.peak_flops()
    streams = ", ".join(f"{machine.stream_bandwidth(size * 1e6) / 1e9:.0f} GB/s on {size} MB" for size in (0.3, 3, 30))
    print(f"{machine.processor()}: {peak / 1e9:.0f} GFLOP/s in single precision; streams {streams}")
    report("kernel", [measure(name, document, count // 20 * 8, peak) for name, (document, count) in WORKLOADS.items()])


if __name__ == "__main__":
    main()
