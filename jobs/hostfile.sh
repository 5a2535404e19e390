#!/bin/bash
# A run on several machines with no scheduler. Each needs hpcdadhops at the same path; only the first needs the files.
#
#   jobs/hostfile.sh HOSTS RANKS RUN.toml RESULT.h5 [OPTION...]
#
# HOSTS has a line a machine: "name:cores" for MPICH and Intel MPI, "name slots=cores" for Open MPI.
set -euo pipefail

exec mpirun -machinefile "${1:?host file}" -n "${2:?number of ranks}" \
    "$(command -v hpcdadhops)" run "${3:?run file}" -o "${4:?result file}" "${@:5}"
