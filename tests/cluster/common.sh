#!/bin/bash
# What slurm.sh and nodes.sh share. Source it.

repository=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
passed=0

require_packages() {
    ((EUID == 0)) || { echo "this test must run as root" >&2; exit 1; }
    if ! dpkg --status "$@" > /dev/null 2>&1; then
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"
    fi
}

# check DESCRIPTION COMMAND...
check() {
    if "${@:2}"; then
        echo "ok: $1"
        passed=$((passed + 1))
    else
        echo "FAILED: $1"
        tail -n 15 ./*.log
        echo "$passed passed, 1 failed"
        exit 1
    fi
}

# exits_with STATUS COMMAND...
exits_with() {
    local status=0
    "${@:2}" || status=$?
    ((status == $1))
}

eventually() {
    for _ in {1..400}; do
        "$@" && return
        sleep 1
    done
    return 1
}

same_correlation() {
    python - "$1" "$2" <<'PYTHON'
import sys
from hpcdadhops import Result
a, b = map(Result.load, sys.argv[1:])
sys.exit(not (a.trajectories == b.trajectories and abs(a.correlation - b.correlation).max() < 1e-10 * abs(a.correlation[0])))
PYTHON
}

# described RESULT.h5 PATTERN
described() {
    hpcdadhops info "$1" | grep -E "$2" > /dev/null
}

begin() {
    scratch=$(mktemp -d)
    cd "$scratch" || exit 1
    export PYTHONPATH=$repository
    unset OMP_NUM_THREADS  # which would lower the share of every rank
    # With stated settings, so that a run lasts as long as its number of trajectories says.
    hpcdadhops example dimer | sed '/^accuracy/d' > run.toml
    printf 'duration = 300.0\nstep = 2.0\ndepth = 5\n[sampling]\ntrajectories = 5000\n' >> run.toml
    hpcdadhops run run.toml -o alone.h5 2> alone.log
}
