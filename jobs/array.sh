#!/bin/bash
# Submit a job array with one seed a task, and a job that merges its results when all tasks have ended.
#
#   jobs/array.sh RUN.toml FOLDER TASKS [SBATCH-OPTION...]
#
# Each task runs the run file's number of trajectories into FOLDER/part-SEED.h5, and the merged result is
# FOLDER/all.h5. Submitting again resumes the tasks that were stopped, and adds any new ones.
set -euo pipefail

run_file=${1:?run file} folder=${2:?folder} tasks=${3:?number of tasks}
here=$(dirname "$0")
mkdir -p "$folder"

array=$(sbatch --parsable --array="1-$tasks" --output="$folder/part-%a.log" "${@:4}" \
    "$here/array-task.sbatch" "$run_file" "$folder")
# "afterany", because a task that met its time limit has still left a valid result.
sbatch --parsable --dependency="afterany:${array%%;*}" --output="$folder/merge.log" "${@:4}" --nodes=1 --ntasks=1 \
    "$here/merge.sbatch" "$folder"
