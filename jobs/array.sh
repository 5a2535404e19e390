#!/bin/bash
# Submit a job array with one seed a task, and a job that merges its results when all tasks have ended.
#
#   jobs/array.sh RUN.toml FOLDER TASKS [SBATCH-OPTION...]
#
# Each task runs the run file's number of trajectories into FOLDER/part-SEED.h5, and the merged result is
# FOLDER/all.h5. Submitting again resumes the tasks that were stopped, and adds any new ones.
# The options apply to both jobs, but --array and --dependency only to the tasks.
set -euo pipefail

run_file=${1:?run file} folder=${2:?folder} tasks=${3:?number of tasks}
options=(--parsable "${@:4}")
here=$(dirname "$0")
mkdir -p "$folder"

# The merge needs the account and the partition too, but is no array and waits only for the tasks.
# sbatch takes a value after "=" or as the next word, and takes any abbreviation that is unique.
merge_options=()
for ((at = 0; at < ${#options[@]}; at++)); do
    case ${options[at]} in
        -[ad]?* | --ar*=* | --dep*=*) ;;
        -[ad] | --ar* | --dep*) at=$((at + 1)) ;;
        *) merge_options+=("${options[at]}") ;;
    esac
done

array=$(sbatch --array="1-$tasks" --output="$folder/part-%a.log" "${options[@]}" \
    "$here/array-task.sbatch" "$run_file" "$folder")
# "afterany", because a task that met its time limit has still left a valid result.
env -u SBATCH_ARRAY_INX sbatch "${merge_options[@]}" --dependency="afterany:${array%%;*}" \
    --output="$folder/merge.log" --error="$folder/merge.log" --nodes=1 --ntasks=1 --ntasks-per-node=1 \
    "$here/merge.sbatch" "$folder"
