"""Write SRGDESC and the combined file."""

from srgflow.pipeline.publish import publish
from srgflow.pipeline.script import running

with running(snakemake.params.job):
    publish(snakemake.params.job)
