rule publish:
    """Write SRGDESC and the combined file. If a job fails, the `onerror` handler does it."""
    input:
        inputs_of("publish"),
    output:
        # Its entries from earlier runs must outlive a kill, so it is not deleted first.
        srgdesc=update(str(RUN.plan.publish.outputs[0])),
        combined=RUN.plan.publish.outputs[1:],
        record=OUT.record("publish"),
    log:
        OUT.log("publish"),
    params:
        job=job("publish"),
    localrule: True
    threads: 1
    resources:
        mem_mb=memory_of("publish"),
    message:
        "{params.job}"
    script:
        "../scripts/publish.py"


rule reject_rows:
    """Fail, after all else is published, if some rows could not be planned."""
    input:
        ancient(OUT.record("publish")),
    output:
        REJECTED_ROWS,
    log:
        OUT.log("reject_rows"),
    params:
        faults=lambda wildcards: RUN.plan.faults,
    localrule: True
    retries: 0
    threads: 1
    resources:
        mem_mb=100,
    message:
        "fail because of these rows: {params.faults}"
    script:
        "../scripts/reject_rows.py"
