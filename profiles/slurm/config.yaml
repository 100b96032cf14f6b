# snakemake --profile slurm. docs/cluster.md explains these settings.
executor: slurm
jobs: 100
# Shards spread a layer over the cluster, so jobs can be small: any node fits them, and soon.
max-threads: 2
# Light jobs run where Snakemake does, which is often a shared login node. This many at a time:
resources:
  local_jobs: 2
# Each retry doubles a job's memory and triples its time.
retries: 2
latency-wait: 30

# To name an account and a partition, uncomment these lines and remove slurm-no-account.
# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition
slurm-no-account: true

# squeue works on every cluster; sacct needs an accounting database.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 5
