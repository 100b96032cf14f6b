"""Grid one sector's inventory."""

from srgflow.execute.job import run_script

run_script(snakemake.params.job, snakemake.threads)
