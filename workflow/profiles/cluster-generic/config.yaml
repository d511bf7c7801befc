# Grid Engine, PBS, LSF or Slurm: set JACKIV_SCHEDULER to sge, pbs, lsf or slurm.
# For another scheduler, or a queue's own flags, copy this folder and edit scheduler.sh.
executor: cluster-generic
cluster-generic-submit-cmd: submit.sh
cluster-generic-status-cmd: status.sh
cluster-generic-cancel-cmd: cancel.sh
jobs: 100
local-cores: 2
retries: 2
latency-wait: 60
seconds-between-status-checks: 5
