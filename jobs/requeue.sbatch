#!/bin/bash
# A job that puts itself back in the queue at each time limit, until the run is finished.
#
#   sbatch [--ntasks=N --time=...] jobs/requeue.sbatch RUN.toml RESULT.h5 [OPTION...]
#
# Do not pass --overwrite: every round would start afresh.
#
#SBATCH --job-name=hpcdadhops
#SBATCH --ntasks=32
#SBATCH --time=01:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail
# Some releases of srun do not inherit it.
export SRUN_CPUS_PER_TASK=${SLURM_CPUS_PER_TASK:-1}

srun --kill-on-bad-exit=1 hpcdadhops run "${1:?run file}" -o "${2:?result file}" "${@:3}" &
step=$!

# A warning signal to this script is passed on to the ranks. It also ends `wait`, which must then start again.
trap 'kill -USR1 "$step" || true; waiting=true' USR1 USR2
waiting=true
while $waiting; do
    waiting=false status=0
    wait "$step" || status=$?
done

# 75 means that there is a checkpoint and more to do. The cap ends a run whose trajectories outlast the job.
if ((status == 75 && ${SLURM_RESTART_COUNT:-0} < ${MAX_RESTARTS:-100})); then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
