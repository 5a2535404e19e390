#!/bin/bash
# Start a real Slurm with two nodes on the loopback interface, run every script of jobs/ under it, and stop it.
set -euo pipefail
# shellcheck source=tests/cluster/common.sh
source "$(dirname "$0")/common.sh"
require_packages slurmctld slurmd slurm-client munge
begin

daemons=()
stop_slurm() {
    scancel --user=root 2> /dev/null || true
    sleep 2
    kill "${daemons[@]}" 2> /dev/null || true
    wait
    rm -rf "$scratch"
}
trap stop_slurm EXIT

start_slurm() {
    local host
    host=$(hostname -s)
    chmod 755 .
    mkdir state spool-n1 spool-n2
    head -c 128 /dev/urandom > munge.key
    chmod 600 munge.key
    export SLURM_CONF=$scratch/slurm.conf SLURM_MPI_TYPE=pmi2
    cat > "$SLURM_CONF" <<CONFIGURATION
ClusterName=local
SlurmctldHost=$host(127.0.0.1)
SlurmctldPort=16817
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$scratch/munge.sock,cred_expire=5
StateSaveLocation=$scratch/state
SlurmdSpoolDir=$scratch/spool-%n
SlurmctldPidFile=$scratch/slurmctld.pid
SlurmdPidFile=$scratch/slurmd-%n.pid
SlurmdParameters=config_overrides
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=2,batch_sched_delay=0
NodeName=n1 NodeHostname=$host NodeAddr=127.0.0.1 Port=16818 CPUs=2
NodeName=n2 NodeHostname=$host NodeAddr=127.0.0.1 Port=16819 CPUs=2
PartitionName=main Nodes=n1,n2 Default=YES State=UP
CONFIGURATION
    munged --foreground --force --socket="$scratch/munge.sock" --key-file="$scratch/munge.key" \
        --pid-file="$scratch/munge.pid" --seed-file="$scratch/munge.seed" 2> munged.log &
    daemons+=($!)
    eventually test -S munge.sock
    slurmctld -D 2> slurmctld.log &
    daemons+=($!)
    for node in n1 n2; do
        slurmd -D -N "$node" 2> "slurmd-$node.log" &
        daemons+=($!)
    done
    eventually nodes_are_idle
}

nodes_are_idle() { [[ $(sinfo --noheader --format="%D %t" 2> /dev/null) == "2 idle" ]]; }
queue_is_empty() { [[ -z $(squeue --noheader) ]]; }

check "Slurm starts" start_slurm
jobs=$repository/jobs
two_nodes=(--nodes=2 --ntasks-per-node=1)

check "one MPI job over two nodes" \
    sbatch --wait "${two_nodes[@]}" --output=mpi.log "$jobs/mpi.sbatch" run.toml mpi.h5
check "  ran on two ranks" described mpi.h5 "^ranks +2"
check "  with the one thread each that Slurm grants" described mpi.h5 "^threads +2"
check "  gives the result of one process" same_correlation alone.h5 mpi.h5

printf '[disorder]\nsigma = 60.0\naveraging = "sampled"\n' | cat <(hpcdadhops example dimer | sed '/^\[disorder/d; /^sigma/d') - \
    > searched.toml
hpcdadhops run searched.toml -o searched-alone.h5 --threads 1 2> searched-alone.log
check "a search on ranks and threads together" sbatch --wait "${two_nodes[@]}" --cpus-per-task=2 --output=threads.log \
    "$jobs/mpi.sbatch" searched.toml threads.h5
check "  ran on two ranks" described threads.h5 "^ranks +2"
check "  with two threads each" described threads.h5 "^threads +4"
check "  and gives the result of one thread" same_correlation searched-alone.h5 threads.h5

check "a launch without PMI is refused" \
    exits_with 2 srun --mpi=none --ntasks=2 --output=wrong.log hpcdadhops run run.toml -o wrong.h5
check "  with advice" grep -q -- --mpi=pmi2 wrong.log
check "  before any file is opened" test ! -e wrong.h5

endless=(--set sampling.trajectories=1000000000)
check "a job stops by itself before its time limit" exits_with 75 \
    sbatch --wait "${two_nodes[@]}" --time=1 --output=limit.log "$jobs/mpi.sbatch" run.toml limit.h5 "${endless[@]}"
