"""Write the HTML report."""

from srgflow.execute.job import run_script

run_script(snakemake.params.job, snakemake.threads)
