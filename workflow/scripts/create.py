"""Write one NOFILL surrogate and its gridded sums from piece tables."""

from srgflow.execute.script import run_script

run_script(snakemake.params.job, snakemake.threads)
