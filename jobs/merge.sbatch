#!/bin/bash
# The merge that array.sh submits.
#
#SBATCH --job-name=hpcdadhops-merge
#SBATCH --time=00:10:00
set -euo pipefail

hpcdadhops merge "${1:?folder}"/part-*.h5 -o "$1/all.h5" --overwrite
