"""Write the HTML report."""

from srgflow.execute.script import run_script

run_script(snakemake.params.job, snakemake.threads)
