rule publish:
    """Write SRGDESC, and the combined file or GRIDDESC. If a job fails, `onerror` does it."""
    input:
        inputs_of("publish"),
    output:
        # Its entries from earlier runs must outlive a kill, so it is not deleted first.
        srgdesc=update(str(RUN.outputs("publish")[0])),
        others=RUN.outputs("publish")[1:],
        record=OUT.record("publish"),
    log:
        OUT.log("publish"),
    wildcard_constraints:
        grid=RUN.grids,
    localrule: True
    threads: 1
    resources:
        mem_mb=memory_of("publish"),
    params:
        job=job("publish"),
    message:
        "{params.job}"
    shell:
        command("publish.py")


rule reject_rows:
    """Fail, after all else is published, if some rows could not be planned."""
    input:
        records_of("publish"),
    output:
        REJECTED_ROWS,
    log:
        TOP.log("reject_rows"),
    retries: 0
    localrule: True
    threads: 1
    resources:
        mem_mb=100,
    params:
        faults=lambda wildcards: RUN.plan.faults,
    message:
        "fail because of these rows: {params.faults}"
    script:
        "../scripts/reject_rows.py"
