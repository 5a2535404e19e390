#!/bin/bash
# One task of the array that array.sh submits.
#
#SBATCH --job-name=hpcdadhops
#SBATCH --ntasks=1
#SBATCH --time=04:00:00
#SBATCH --open-mode=append
set -euo pipefail
# Some releases of srun do not inherit it.
export SRUN_CPUS_PER_TASK=${SLURM_CPUS_PER_TASK:-1}

# With exec, a warning signal to this script reaches the ranks.
exec srun --kill-on-bad-exit=1 hpcdadhops run "${1:?run file}" -o "${2:?folder}/part-$SLURM_ARRAY_TASK_ID.h5" \
    --set "sampling.seed=$SLURM_ARRAY_TASK_ID"
