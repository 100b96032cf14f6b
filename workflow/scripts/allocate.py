"""Grid one sector's inventory."""

from srgflow.execute.script import run_script

run_script(snakemake.params.job, snakemake.threads)
