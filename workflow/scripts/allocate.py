"""Grid one sector's inventory."""

from srgflow.emissions.allocate.run import allocate
from srgflow.pipeline.script import running

job = snakemake.params.job
with running(job):
    allocate(job.entries, job.inventories, job.xref, job.outputs[0], job.options)
