rule gapfill:
    """Fill the regions that a surrogate lacks from its fallbacks."""
    input:
        inputs_of("gapfill"),
    output:
        fill=OUT.fill("{filled}"),
        record=OUT.record("gapfill", "{filled}"),
    log:
        OUT.log("gapfill", "{filled}"),
    wildcard_constraints:
        grid=RUN.grids,
        filled=RUN.names("gapfill"),
    priority: priority_of("gapfill")
    localrule: ARE_LIGHT
    threads: threads_of("gapfill")
    resources:
        mem_mb=memory_of("gapfill"),
        runtime=minutes_of("gapfill"),
        local_jobs=int(ARE_LIGHT),
    params:
        job=job("gapfill"),
    message:
        "{params.job}"
    shell:
        command("gapfill.py")
