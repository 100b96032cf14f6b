rule create:
    """Filter and weigh a layer's pieces into one surrogate."""
    input:
        inputs_of("create"),
    output:
        nofill=OUT.nofill("{surrogate}"),
        totals=OUT.region_totals("{surrogate}"),
        sums=RUN.plan.request.sum_files(OUT, "{surrogate}"),
        record=OUT.record("create", "{surrogate}"),
    log:
        OUT.log("create", "{surrogate}"),
    wildcard_constraints:
        grid=RUN.grids,
        surrogate=RUN.names("create"),
    priority: priority_of("create")
    localrule: ARE_LIGHT
    threads: threads_of("create")
    resources:
        mem_mb=memory_of("create"),
        runtime=minutes_of("create"),
        local_jobs=int(ARE_LIGHT),
    params:
        job=job("create"),
    message:
        "{params.job}"
    shell:
        command("create.py")
