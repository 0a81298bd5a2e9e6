#!/bin/bash
# Slurm on loopback, as root, with no systemd, cgroups or slurmdbd. It has one node for each port in
# SLURM_TEST_NODE_PORTS, and each node claims all of this machine's cores.
# apt-get install -y --no-install-recommends slurmctld slurmd slurm-client munge
# Use: eval "$(./start.sh)"
set -euo pipefail
D=${SLURM_TEST_DIR:-${TMPDIR:-/tmp}/mnnoma-slurm}
read -ra PORTS <<<"${SLURM_TEST_NODE_PORTS:-17001 17002 17003}"
NODES=${#PORTS[@]}
mkdir -p "$D"/{state,munge}; chmod 755 "$D" "$D/munge"
[ -f "$D/munge/key" ] || mungekey -c -k "$D/munge/key"
cat > "$D/slurm.conf" <<C
ClusterName=local
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort=${SLURM_TEST_CONTROLLER_PORT:-6817}
SlurmUser=root
AuthType=auth/munge
# A requeued job waits for its old credential to expire, by default for two minutes.
AuthInfo=socket=$D/munge/sock,cred_expire=15
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation=$D/state
SlurmdSpoolDir=$D/spool-%n
SlurmctldPidFile=$D/slurmctld.pid
SlurmdPidFile=$D/slurmd-%n.pid
SlurmctldLogFile=$D/slurmctld.log
SlurmdLogFile=$D/slurmd-%n.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
ReturnToService=2
MinJobAge=300
SchedulerParameters=batch_sched_delay=0
$(for n in $(seq "$NODES"); do echo "NodeName=n$n NodeHostname=localhost NodeAddr=127.0.0.1 Port=${PORTS[n - 1]} CPUs=$(nproc) RealMemory=8000"; done)
PartitionName=debug Nodes=ALL Default=YES MaxTime=INFINITE State=UP
C
export SLURM_CONF=$D/slurm.conf
munged --key-file="$D/munge/key" --socket="$D/munge/sock" --pid-file="$D/munged.pid" \
  --log-file="$D/munged.log" --seed-file="$D/munge/seed" --origin=127.0.0.1
slurmctld -c
for n in $(seq "$NODES"); do mkdir -p "$D/spool-n$n"; slurmd -N "n$n"; done
for _ in $(seq 40); do [ "$(sinfo -h -o %T 2>/dev/null)" = idle ] && { echo "export SLURM_CONF=$SLURM_CONF"; exit 0; }; sleep 0.5; done
echo "the nodes never became idle; see $D/*.log" >&2; exit 1
