"""Write one NOFILL surrogate from those that its merge function names."""

from srgflow.pipeline.making import run_merge
from srgflow.pipeline.script import running

with running(snakemake.params.job) as facts:
    facts.update(run_merge(snakemake.params.job))
