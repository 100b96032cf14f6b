"""Write one NOFILL surrogate from those that its merge function names."""

from srgflow.execute.script import run_script

run_script(snakemake.params.job, snakemake.threads)
