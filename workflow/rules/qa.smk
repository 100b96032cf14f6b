rule qa:
    """Write the five QA tables of each region. Ask for it by name: `snakemake qa`."""
    name:
        goal_name("qa")
    input:
        inputs_of("qa"),
    output:
        tables=RUN.outputs("qa"),
        record=OUT.record("qa"),
    log:
        OUT.log("qa"),
    wildcard_constraints:
        grid=RUN.grids,
    threads: threads_of("qa")
    resources:
        mem_mb=memory_of("qa"),
        runtime=minutes_of("qa"),
    params:
        job=job("qa"),
    message:
        "{params.job}"
    shell:
        command("qa.py")


rule verify:
    """Work a sample of the surrogates out again. Ask for it by name: `snakemake verify`."""
    name:
        goal_name("verify")
    input:
        inputs_of("verify"),
    output:
        # Snakemake would delete verify.csv when the job fails, which is when it is wanted most.
        record=OUT.record("verify"),
    log:
        OUT.log("verify"),
    wildcard_constraints:
        grid=RUN.grids,
    retries: 0
    threads: threads_of("verify")
    resources:
        mem_mb=memory_of("verify"),
        runtime=minutes_of("verify"),
    params:
        job=job("verify"),
    message:
        "{params.job}"
    shell:
        command("verify.py")


rule report:
    """Write the HTML report, and its maps as PNG. Ask for it by name: `snakemake report`."""
    name:
        goal_name("report")
    input:
        inputs_of("report"),
        verification,
    output:
        page=RUN.outputs("report"),
        record=OUT.record("report"),
    log:
        OUT.log("report"),
    wildcard_constraints:
        grid=RUN.grids,
    threads: threads_of("report")
    resources:
        mem_mb=memory_of("report"),
        runtime=minutes_of("report"),
    params:
        job=job("report"),
    message:
        "{params.job}"
    shell:
        command("report.py")


for goal in ["qa", "verify", "report"] if RUN.has_grids else []:

    rule:
        """Do it for every grid of the project."""
        name:
            goal
        input:
            records_of(goal),
