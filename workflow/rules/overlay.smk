rule overlay:
    """Cut one shard of a weight layer by region and cell, once for all its surrogates."""
    input:
        inputs_of("overlay"),
    output:
        pieces=OUT.pieces("{shard}"),
        record=OUT.record("overlay", "{shard}"),
    log:
        OUT.log("overlay", "{shard}"),
    wildcard_constraints:
        grid=RUN.grids,
        shard=RUN.names("overlay"),
    priority: priority_of("overlay")
    threads: overlay_threads
    resources:
        mem_mb=memory_of("overlay"),
        runtime=minutes_of("overlay"),
    params:
        job=job("overlay"),
    message:
        "{params.job}"
    shell:
        command("overlay.py")
