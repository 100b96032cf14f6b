rule merge:
    """Add surrogates by their factors, or join them end to end."""
    input:
        inputs_of("merge"),
    output:
        nofill=OUT.nofill("{surrogate}"),
        record=OUT.record("merge", "{surrogate}"),
    log:
        OUT.log("merge", "{surrogate}"),
    wildcard_constraints:
        grid=RUN.grids,
        surrogate=RUN.names("merge"),
    priority: priority_of("merge")
    localrule: ARE_LIGHT
    threads: threads_of("merge")
    resources:
        mem_mb=memory_of("merge"),
        runtime=minutes_of("merge"),
        local_jobs=int(ARE_LIGHT),
    params:
        job=job("merge"),
    message:
        "{params.job}"
    shell:
        command("merge.py")
