# The plan, and the functions by which rules look up their jobs in it.

import math

from srgflow.pipeline.records import is_stale
from srgflow.pipeline.run import Run, make_interpreter_safe

make_interpreter_safe()
RUN = Run(config)
OUT = RUN.folder
MADE = {path for planned in RUN.plan.jobs.values() for path in planned.outputs}
ARE_LIGHT = RUN.has_light_surrogates
REJECTED_ROWS = OUT.state / "rejected_rows"

# A job on a cluster reads this file again.
if workflow.is_main_process:
    RUN.show_warnings()


def job(rule):
    return lambda wildcards: RUN.job(rule, *wildcards)


def inputs_of(rule):
    """Give a job its inputs as Snakemake adds it to the graph, and force it if it is stale.

    Layers are `ancient`, since records and not time stamps say whether they changed. Files that
    jobs make must not be: Snakemake never looks at the jobs after one that will run, and relies on
    their inputs to set them off.
    """

    def inputs(wildcards):
        planned = RUN.job(rule, *wildcards)
        if workflow.is_main_process and is_stale(planned):
            workflow.dag.forcefiles.add(str(planned.record))
        # Snakemake would take a brace in a layer's path for a wildcard. The job has the path anyway.
        paths = [path for path in planned.inputs if "{" not in str(path)]
        return [str(path) if path in MADE else ancient(str(path)) for path in paths]

    return inputs


def threads_of(rule):
    return lambda wildcards: RUN.job(rule, *wildcards).threads


def overlay_threads(wildcards):
    """On one machine shards run side by side, since each starts with work for a single thread."""
    planned, limits = RUN.job("overlay", *wildcards), workflow.resource_settings
    if workflow.is_main_process and limits.cores and not limits.nodes:
        return min(planned.threads, math.ceil(limits.cores / planned.n_shards))
    return planned.threads


def memory_of(rule):
    return lambda wildcards, attempt: RUN.job(rule, *wildcards).memory_mb * 2 ** (attempt - 1)


def minutes_of(rule):
    return lambda wildcards, attempt: RUN.job(rule, *wildcards).minutes * 3 ** (attempt - 1)


def default_targets(wildcards):
    return [*RUN.default_targets(), *([REJECTED_ROWS] if RUN.plan.faults else [])]


def begin():
    RUN.begin(path for job in workflow.dag.needrun_jobs() for path in job.output)
    # The limit on submissions is meant for clusters; here its timer only delays the end.
    if workflow.local_exec:
        workflow.scheduler.job_rate_limiter = None
