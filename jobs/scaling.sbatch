#!/bin/bash
# Strong and weak scaling on 1, 2, 4, ... ranks, up to the whole allocation. Submit it from a clone.
#
#   sbatch [--nodes=N --ntasks-per-node=CORES] jobs/scaling.sbatch FOLDER [OPTION of benchmarks.scaling...]
#
#SBATCH --job-name=hpcdadhops-scaling
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=32
#SBATCH --exclusive
#SBATCH --time=02:00:00
set -euo pipefail

ranks=()
for ((count = 1; count < SLURM_NTASKS; count *= 2)); do
    ranks+=("$count")
done
python -m benchmarks.scaling --ranks "${ranks[@]}" "$SLURM_NTASKS" --output "${1:?folder}" \
    --launcher "srun --nodes=1-$SLURM_JOB_NUM_NODES --ntasks={ranks}" "${@:2}"
