"""The kernel on a list: its time for an element and for a link, and how far that is from this machine's limits."""

import time
from dataclasses import replace

import numpy as np

from benchmarks import machine
from benchmarks.workloads import WORKLOADS, changed, pbi, problem_of, report
from hpcdadhops.ensemble.sampling import Sampler
from hpcdadhops.hops.cores import Core
from hpcdadhops.hops.fixed.hierarchy import full_hierarchy
from hpcdadhops.hops.propagator import Propagator
from hpcdadhops.hops.selected.growth import Selector, ladder_to
from hpcdadhops.model.elements import NO_MODE, Elements

TOLERANCE = 1e-5
FLOPS = {"element": 14, "hops": 4, "fixed": 8, "varying": 10}  # for one lane
STATE_PASSES = 3.5  # of a stage, in the mean: it reads two states and writes one, and the last reads two more
SECONDS = 0.5


def selected(problem):
    selector = Selector(problem, None, Core())
    selection = selector.first()
    for tolerance in ladder_to(TOLERANCE):
        selection = selector.refined(selection, tolerance)
    return selection.elements


def repeated(elements, sites, copies):
    """The list of a short chain, for each stretch of a chain that is so many times as long."""
    shift = sites * np.arange(copies, dtype=np.int32)
    quanta = np.where(elements.quanta == NO_MODE, NO_MODE, elements.quanta + 2 * shift[:, None, None])
    whole = Elements((elements.site + shift[:, None]).ravel(), quanta.reshape(-1, elements.depth).astype(np.int32))
    return whole.part(np.argsort(whole.level > 0, kind="stable"))


def every_element(problem):
    modes = problem.environment.modes
    hierarchy = full_hierarchy(np.zeros(modes), problem.propagation.depth)[1]
    quanta = [[]]
    for link in hierarchy.first_link[1:-1]:
        quanta.append(sorted([*quanta[hierarchy.parent[link]], hierarchy.mode[link]]))
    rows = np.array([row + [NO_MODE] * (problem.propagation.depth - len(row)) for row in quanta], np.int32)
    sites = problem.aggregate.sites
    return Elements(np.tile(np.arange(sites, dtype=np.int32), len(rows)), np.repeat(rows, sites, axis=0))


def stage_seconds(problem, lanes):
    """Of one Runge–Kutta stage for all lanes, at best, and the propagator."""
    propagate, samples = Propagator(problem, width=lanes), Sampler(problem, exhaustive=False).draw(0, lanes)
    seconds, end = [], time.perf_counter() + SECONDS
    while len(seconds) < 2 or time.perf_counter() < end:
        start = time.perf_counter()
        usage = propagate(samples)[1]
        share = usage["derivative_ticks"].sum() / (usage["derivative_ticks"] + usage["noise_ticks"]).sum()
        seconds.append((time.perf_counter() - start) * np.nan_to_num(share, nan=1.0))
    return min(seconds) / (4 * problem.propagation.steps), propagate


def measure(problem, lanes, peak):
    seconds, propagate = stage_seconds(problem, lanes)
    tables, elements = propagate.work.bases.tables[0], len(problem.elements)
    entries = {kind: getattr(tables, kind).entries for kind in ("hops", "fixed", "varying")}
    links = {
        kind: np.count_nonzero(sum(abs(table[part]) for part in ("real", "imaginary") if part in table.dtype.names))
        for kind, table in entries.items()
    }
    flops = lanes * (FLOPS["element"] * elements + sum(FLOPS[kind] * count for kind, count in links.items()))
    table_bytes = sum(table.nbytes for table in entries.values()) + tables.site.nbytes + tables.decay.nbytes
    state_bytes = 8 * lanes * elements
    bandwidth = machine.stream_bandwidth((4 * state_bytes + table_bytes) / 3)
    return {
        "equation": problem.propagation.equation,
        "elements": f"{elements:,}",
        "lanes": lanes,
        "links / element": sum(links.values()) / elements,
        "ns / element": 1e9 * seconds / elements / lanes,
        "ns / link": 1e9 * seconds / sum(links.values()) / lanes,
        "of peak arithmetic": f"{flops / seconds / peak:.0%}",
        "of stream bandwidth": f"{(STATE_PASSES * state_bytes + table_bytes) / seconds / bandwidth:.0%}",
    }


def beside_the_full_basis():
    rows = []
    for name, (document, _) in WORKLOADS.items():
        if not (problem := problem_of(document)).propagation.adaptive:
            full, listed = (
                stage_seconds(of, 8)[0] for of in (problem, replace(problem, elements=every_element(problem)))
            )
            rows.append({"workload": name, "as a list, over the full kernel's time": listed / full})
    report("list-beside-full", rows)


def main():
    peak, rows = machine.peak_flops(), []
    print(f"{machine.processor()}: {peak / 1e9:.0f} GFLOP/s in single precision")
    stated = {"propagation": {"depth": 100, "basis_tolerance": TOLERANCE}}
    short, medium = (selected(problem_of(changed(pbi(sites), **stated))) for sites in (3, 20))
    for sites, elements in ((3, short), (20, medium), (2400, repeated(medium, 20, 120))):
        duration = 100.0 if sites < 100 else 5.0
        for equation, widths in (("dyadic", [8]), ("noise-free", [8, 4, 1])):
            problem = problem_of(
                changed(changed(pbi(sites), **stated), propagation={"equation": equation, "duration": duration})
            )
            rows += [measure(replace(problem, elements=elements), lanes, peak) for lanes in widths]
    report("list-kernel", rows)
    beside_the_full_basis()


if __name__ == "__main__":
    main()
