"""What the Snakefile asks of the library, from its first line to its last handler."""

import contextlib
import functools
import gc
import math
import pickle
import re
import shutil
import signal
import sys
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

from srgflow import bundle
from srgflow.atomic import PARTIAL_PREFIX, locked, unwritable, write_text
from srgflow.errors import SrgflowError, describe, list_some
from srgflow.execute.outcomes import Outcomes
from srgflow.execute.publish import publish
from srgflow.execute.summary import short_table, warning_lines, write_log
from srgflow.execute.terminal import show
from srgflow.execute.worker import WORKER_RULES, private_folder, start_worker
from srgflow.logs import ERROR_PREFIX, WARNING_PREFIX, collect_warnings, read_log
from srgflow.plan import sizing
from srgflow.plan.folder import Folder
from srgflow.plan.jobs import AllocateJob, Job, OnroadJob, OverlayJob, PlannedSet, SurrogateJob
from srgflow.plan.plan import make_plan
from srgflow.plan.records import is_current
from srgflow.recipes import digest
from srgflow.spec.settings import read_settings


@contextlib.contextmanager
def _ending_on_faults() -> Iterator[None]:
    """Snakemake would add a traceback to the message."""
    try:
        yield
    except (SrgflowError, OSError) as error:
        sys.exit(ERROR_PREFIX + describe(error))


@dataclass(frozen=True)
class JobCall:
    """What a rule's command needs to start its script.

    `worker` is the address of a worker on this machine, or empty. `is_quiet` keeps warnings off
    the terminal, where the run's summary will show them. Snakemake keeps no record of a parameter
    of this type, so a new temporary folder does not look like a change.
    """

    job: Job
    worker: str
    is_quiet: bool

    def __str__(self) -> str:
        return str(self.job)

    @property
    def python(self) -> str:
        return sys.executable

    @property
    def scripts(self) -> str:
        return str(bundle.ROOT / "workflow/scripts")

    @functools.cached_property
    def file(self) -> str:
        path = private_folder() / digest(str(self.job.record.absolute()))
        path.write_bytes(pickle.dumps((self.job, self.is_quiet)))
        return str(path)


