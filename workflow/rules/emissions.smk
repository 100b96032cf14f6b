# The files of these jobs follow no one pattern, so Snakemake knows each job by its record, which
# lists them.


rule allocate:
    """Put one sector's county inventory on the grid."""
    input:
        inputs_of("allocate"),
    output:
        record=OUT.record("allocate", "{sector}"),
    log:
        OUT.log("allocate", "{sector}"),
    wildcard_constraints:
        grid=RUN.grids,
        sector=RUN.names("allocate"),
    threads: threads_of("allocate")
    resources:
        mem_mb=memory_of("allocate"),
        runtime=minutes_of("allocate"),
    params:
        job=job("allocate"),
    message:
        "{params.job}"
    shell:
        command("allocate.py")


rule onroad:
    """Make one date of on-road emissions."""
    input:
        inputs_of("onroad"),
    output:
        record=TOP.record("onroad", "{day}"),
    log:
        TOP.log("onroad", "{day}"),
    wildcard_constraints:
        day=RUN.names("onroad"),
    threads: threads_of("onroad")
    resources:
        mem_mb=memory_of("onroad"),
        runtime=minutes_of("onroad"),
    params:
        job=job("onroad"),
    message:
        "{params.job}"
    shell:
        command("onroad.py")
