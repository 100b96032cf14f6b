"""Write one date of on-road emissions."""

from srgflow.execute.job import run_script

run_script(snakemake.params.job, snakemake.threads)
