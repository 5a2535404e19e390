#!/bin/bash
# Run across two network namespaces that stand for two nodes, under the system's Open MPI, and as a user who can
# write neither a home nor the installation.
set -euo pipefail
# shellcheck source=tests/cluster/common.sh
source "$(dirname "$0")/common.sh"
require_packages openmpi-bin iproute2
begin

first=hpcdadhops-$$-1 second=hpcdadhops-$$-2
trap 'ip netns delete "$first"; ip netns delete "$second"; rm -rf "$scratch"' EXIT
ip netns add "$first"
ip netns add "$second"
ip link add wire netns "$first" type veth peer name wire netns "$second"
for node in 1 2; do
    ip -netns "hpcdadhops-$$-$node" address add "192.0.2.$node/24" dev wire
    ip -netns "hpcdadhops-$$-$node" link set wire up
    ip -netns "hpcdadhops-$$-$node" link set lo up
done

# In place of ssh. The other node has its own name, shared memory and compile cache.
cat > remote <<REMOTE
#!/bin/bash
while [[ \$1 == -* ]]; do shift; done
exec ip netns exec $second unshare --uts --ipc --mount env HPCDADHOPS_CACHE=$scratch/cache-2 \\
    bash -c "hostname node2; mount -t tmpfs none /dev/shm; \${*:2}"
REMOTE
chmod +x remote

unset PYTHONPATH
python -m pip wheel --quiet --no-deps --wheel-dir wheel "$repository"
"${PYTHON:-python3}" -m venv plain
plain/bin/pip install --quiet wheel/*.whl
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1

check "Open MPI on one node" \
    mpirun.openmpi --oversubscribe -n 3 plain/bin/hpcdadhops run run.toml -o open.h5 2> open.log
check "  was the library" described open.h5 "^mpi_library +Open MPI"
check "  gives the result of one process" same_correlation alone.h5 open.h5
check "  passes on status 75" exits_with 75 mpirun.openmpi -n 2 plain/bin/hpcdadhops run run.toml -o stopped.h5 \
    --set sampling.trajectories=1000000000 --walltime 0:00:04 2> stopped.log
check "Open MPI's launcher with the mpich wheel is refused" \
    exits_with 2 mpirun.openmpi -n 2 "$(command -v hpcdadhops)" run run.toml -o wrong.h5 2> wrong.log

# signalled SIGNAL STATUS COMMAND... signals the process group of an endless run into signalled.h5, as a terminal would.
signalled() {
    rm -f signalled.h5
    set -m
    "${@:3}" --set sampling.trajectories=1000000000 --checkpoint-every 2 < /dev/null 2> signalled.log &
    set +m
    eventually test -e signalled.h5
    kill "-$1" -- "-$!"
    exits_with "$2" wait "$!"
}
launch=(mpirun.openmpi -n 2 plain/bin/hpcdadhops run run.toml -o signalled.h5)
for signal in USR1 USR2; do
    check "$signal to Open MPI's launcher gives status 75" signalled "$signal" 75 "${launch[@]}"
    check "  and a last checkpoint" described signalled.h5 "^state +stopped by a signal"
done
check "TERM to Open MPI's launcher gives status 1" signalled TERM 1 "${launch[@]}"
check "  and leaves a result" described signalled.h5 "^trajectories +[1-9]"
echo "localhost slots=2" > here
for signal in TERM INT; do
    check "$signal to hostfile.sh gives status 75" signalled "$signal" 75 \
        env PATH="$scratch/plain/bin:/usr/bin" "$repository/jobs/hostfile.sh" here 2 run.toml signalled.h5
    check "  and a last checkpoint" described signalled.h5 "^state +stopped by a signal"
done

printf '192.0.2.1 slots=1\n192.0.2.2 slots=1\n' > hosts
check "two nodes" ip netns exec "$first" env PATH="$scratch/plain/bin:/usr/sbin:/usr/bin" \
    OMPI_MCA_plm_rsh_agent="$scratch/remote" OMPI_MCA_btl=tcp,self OMPI_MCA_hwloc_base_binding_policy=none \
    HPCDADHOPS_CACHE="$scratch/cache-1" "$repository/jobs/hostfile.sh" hosts 2 run.toml nodes.h5 2> nodes.log
check "  each compile for themselves" compgen -G "cache-2/*/*.ready"
check "  give the result of one process" same_correlation alone.h5 nodes.h5

mkdir home temporary
# shellcheck disable=SC2016
check "a read-only home and installation" unshare --mount bash -ec '
    for folder in plain home; do mount --bind -o ro $folder $folder; done
    env -u XDG_CACHE_HOME -u HPCDADHOPS_CACHE HOME=$PWD/home TMPDIR=$PWD/temporary \
        plain/bin/hpcdadhops run run.toml -o guest.h5' 2> guest.log
check "  keep the compiled code in the temporary folder" compgen -G "temporary/hpcdadhops-*/*/*.ready"
check "  give the same result" same_correlation alone.h5 guest.h5
echo "$passed passed, 0 failed"
