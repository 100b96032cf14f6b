"""Write the piece table of one shard."""

from srgflow.pipeline.script import running

job = snakemake.params.job
with running(job):
    from srgflow.overlay.shard import overlay_shard  # quicker once `running` has set the process up

    overlay_shard(job.task, job.shard, job.n_shards, job.outputs[0], snakemake.threads)
