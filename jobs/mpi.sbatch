#!/bin/bash
# One MPI job over several nodes. Submitting it again resumes it.
#
#   sbatch [--nodes=N --ntasks-per-node=RANKS --cpus-per-task=THREADS --time=...] \
#       jobs/mpi.sbatch RUN.toml RESULT.h5 [OPTION...]
#
#SBATCH --job-name=hpcdadhops
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=32
#SBATCH --time=04:00:00
set -euo pipefail
# Some releases of srun do not inherit it.
export SRUN_CPUS_PER_TASK=${SLURM_CPUS_PER_TASK:-1}

# With exec, a warning signal to this script reaches the ranks.
exec srun --kill-on-bad-exit=1 hpcdadhops run "${1:?run file}" -o "${2:?result file}" "${@:3}"
