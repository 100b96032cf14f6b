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
    localrule: True
    threads: 1
    resources:
        mem_mb=memory_of("publish"),
    params:
        job=job("publish"),
    message:
        "{params.job}"
    script:
        "../scripts/publish.py"


rule reject_rows:
    """Fail, after all else is published, if some rows could not be planned."""
    input:
        OUT.record("publish"),
    output:
        REJECTED_ROWS,
    log:
        OUT.log("reject_rows"),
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
