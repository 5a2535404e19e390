"""What the launcher tells a process through its environment. Nothing here loads MPI."""

import os
from importlib import metadata
from pathlib import Path

_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_RANKS = (
    "OMPI_COMM_WORLD_RANK",
    "PMI_RANK",
    "PMIX_RANK",
    "MV2_COMM_WORLD_RANK",
    "PMI_ID",
    "PALS_RANKID",
    "ALPS_APP_PE",
)
_LAUNCHERS = ("mpiexec", "mpirun", "hydra", "prte", "orte")


def announced_size() -> tuple[str, int] | None:
    """The variable in which the innermost launcher states the number of processes, and that number."""
    for name in _SIZES:
        if os.environ.get(name, "").isdecimal():
            return name, int(os.environ[name])
    return None


def announced_rank() -> int:
    names = (*_RANKS, "SLURM_PROCID") if "SLURM_STEP_NUM_TASKS" in os.environ else _RANKS
    return next((int(os.environ[name]) for name in names if os.environ.get(name, "").isdecimal()), 0)


def needs_mpi() -> bool:
    """Whether this may be one of several processes. With no launcher, MPI is slow to start or fails."""
    size = announced_size()
    # A size of 1 may be inherited, as in a shell that srun started, so it says nothing of another launcher.
    return bool(size and size[1] > 1) or _has_launcher_without_a_size()


def _has_launcher_without_a_size() -> bool:
    sized = {name.replace("_SIZE", "_RANK") for name in _SIZES if name in os.environ}
    marks = {name for name in (*_RANKS, "PMI_PORT") if name in os.environ} - sized
    # Open MPI and srun use PMIx too, and state their size under their own names.
    if "OMPI_COMM_WORLD_SIZE" in os.environ or os.environ.get("PMIX_NAMESPACE", "").startswith("slurm.pmix"):
        marks.discard("PMIX_RANK")
    return bool(marks)


def has_mpich_wheel() -> bool:
    return any(metadata.distributions(name="mpich"))


def writes_to_terminal() -> bool:
    """Whether standard error ends on a terminal, perhaps through the pipes of a launcher on this machine."""
    process, target = os.getppid(), ""
    try:
        while Path(f"/proc/{process}/comm").read_text().startswith(_LAUNCHERS):
            target = os.readlink(f"/proc/{process}/fd/2")
            process = int(Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[1])
    except OSError:
        pass
    return target.startswith(("/dev/pts/", "/dev/tty")) if target else os.isatty(2)
