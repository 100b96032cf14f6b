rule qa:
    """Write the five QA tables of each region. Ask for it by name: `snakemake qa`."""
    input:
        inputs_of("qa"),
    output:
        tables=RUN.job("qa").outputs,
        record=OUT.record("qa"),
    log:
        OUT.log("qa"),
    threads: threads_of("qa")
    resources:
        mem_mb=memory_of("qa"),
        runtime=minutes_of("qa"),
    params:
        job=job("qa"),
    message:
        "{params.job}"
    script:
        "../scripts/qa.py"


rule report:
    """Write the HTML report, and its maps as PNG. Ask for it by name: `snakemake report`."""
    input:
        inputs_of("report"),
    output:
        page=RUN.job("report").outputs,
        record=OUT.record("report"),
    log:
        OUT.log("report"),
    threads: threads_of("report")
    resources:
        mem_mb=memory_of("report"),
        runtime=minutes_of("report"),
    params:
        job=job("report"),
    message:
        "{params.job}"
    script:
        "../scripts/report.py"
