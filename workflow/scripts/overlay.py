"""Write the piece table of one shard."""

from srgflow.execute.job import run_script

run_script(snakemake.params.job, snakemake.threads)
