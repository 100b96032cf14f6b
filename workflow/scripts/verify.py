"""Work the surrogates out again, and compare."""

from srgflow.execute.script import run_script

run_script(snakemake.params.job, snakemake.threads)
