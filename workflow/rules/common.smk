# The plan, and the functions by which rules look up their jobs in it.

from srgflow.plan.records import is_stale
from srgflow.execute import snakemake_internals as internals
from srgflow.execute.run import Run

internals.make_interpreter_safe()
RUN = Run(
    config,
    uses_worker=workflow.is_main_process and not workflow.output_settings.dryrun,
    has_handlers=not internals.is_module(workflow),
)
OUT = RUN.folder
TOP = RUN.plan.folder
MADE = {path for planned in RUN.plan.jobs.values() for path in planned.outputs}
ARE_LIGHT = RUN.has_light_surrogates
REJECTED_ROWS = TOP.state / "rejected_rows"
COMMAND = "{params.job.python:q} -P {params.job.scripts:q}/SCRIPT {params.job.file:q} {threads} {params.job.worker:q}"

# A job on a cluster reads this file again.
if workflow.is_main_process:
    RUN.show_warnings()


def job(rule):
    return lambda wildcards: RUN.call(RUN.job(rule, wildcards))


def command(script):
    return COMMAND.replace("SCRIPT", script)


def inputs_of(rule):
    """Give a job its inputs as Snakemake adds it to the graph, and force it if it is stale.

    Layers are `ancient`, since records and not time stamps say whether they changed. Files that
    jobs make must not be: Snakemake never looks at the jobs after one that will run, and relies on
    their inputs to set them off.
    """

    def inputs(wildcards):
        planned = RUN.job(rule, wildcards)
        if workflow.is_main_process and is_stale(planned):
            internals.force(workflow, planned.record)
        # Snakemake would take a brace in a layer's path for a wildcard. The job has the path anyway.
        paths = [path for path in planned.inputs if "{" not in str(path)]
        return [str(path) if path in MADE else ancient(str(path)) for path in paths]

    return inputs


def verification(wildcards):
    """The report shows the result of verify, so it waits if that is asked for too."""
    is_goal = "verify" in internals.goals(workflow)
    return [str(RUN.job("verify", wildcards).record)] if is_goal else []


def threads_of(rule):
    return lambda wildcards: RUN.job(rule, wildcards).needs.threads


def overlay_threads(wildcards):
    planned, limits = RUN.job("overlay", wildcards), workflow.resource_settings
    if workflow.is_main_process and limits.cores and not limits.nodes:
        return RUN.local_threads(planned, limits.cores)
    return planned.needs.threads


def priority_of(rule):
    return lambda wildcards: RUN.priority(RUN.job(rule, wildcards))


def records_of(rule):
    return [planned.record for planned in RUN.jobs(rule)]


def goal_name(rule):
    """A rule with a wildcard cannot be a goal, so in a project another rule takes its name."""
    return f"grid_{rule}" if RUN.has_grids else rule


def memory_of(rule):
    return lambda wildcards, attempt: RUN.job(rule, wildcards).needs.memory_mb * 2 ** (attempt - 1)


def minutes_of(rule):
    return lambda wildcards, attempt: RUN.job(rule, wildcards).needs.minutes * 3 ** (attempt - 1)


def default_goals(wildcards):
    return [*RUN.default_goals(), *([REJECTED_ROWS] if RUN.plan.faults else [])]


def begin():
    RUN.begin(internals.files_to_be_made(workflow))
    internals.lift_submission_limit(workflow)
