"""The plan of a run: its jobs, and the rows that cannot have any."""

import contextlib
import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from srgflow.errors import SrgflowError
from srgflow.logs import collect_warnings
from srgflow.plan.definitions import Internal, has_fallbacks, rule_of
from srgflow.plan.graph import JobGraph
from srgflow.plan.jobs import Job, PublishJob, Requested, Step
from srgflow.plan.products import Emissions, plan_checking, plan_publishing
from srgflow.plan.records import is_current
from srgflow.plan.request import Request, read_request
from srgflow.spec.rows import Key
from srgflow.spec.settings import Settings

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Plan:
    """`jobs` are keyed by rule and name, and each comes after those that it needs."""

    request: Request
    jobs: Mapping[tuple[str, str], Job]
    requested: tuple[Requested, ...]
    publish: PublishJob
    log_file: Path
    warnings: tuple[str, ...]
    stray_faults: tuple[str, ...]  # those of no one surrogate

    @property
    def faults(self) -> list[str]:
        """What is wrong with rows, before any job has run."""
        in_steps = (step.fault for surrogate in self.requested for step in surrogate.steps)
        return list(dict.fromkeys([*self.stray_faults, *filter(None, in_steps)]))

    def with_needs(self, jobs: Iterable[Job]) -> list[Job]:
        """These jobs and all that they need, each before its own needs."""
        wanted = {path for job in jobs for path in job.outputs}
        found = []
        for job in reversed(list(self.jobs.values())):
            if wanted.intersection(job.outputs):
                found.append(job)
                wanted.update(job.inputs)
        return found


def make_plan(settings: Settings) -> Plan:
    with collect_warnings() as warnings:
        request = read_request(settings)
        graph = JobGraph(request)
        keys = [key for key, row in request.spec.generation.items() if row.generate]
        requested = tuple(_plan_steps(key, request, graph) for key in keys)
        if not requested:
            log.warning("No row of the generation control file has GENERATE = YES.")
        publish = plan_publishing(request, requested, graph.jobs)
        _warn_of_outdated_entries(request, publish, graph.jobs.values())
        emissions = Emissions(request, publish, requested, graph.jobs.values())
        later = (publish, *plan_checking(request, publish), *emissions.jobs())
    jobs = {**graph.jobs, **{(job.rule, job.name): job for job in later}}
    stray_faults = (*request.spec.stray_faults, *emissions.faults)
    log_file = request.control.output_path("LOG FILE NAME") or request.folder.root / "srgflow.log"
    _require_distinct_files(request, jobs, log_file)
    return Plan(request, jobs, requested, publish, log_file, tuple(warnings), stray_faults)


def _plan_steps(key: Key, request: Request, graph: JobGraph) -> Requested:
    row = request.spec.rows.get(key)
    rules = [rule_of(row) if row else "create", *["gapfill"] * bool(row and has_fallbacks(row))]
    steps = []
    for rule in rules:
        if not request.is_on[rule] and key not in request.spec.faults:
            steps.append(Step(rule))
            continue
        try:
            graph.need(Internal(key, is_filled=rule == "gapfill"))
            steps.append(Step(rule, job=graph.jobs[rule, str(key)]))
        except SrgflowError as error:
            steps.append(Step(rule, fault=str(error)))
    return Requested(key, request.spec.names[key], tuple(steps))


def _warn_of_outdated_entries(request: Request, publish: PublishJob, jobs: Iterable[Job]) -> None:
    """SRGDESC keeps what earlier runs made, also after its row or layers have changed."""
    graph, made_now = JobGraph(request), {job.outputs[0] for job in jobs}
    for entry in publish.entries:
        key = Key(entry.label, entry.code)
        if entry.path in made_now or key not in request.spec.rows:
            continue
        with collect_warnings(), contextlib.suppress(SrgflowError):
            graph.need(Internal(key, is_filled=entry.path.name == request.folder.fill(key).name))
        job = next(
            (job for job in graph.jobs.values() if job.outputs[0].resolve() == entry.path), None
        )
        if job and job.record.exists() and not is_current(job):
            log.warning(
                "SRGDESC still lists %s, which is out of date. Set its GENERATE to YES.",
                entry.path.name,
            )


def _require_distinct_files(
    request: Request, jobs: Mapping[tuple[str, str], Job], log_file: Path
) -> None:
    """A slip in the control file must not let one output replace another, or an input."""
    taken = {
        path.resolve()
        for job in jobs.values()
        if job.rule != "publish" and not job.is_optional
        for path in (*job.inputs, *job.outputs)
    }
    taken |= set(request.control.input_files())
    for path in (*jobs["publish", ""].outputs, log_file):
        if (
            path.resolve() in taken
            or path.is_dir()
            or path.resolve() == request.folder.root.resolve()
        ):
            raise SrgflowError(
                f"{request.control.path.name}: {path} is named as SRGDESC, the combined file or "
                "the log, but it is a folder or another of the run's files. Give it a name of "
                "its own."
            )
        taken.add(path.resolve())
