#!/usr/bin/env bash
# Run a command beside a one-node Slurm, and then stop that Slurm.
# It lives in private network and mount namespaces, so a machine's own Slurm is never touched.
set -euo pipefail

if [ -z "${JACKIV_TEST_SLURM:-}" ]; then
    for program in unshare ip munged slurmctld slurmd sbatch; do
        command -v "$program" >/dev/null || {
            echo "$program is missing. Install slurmctld slurmd slurm-client munge iproute2." >&2
            exit 1
        }
    done
    [ "$(id -u)" = 0 ] || { echo "This needs root, for its namespaces." >&2; exit 1; }
    JACKIV_TEST_SLURM=1 exec unshare --net --mount --propagation private bash "$0" "$@"
fi

scratch=$(mktemp -d)
daemons=()
finish() {
    scancel --user root 2>/dev/null || true
    kill "${daemons[@]}" 2>/dev/null || true
    wait
    umount /etc/slurm 2>/dev/null || true
    rm -rf "$scratch"
}
trap finish EXIT

ip link set lo up
ip address add 127.0.0.2/8 dev lo # name look-ups need an address besides 127.0.0.1
chmod 755 "$scratch"
mkdir "$scratch"/{etc,munge,state,spool}
cat >"$scratch/etc/slurm.conf" <<CONF
ClusterName=local
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$scratch/munge/socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation=$scratch/state
SlurmdSpoolDir=$scratch/spool
SlurmctldPidFile=$scratch/controller.pid
SlurmdPidFile=$scratch/node.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=8 RealMemory=16000
PartitionName=main Nodes=ALL Default=YES State=UP
CONF
# Snakemake's job steps drop SLURM_CONF, so the file has to be in the standard place.
mount --bind "$scratch/etc" /etc/slurm
unset SLURM_CONF

start() {
    "$@" >>"$scratch/daemons.log" 2>&1 &
    daemons+=($!)
}
await() {
    for _ in $(seq 120); do
        "$@" && return
        sleep 0.5
    done
    cat "$scratch/daemons.log" >&2
    exit 1
}
is_idle() { [ "$(sinfo --noheader --format %t 2>/dev/null)" = idle ]; }

(umask 077 && head -c 128 /dev/urandom >"$scratch/munge/key")
start munged --foreground --force --key-file "$scratch/munge/key" --socket "$scratch/munge/socket" \
    --pid-file "$scratch/munge/pid" --seed-file "$scratch/munge/seed"
await test -S "$scratch/munge/socket"
start slurmctld -D -c
start slurmd -D -N localhost
await is_idle

"$@"
