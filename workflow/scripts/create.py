"""Write one NOFILL surrogate and its gridded sums from piece tables."""

from srgflow.pipeline.making import run_create
from srgflow.pipeline.script import running

with running(snakemake.params.job) as facts:
    facts.update(run_create(snakemake.params.job))
