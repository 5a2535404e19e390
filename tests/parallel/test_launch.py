"""What a launcher's environment is taken to mean."""

import os

import pytest

from hpcdadhops.parallel.launch import announced_rank, needs_mpi

ONE_TASK = "SLURM_STEP_NUM_TASKS=1 SLURM_PROCID=0"


@pytest.mark.parametrize(
    "variables, expected, rank",
    [
        ("", False, 0),
        (ONE_TASK, False, 0),
        (f"{ONE_TASK} PMI_SIZE=1 PMI_RANK=0", False, 0),
        (f"{ONE_TASK} PMIX_RANK=0 PMIX_NAMESPACE=slurm.pmix.12.0", False, 0),
        (f"{ONE_TASK} PMIX_RANK=2 PMIX_NAMESPACE=prterun-node-12@1", True, 2),
        (f"{ONE_TASK} PALS_RANKID=0", True, 0),
        (f"{ONE_TASK} ALPS_APP_PE=3", True, 3),
        (f"{ONE_TASK} PMI_RANK=3", True, 3),
        (f"{ONE_TASK} PMI_PORT=node:1 PMI_ID=1", True, 1),
        (f"{ONE_TASK} PMI_SIZE=1 PMI_RANK=0 PALS_RANKID=0", True, 0),
        ("OMPI_COMM_WORLD_SIZE=1 OMPI_COMM_WORLD_RANK=0 PMIX_RANK=0", False, 0),
        ("SLURM_STEP_NUM_TASKS=4 SLURM_PROCID=3", True, 3),
        ("SLURM_STEP_NUM_TASKS=4 SLURM_PROCID=3 PMI_SIZE=1 PMI_RANK=0", False, 0),
    ],
)
def test_mpi_is_left_out_only_where_the_process_is_surely_alone(monkeypatch, variables, expected, rank):
    monkeypatch.setattr(os, "environ", dict(pair.split("=") for pair in variables.split()))
    assert (needs_mpi(), announced_rank()) == (expected, rank)
