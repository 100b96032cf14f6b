"""Write the piece table of one shard."""

from srgflow.overlay.shard import overlay_shard
from srgflow.pipeline.script import running

job = snakemake.params.job
with running(job):
    overlay_shard(job.task, job.shard, job.n_shards, job.outputs[0], snakemake.threads)