class Run:
    """`uses_worker` is false in a dry run, and where a cluster's job reads the Snakefile again.

    In a `module` the Snakefile has no handlers, so jobs must show their warnings themselves.
    """

    latest: ClassVar["Run | None"] = None  # how `srgflow run` learns of what the Snakefile planned

    def __init__(
        self, config: Mapping[str, Any], uses_worker: bool = False, has_handlers: bool = True
    ) -> None:
        gc.freeze()  # spares every later sweep, and the exit, a walk over Snakemake's own imports
        self._started, self._lock = time.time(), contextlib.ExitStack()
        self._worker = start_worker() if uses_worker else ""
        self._is_quiet = has_handlers
        with _ending_on_faults():
            self.plan = make_plan(read_settings(config))
        self.outcomes = Outcomes(self.plan)
        self.has_grids = bool(self.plan.request.folder.grid)
        # The folder of each rule's outputs. In a project it has a wildcard for the grid.
        self.folder = (
            Folder(self.plan.folder.root / "{grid}") if self.has_grids else self.plan.folder
        )
        self.has_begun, Run.latest = False, self

    def job(self, rule: str, wildcards: Mapping[str, str]) -> Job:
        values = sorted(wildcards.items(), key=lambda item: item[0] != "grid")
        return self.plan.jobs[rule, *(value for _, value in values)]

    def jobs(self, rule: str) -> list[Job]:
        return [job for job in self.plan.jobs.values() if job.rule == rule]

    def call(self, job: Job) -> JobCall:
        return JobCall(job, self._worker if job.rule in WORKER_RULES else "", self._is_quiet)

    def names(self, rule: str) -> str:
        """A wildcard constraint that admits just this rule's jobs."""
        return "|".join({re.escape(job.name) for job in self.jobs(rule)}) or "(?!)"

    @property
    def grids(self) -> str:
        """The same for the grids."""
        return "|".join(re.escape(planned.request.folder.grid) for planned in self.plan.sets)

    def outputs(self, rule: str) -> list[Path]:
        """The outputs of a rule that has one job for each grid, as far as all have the same."""
        first, *others = self.jobs(rule)
        if not self.has_grids:
            return list(first.outputs)
        shared = [
            path
            for path in first.outputs
            if all(path.name in {p.name for p in job.outputs} for job in others)
        ]
        return [self.folder.root / path.name for path in shared]

    @property
    def has_light_surrogates(self) -> bool:
        overlays = (job.task for job in self.plan.jobs.values() if isinstance(job, OverlayJob))
        targets = [planned.request.target for planned in self.plan.sets]
        largest = max(targets, key=lambda target: target.count_cells())
        return sizing.is_light(largest, [task.weights for task in overlays])

    def priority(self, job: Job) -> int:
        """The work in the longest chain of jobs that starts with this one."""
        return round(self._chain_work[job.outputs[0]])

    def local_threads(self, job: Job, cores: int) -> int:
        """Jobs side by side use cores better than threads do, so each gets only its share."""
        share = job.needs.work / max(self._overlay_work, job.needs.work)
        return max(min(job.needs.threads, math.floor(cores * share + 0.5)), 1)

    def default_goals(self) -> list[Path]:
        """The fewest files that bring every job into the graph, which keeps it readable."""
        jobs, lists = self.plan.jobs.values(), self.jobs("publish")
        reached = {job.record for job in self.plan.with_needs(lists)}
        # Snakemake does not replace a lost file while all that was made from it is still there.
        surrogates = [
            job.outputs[0]
            for job in jobs
            if isinstance(job, SurrogateJob)
            and (
                job.record not in reached
                or (job.record.parent.exists() and not job.outputs[0].exists())
            )
        ]
        emissions = [job.record for job in jobs if isinstance(job, AllocateJob | OnroadJob)]
        return [*surrogates, *(job.outputs[0] for job in lists), *emissions]

    def show_warnings(self) -> None:
        if self.plan.warnings:
            show(warning_lines(self.plan.warnings), sys.stderr)

    def begin(self, outputs: set[Path]) -> None:
        """Claim the output directory, before the jobs with these outputs replace any file."""
        with _ending_on_faults():
            self._claim_folder()
            jobs = [job for job in self.plan.jobs.values() if job.record in outputs]
            files = (path for job in jobs if job.rule != "overlay" for path in job.outputs)
            existing = [path for path in files if path.exists()]
            if existing and not self.plan.request.may_overwrite:
                raise SrgflowError(
                    "OVERWRITE OUTPUT FILES is NO, but this run would replace "
                    f"{list_some(sorted(existing))}. Move such files away, or set it to YES."
                )
            self._remove_leftovers()
            self._clear_caches(outputs)
            self._clear_read_cache()
            self._lock.callback(self._clear_read_cache)
            warnings = "".join(f"{WARNING_PREFIX}{text}\n" for text in self.plan.warnings)
            for planned in self.plan.sets:  # for the report
                path = planned.request.folder.log("plan")
                if not path.is_file() or read_log(path) != warnings.splitlines():
                    write_text(path, warnings)
        self.has_begun = True
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, self._interrupt)

    def finish(self, has_succeeded: bool) -> None:
        """Write the log and, after a failure, list the surrogates that did finish."""
        with _ending_on_faults(), self._lock:
            try:
                for planned in () if has_succeeded else self.plan.sets:
                    self._publish_finished(planned)
                has_succeeded &= not self.plan.faults
                write_log(self.outcomes, self._started, has_succeeded)
            finally:
                show(short_table(self.outcomes), sys.stderr)

    @functools.cached_property
    def _chain_work(self) -> dict[Path, float]:
        work: dict[Path, float] = {}
        for job in reversed([job for job in self.plan.jobs.values() if not job.is_optional]):
            own = work[job.outputs[0]] = work.get(job.outputs[0], 0) + job.needs.work
            work |= {path: max(work.get(path, 0), own) for path in job.inputs}
        return work

    @functools.cached_property
    def _overlay_work(self) -> float:
        jobs = self.jobs("overlay")
        return sum(job.needs.work for job in [job for job in jobs if not is_current(job)] or jobs)

    def _interrupt(self, *_: object) -> None:
        self.outcomes.was_interrupted = True
        raise KeyboardInterrupt

    def _claim_folder(self) -> None:
        try:
            self._lock.enter_context(locked(self.plan.folder.state / "lock", wait=False))
        except BlockingIOError as error:
            raise SrgflowError(
                f"another run is writing to {self.plan.folder.root.resolve()}. Wait for it to "
                "end, or choose another OUTPUT DIRECTORY."
            ) from error
        except OSError as error:
            raise unwritable(self.plan.folder.root, error) from error

    def _remove_leftovers(self) -> None:
        """Delete the half-written files of a run that was killed."""
        jobs = self.plan.jobs.values()
        folders = {path.parent for job in jobs for path in (job.record, *job.outputs)}
        folders |= {planned.request.folder.cache for planned in self.plan.sets}
        # Another run may be writing its own SRGDESC or combined file in a folder outside this one.
        for folder in (
            folder for folder in folders if folder.is_relative_to(self.plan.folder.root)
        ):
            for path in folder.glob(f"{PARTIAL_PREFIX}*"):
                if path.is_dir():
                    shutil.rmtree(path)
                path.unlink(missing_ok=True)

    def _clear_caches(self, outputs: set[Path]) -> None:
        """Prepare boundaries again if all their overlays run, as they do with --forceall."""
        overlays = [job for job in self.plan.jobs.values() if isinstance(job, OverlayJob)]
        kept = {
            path for job in overlays if job.record not in outputs for path in job.task.cache_files
        }
        for path in {path for job in overlays for path in job.task.cache_files} - kept:
            path.unlink(missing_ok=True)

    def _clear_read_cache(self) -> None:
        shutil.rmtree(self.plan.folder.read_cache, ignore_errors=True)

    def _publish_finished(self, planned: PlannedSet) -> None:
        job = planned.publish
        if is_current(job):
            return
        failed = {str(s.key) for s in planned.requested if not all(map(is_current, s.jobs))}
        surrogates = (other for other in self.plan.jobs.values() if isinstance(other, SurrogateJob))
        unfinished = {other.outputs[0] for other in surrogates if not is_current(other)}
        entries = [e for e in job.entries if e.key not in failed and e.path not in unfinished]
        job.record.unlink(missing_ok=True)
        with collect_warnings():
            publish(replace(job, entries=tuple(entries), contents=tuple(entries)))
