"""How many threads a process takes."""

import math
import os

import pytest
from support.commands import run, write_run_file
from support.models import document

import hpcdadhops as hd
from hpcdadhops.io.results.hdf5 import read_record
from hpcdadhops.parallel.allowance import allowed_cores, launched_on_node, thread_share
from hpcdadhops.parallel.cgroups import processor_quota

ALL, LOW, HIGH = frozenset(range(16)), frozenset(range(8)), frozenset(range(8, 16))
SRUN = {"SLURM_STEP_NUM_TASKS": "2", "SLURM_CPUS_ON_NODE": "12"}
SHARES = {
    "a laptop": ([ALL], math.inf, {}, 16),
    "its affinity": ([LOW], math.inf, {}, 8),
    "a container": ([ALL], 2.5, {}, 2),
    "half a core": ([ALL], 0.5, {}, 1),
    "OMP_NUM_THREADS": ([ALL], math.inf, {"OMP_NUM_THREADS": "3,2"}, 3),
    "which grants no more": ([LOW], math.inf, {"OMP_NUM_THREADS": "64"}, 8),
    "and may be nonsense": ([ALL], math.inf, {"OMP_NUM_THREADS": "many"}, 16),
    "three free ranks": ([ALL] * 3, math.inf, {}, 5),
    "ranks bound to sockets": ([LOW, LOW, HIGH], math.inf, {}, 4),
    "ranks that share a quota": ([ALL] * 2, 6, {}, 3),
    "more ranks than cores": ([LOW] * 9, math.inf, {}, 1),
    "srun": ([ALL] * 2, math.inf, SRUN, 1),
    "srun with cpus-per-task": ([ALL] * 2, math.inf, SRUN | {"SLURM_CPUS_PER_TASK": "6"}, 6),
    "a batch script on a shared node": ([ALL], math.inf, {"SLURM_CPUS_ON_NODE": "4"}, 4),
    "mpiexec in it": ([ALL] * 4, math.inf, {"SLURM_CPUS_ON_NODE": "8", "SLURM_CPUS_PER_TASK": "8"}, 2),
    "mpiexec through srun": ([ALL] * 3, math.inf, SRUN | {"MPI_LOCALNRANKS": "3"}, 4),
}


@pytest.mark.parametrize("on_node, quota, environment, expected", SHARES.values(), ids=SHARES)
def test_the_share_of_the_first_rank(on_node, quota, environment, expected):
    assert thread_share(on_node[0], on_node, quota, environment) == expected


def test_the_tasks_of_a_farm_learn_of_each_other_from_their_launcher():
    assert launched_on_node({}) == 1 and launched_on_node({"OMPI_COMM_WORLD_LOCAL_SIZE": "4"}) == 4


def threads_of_command(folder, *words, **options):
    run("run", write_run_file(folder / "run.toml", document()), "-o", folder / "a.h5", "--overwrite", *words, **options)
    return int(read_record(folder / "a.h5").provenance["threads"])


def test_the_command_takes_its_share(tmp_path):
    free = {"environment": {"OMP_NUM_THREADS": ""}}
    assert threads_of_command(tmp_path, **free) == thread_share(
        allowed_cores(), [allowed_cores()], processor_quota(), {}
    )
    assert threads_of_command(tmp_path, environment={"OMP_NUM_THREADS": "1"}) == 1
    if hasattr(os, "sched_setaffinity"):
        assert (
            threads_of_command(tmp_path, **free, preexec_fn=lambda: os.sched_setaffinity(0, [min(allowed_cores())]))
            == 1
        )


@pytest.mark.parametrize("threads", [0, -1, 1.5, "all", True, 10**6])
def test_a_bad_number_of_threads_is_refused(tmp_path, threads):
    with pytest.raises(hd.InputError, match=r"^threads: "):
        hd.run(write_run_file(tmp_path / "run.toml", document()), threads=threads)


def test_the_command_refuses_it_too(tmp_path):
    assert "--threads: expected a whole number" in run("run", "a", "-o", "b", "--threads", "0", status=2).stderr
