#!/bin/bash
# A run on several machines with no scheduler. Each needs hpcdadhops at the same path; only the first needs the files.
#
#   jobs/hostfile.sh HOSTS RANKS RUN.toml RESULT.h5 [OPTION...]
#
# HOSTS has a line a machine: "name:cores" for MPICH and Intel MPI, "name slots=cores" for Open MPI.
# Ctrl-C, or a signal to this script, ends the run with a checkpoint and status 75.
set -euo pipefail

# On other signals Open MPI's launcher kills its ranks within a second, and MPICH's may kill them at once. Both pass
# on USR1. So the launcher gets a process group of its own, out of the terminal's reach, and hears only USR1.
set -m
mpirun -machinefile "${1:?host file}" -n "${2:?number of ranks}" \
    "$(command -v hpcdadhops)" run "${3:?run file}" -o "${4:?result file}" "${@:5}" < /dev/null &
launcher=$!
set +m

trap 'kill -USR1 "$launcher" || true; waiting=true' TERM INT HUP USR1 USR2
waiting=true
while $waiting; do
    waiting=false status=0
    wait "$launcher" || status=$?
done
exit "$status"
