"""The plan of a run: its jobs, and the rows that cannot have any."""

import functools
import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from srgflow.errors import SrgflowError
from srgflow.logs import collect_warnings
from srgflow.plan.definitions import Internal, has_fallbacks, rule_of
from srgflow.plan.folder import Folder
from srgflow.plan.graph import JobGraph
from srgflow.plan.jobs import Job, OverlayJob, PlannedSet, Requested, Step
from srgflow.plan.products import Emissions, plan_checking
from srgflow.plan.reading import read_requests
from srgflow.plan.records import stamps_of
from srgflow.plan.request import Request
from srgflow.plan.srgdesc import plan_publishing
from srgflow.spec.rows import Key
from srgflow.spec.settings import Settings

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Plan:
    """`jobs` are keyed by rule and wildcards, and each comes after those that it needs."""

    sets: tuple[PlannedSet, ...]
    jobs: Mapping[tuple[str, ...], Job]
    warnings: tuple[str, ...]
    stray_faults: tuple[str, ...]  # those of no one surrogate

    @property
    def request(self) -> Request:
        """The first target's. The others differ only in their target and their files."""
        return self.sets[0].request

    @property
    def folder(self) -> Folder:
        return self.request.folder.top

    @property
    def faults(self) -> list[str]:
        """What is wrong with rows, before any job has run."""
        requested = (surrogate for planned in self.sets for surrogate in planned.requested)
        in_steps = (step.fault for surrogate in requested for step in surrogate.steps)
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
    sets, jobs = [], []
    with collect_warnings() as warnings:
        for request in read_requests(settings):
            graph = JobGraph(request)
            keys = [key for key, row in request.spec.generation.items() if row.generate]
            requested = tuple(_plan_steps(key, request, graph) for key in keys)
            if not requested:
                log.warning("No row has GENERATE = YES.")
            publish = plan_publishing(request, requested, graph.jobs.values())
            sets.append(PlannedSet(request, requested, publish))
            jobs += [
                *graph.jobs.values(),
                publish,
                *plan_checking(request, publish, graph.jobs.values()),
            ]
        emissions = Emissions(sets, jobs)
        jobs += emissions.jobs()
    _require_distinct_files(sets[0].request, jobs)
    made, stamps = {path for job in jobs for path in job.outputs}, functools.cache(stamps_of)
    watched = {
        (job.rule, *job.wildcards): replace(
            job, stamps={path: stamps(path) for path in job.inputs if path not in made}
        )
        for job in _sharing_reads(jobs)
    }
    stray_faults = (*sets[0].request.spec.stray_faults, *emissions.faults)
    return Plan(tuple(sets), watched, tuple(warnings), stray_faults)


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


def _sharing_reads(jobs: list[Job]) -> Iterator[Job]:
    """Let the overlays of one slow layer, for other grids or regions, read it only once."""
    overlays = (job for job in jobs if isinstance(job, OverlayJob))
    readers = Counter(job.task.weights.sources for job in overlays if job.shard == 0)
    for job in jobs:
        if (
            isinstance(job, OverlayJob)
            and job.task.weights.is_slow_to_read
            and readers[job.task.weights.sources] > 1
        ):
            yield replace(job, task=replace(job.task, read_cache=job.folder.read_cache))
        else:
            yield job


def _require_distinct_files(request: Request, jobs: list[Job]) -> None:
    """A slip in the control file must not let one output replace another, or an input."""
    others = (job for job in jobs if job.rule != "publish" and not job.is_optional)
    files = {path for job in others for path in (*job.inputs, *job.outputs)}
    taken = {path.resolve() for path in (*files, *request.input_files, request.folder.root)}
    published = [path for job in jobs if job.rule == "publish" for path in job.outputs]
    for path in map(Path.resolve, [*published, request.log_file]):
        if path in taken or path.is_dir():
            raise SrgflowError(
                f"{request.path.name}: the run would write {path} as a list or a log, but it is a "
                "folder or another of the run's files. Give it a name of its own."
            )
        taken.add(path)
