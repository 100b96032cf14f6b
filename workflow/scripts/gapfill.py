"""Write one FILL surrogate."""

from srgflow.pipeline.making import run_gapfill
from srgflow.pipeline.script import running

with running(snakemake.params.job) as facts:
    facts.update(run_gapfill(snakemake.params.job))
