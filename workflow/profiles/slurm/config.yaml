# Slurm. Each rule asks for memory and time by the size of its input, and doubles them on a retry.
# Name an account or a partition on the command line:
#   --default-resources slurm_account=econ slurm_partition=short
executor: slurm
jobs: 100
local-cores: 2
retries: 2
latency-wait: 60
# The plugin's default, sacct, waits for ever on a cluster that keeps no accounts.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 5
seconds-between-status-checks: 5
