"""Write SRGDESC and the combined file."""

from srgflow.execute.job import run_script

run_script(snakemake.params.job, snakemake.threads)
