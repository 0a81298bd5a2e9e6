#!/bin/bash
# Single-node Slurm on localhost, as root. No systemd, cgroups or slurmdbd.
# apt-get install -y --no-install-recommends slurmctld slurmd slurm-client munge
# Use: eval "$(./start.sh)"
set -euo pipefail
D=${SLURM_TEST_DIR:-${TMPDIR:-/tmp}/mnnoma-slurm}
mkdir -p "$D"/{state,spool,munge}; chmod 755 "$D" "$D/munge"
[ -f "$D/munge/key" ] || mungekey -c -k "$D/munge/key"
cat > "$D/slurm.conf" <<C
ClusterName=local
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort=${SLURM_TEST_CONTROLLER_PORT:-6817}
SlurmdPort=${SLURM_TEST_NODE_PORT:-6818}
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$D/munge/sock
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation=$D/state
SlurmdSpoolDir=$D/spool
SlurmctldPidFile=$D/slurmctld.pid
SlurmdPidFile=$D/slurmd.pid
SlurmctldLogFile=$D/slurmctld.log
SlurmdLogFile=$D/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
ReturnToService=2
MinJobAge=300
SchedulerParameters=batch_sched_delay=0
NodeName=localhost NodeAddr=127.0.0.1 CPUs=$(nproc) RealMemory=8000
PartitionName=debug Nodes=localhost Default=YES MaxTime=INFINITE State=UP
C
export SLURM_CONF=$D/slurm.conf
# Snakemake's jobstep plugin strips SLURM_CONF before it calls srun, and srun then falls back
# to a DNS SRV look-up. This wrapper (first on PATH) puts the variable back.
mkdir -p "$D/bin"
printf '#!/bin/sh\nSLURM_CONF=%s exec %s "$@"\n' "$SLURM_CONF" "$(PATH=$(getconf PATH) command -v srun)" > "$D/bin/srun"; chmod +x "$D/bin/srun"
munged --key-file="$D/munge/key" --socket="$D/munge/sock" --pid-file="$D/munged.pid" \
  --log-file="$D/munged.log" --seed-file="$D/munge/seed" --origin=127.0.0.1
slurmctld -c
slurmd -N localhost
for _ in $(seq 40); do [ "$(sinfo -h -o %T 2>/dev/null)" = idle ] && { echo "export SLURM_CONF=$SLURM_CONF PATH=$D/bin:\$PATH"; exit 0; }; sleep 0.5; done
echo "node never became idle; see $D/*.log" >&2; exit 1