check "  with a checkpoint" described limit.h5 "^state +stopped at the time limit"

job=$(sbatch --parsable --ntasks=2 --output=cancel.log "$jobs/requeue.sbatch" run.toml cancel.h5 "${endless[@]}" \
    --checkpoint-every 1)
eventually test -e cancel.h5
scancel "$job"
check "a cancelled job does not requeue itself" eventually queue_is_empty
check "  and leaves a checkpoint" described cancel.h5 "^state +stopped by a signal"

# warn NAME SCRIPT SCANCEL-OPTION...
warn() {
    job=$(MAX_RESTARTS=0 sbatch --parsable "${two_nodes[@]}" --ntasks=2 --output="$1.log" "$jobs/$2" run.toml \
        "$1.h5" "${endless[@]}" --checkpoint-every 1)
    eventually test -e "$1.h5"
    scancel "${@:3}" "$job"
    eventually queue_is_empty
    described "$1.h5" "^state +stopped by a signal" && scontrol show job "$job" | grep ExitCode=75:0 > /dev/null
}
check "USR2 to the ranks leaves a checkpoint and status 75" warn usr2 mpi.sbatch --signal=USR2
check "  as does HUP" warn hup mpi.sbatch --signal=HUP
check "  and USR2 to the job script" warn script mpi.sbatch --batch --signal=USR2
check "  and USR2 to the script that requeues" warn requeuing requeue.sbatch --batch --signal=USR2

# Slurm before 23.02 projects no end, so the job states the one that it would.
# shellcheck disable=SC2016
job=$(sbatch --parsable --time=1 --output=extended.log --wrap 'SLURM_JOB_END_TIME=$(($(date +%s) + 60)) \
    hpcdadhops run run.toml -o extended.h5 --set sampling.trajectories=1000000000 --checkpoint-every 1')
eventually test -e extended.h5
scontrol update "JobId=$job" TimeLimit=2
eventually queue_is_empty
check "an extended job runs past its first limit" described extended.h5 "^time +0:01:"
check "  and stops before its second" described extended.h5 "^state +stopped at the time limit"

# shellcheck disable=SC2016
check "a farm of exports" \
    srun --ntasks=2 --output=farm.log bash -c 'hpcdadhops export alone.h5 -o "farm-$SLURM_PROCID.csv"'
check "  writes the file of every task" cmp farm-0.csv farm-1.csv

long=(--set sampling.trajectories=40000)
sbatch --ntasks=2 --output=requeue.log "$jobs/requeue.sbatch" run.toml requeue.h5 "${long[@]}" --walltime 0:00:06
check "a job requeues itself until it is done" eventually queue_is_empty
check "  in more than one round" grep -q Resuming requeue.log
printf 'localhost:2\n' > hosts
# Inside a job MPICH would reach the hosts through srun, which knows these nodes by other names.
check "mpirun with a host file" env HYDRA_LAUNCHER=fork \
    sbatch --wait --output=hostfile.log --wrap "$jobs/hostfile.sh hosts 2 run.toml unbroken.h5 ${long[*]}"
check "  and the requeued run equals that unbroken one" same_correlation unbroken.h5 requeue.h5

"$jobs/array.sh" run.toml array 3
check "an array and its merge" eventually queue_is_empty
check "  hold the samples of every task" described array/all.h5 "^trajectories +15000 \(seed 1, 2, 3\)"

earlier=$(sbatch --parsable --output=earlier.log --wrap true)
"$jobs/array.sh" run.toml chosen 3 --array=4-5 --dependency="afterany:$earlier"
check "an array with the user's own indices and dependency" eventually queue_is_empty
check "  is merged after its tasks" described chosen/all.h5 "^trajectories +10000 \(seed 4, 5\)"
check "  by a single job" test "$(scontrol --oneliner show job | grep -c "ArrayJobId.*JobName=hpcdadhops-merge")" = 0

check "a scaling sweep" \
    sbatch --wait "${two_nodes[@]}" --output=scaling.log "$jobs/scaling.sbatch" scaling searched.toml
check "  draws its plot" test -s scaling/scaling.png
echo "$passed passed, 0 failed"
