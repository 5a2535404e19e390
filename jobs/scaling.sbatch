#!/bin/bash
# Time whole runs with an accuracy, search included, on 1, 2, 4, ... ranks up to the whole allocation. Each rank has
# --cpus-per-task threads. Submit it from a clone.
#
#   sbatch [--nodes=N --ntasks-per-node=RANKS --cpus-per-task=THREADS] \
#       jobs/scaling.sbatch FOLDER [RUN.toml...] [OPTION of benchmarks.scaling...]
#
#SBATCH --job-name=hpcdadhops-scaling
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=32
#SBATCH --exclusive
#SBATCH --time=02:00:00
set -euo pipefail

threads=${SLURM_CPUS_PER_TASK:-1}
ranks=()
for ((count = 1; count < SLURM_NTASKS; count *= 2)); do
    ranks+=("$count")
done
python -m benchmarks.scaling "${@:2}" --ranks "${ranks[@]}" "$SLURM_NTASKS" --threads "$threads" --output "${1:?folder}" \
    --launcher "srun --nodes=1-$SLURM_JOB_NUM_NODES --ntasks={ranks} --cpus-per-task=$threads"
