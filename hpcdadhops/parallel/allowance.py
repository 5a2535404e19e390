"""How many cores this process may use. It imports nothing heavy."""

import functools
import math
import os
from collections.abc import Mapping

from hpcdadhops.parallel import cgroups

_LOCAL_SIZES = ("OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS", "MV2_COMM_WORLD_LOCAL_SIZE", "PALS_LOCAL_SIZE")
_GRANTS = ("SLURM_CPUS_ON_NODE", "NCPUS", "PBS_NUM_PPN", "NSLOTS", "LSB_DJOB_NUMPROC")  # Slurm, PBS, Torque, SGE, LSF
MOST_THREADS = 4096
_LIBRARY_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_AS_GIVEN: dict[str, str] = {}  # what the user had set, where we have set another


def limit_the_libraries() -> None:
    """Before they are imported. Each of our threads would otherwise start as many again."""
    _AS_GIVEN.update({name: os.environ.get(name, "") for name in _LIBRARY_LIMITS})
    os.environ.update(dict.fromkeys(_LIBRARY_LIMITS, "1"))


def allowed_cores() -> frozenset[int]:
    return frozenset(os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1))


def launched_on_node(environment: Mapping[str, str]) -> int:
    """The processes that a launcher says it has started on this machine."""
    return next((count for name in _LOCAL_SIZES if (count := _count(environment, name))), 1)


def thread_share(
    own: frozenset[int], on_node: list[frozenset[int]], quota: float, environment: Mapping[str, str]
) -> int:
    """`on_node` are the cores of each rank on this machine, and `quota` is the processor time of all, in cores."""
    per_task, tasks = _count(environment, "SLURM_CPUS_PER_TASK"), _count(environment, "SLURM_STEP_NUM_TASKS")
    limits = [quota / len(on_node), per_task or math.inf]
    if tasks > 1 and not any(name in environment for name in _LOCAL_SIZES):  # srun itself has shared the cores out
        limits += [len(own), per_task or 1]
    else:
        limits.append(sum(1 / sum(core in other for other in on_node) for core in own))
        limits += [count / len(on_node) for name in _GRANTS if (count := _count(environment, name))]
    if limit := _count(environment, "OMP_NUM_THREADS"):
        limits.append(limit)
    return max(1, math.floor(min(limits) + 1e-6))


def own_threads(on_node: list[frozenset[int]] | None = None) -> int:
    """A process that knows no others takes it that any which its launcher has started have the same cores."""
    own = allowed_cores()
    on_node = on_node or [own] * launched_on_node(os.environ)
    return thread_share(own, on_node, _processor_quota(), {**os.environ, **_AS_GIVEN})


_processor_quota = functools.cache(cgroups.processor_quota)  # to read it takes a twentieth of a call that reuses


def _count(environment: Mapping[str, str], name: str) -> int:
    """0 unless it is a whole number. OpenMP allows a list, of which the first is for the outermost threads."""
    first = environment.get(name, "").partition(",")[0].strip()
    return int(first) if first.isdecimal() else 0
