# snakemake --profile workflow/profiles/slurm
# The number and size of the jobs are set in the config, under `cluster:`.
executor: slurm
jobs: 100
local-cores: 2
# A job that was cancelled, preempted or out of time is submitted again, and resumes.
retries: 5
# NFS can hide a new file from other nodes for a minute, so wait twice that.
latency-wait: 120
# squeue also works where there is no accounting database; there, sacct hangs.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 2
# Where your site wants them:
# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition
