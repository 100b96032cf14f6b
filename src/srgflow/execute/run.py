"""What the Snakefile asks of the library, from its first line to its last handler."""

import contextlib
import gc
import re
import shutil
import signal
import sys
import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

from srgflow.atomic import PARTIAL_PREFIX, locked, unwritable
from srgflow.errors import SrgflowError, describe, list_some
from srgflow.execute.publish import publish
from srgflow.execute.summary import Outcomes, short_table, write_log
from srgflow.logs import ERROR_PREFIX, WARNING_PREFIX
from srgflow.plan import sizing
from srgflow.plan.jobs import AllocateJob, Job, OnroadJob, OverlayJob, SurrogateJob
from srgflow.plan.plan import make_plan
from srgflow.plan.records import is_current
from srgflow.spec.settings import read_settings


@contextlib.contextmanager
def _ending_on_faults() -> Iterator[None]:
    """Snakemake would add a traceback to the message."""
    try:
        yield
    except (SrgflowError, OSError) as error:
        sys.exit(ERROR_PREFIX + describe(error))


class Run:
    latest: ClassVar["Run | None"] = None  # how `srgflow run` learns of what the Snakefile planned

    def __init__(self, config: Mapping[str, Any]) -> None:
        gc.freeze()  # spares every later sweep, and the exit, a walk over Snakemake's own imports
        self._started, self._lock = time.time(), contextlib.ExitStack()
        with _ending_on_faults():
            self.plan = make_plan(read_settings(config))
        self.folder = self.plan.request.folder
        self.outcomes = Outcomes(self.plan)
        self.has_begun, Run.latest = False, self

    def job(self, rule: str, name: str = "") -> Job:
        return self.plan.jobs[rule, name]

    def names(self, rule: str) -> str:
        """A wildcard constraint that admits just this rule's jobs."""
        names = [re.escape(name) for other, name in self.plan.jobs if other == rule]
        return "|".join(names) or "(?!)"

    @property
    def has_light_surrogates(self) -> bool:
        overlays = (job for job in self.plan.jobs.values() if isinstance(job, OverlayJob))
        return sizing.is_light(self.plan.request.target, [job.task.weights for job in overlays])

    def default_goals(self) -> list[Path]:
        """The fewest files that bring every job into the graph, which keeps it readable."""
        jobs = self.plan.jobs.values()
        reached = {job.record for job in self.plan.with_needs([self.plan.publish])}
        # Snakemake does not replace a lost file while all that was made from it is still there.
        has_run = self.plan.publish.record.parent.exists()
        surrogates = [
            job.outputs[0]
            for job in jobs
            if isinstance(job, SurrogateJob)
            and (job.record not in reached or (has_run and not job.outputs[0].exists()))
        ]
        emissions = [job.record for job in jobs if isinstance(job, AllocateJob | OnroadJob)]
        return [*surrogates, self.plan.publish.outputs[0], *emissions]

    def show_warnings(self) -> None:
        for text in self.plan.warnings:
            print(WARNING_PREFIX + text, file=sys.stderr)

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
        self.has_begun = True
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, self._interrupt)

    def finish(self, has_succeeded: bool) -> None:
        """Write the log and, after a failure, list the surrogates that did finish."""
        with _ending_on_faults(), self._lock:
            try:
                if not (has_succeeded or is_current(self.plan.publish)):
                    self._publish_finished()
                write_log(
                    self.plan, self.outcomes, self._started, has_succeeded and not self.plan.faults
                )
            finally:
                print(short_table(self.plan, self.outcomes), file=sys.stderr)

    def _interrupt(self, *_: object) -> None:
        self.outcomes.was_interrupted = True
        raise KeyboardInterrupt

    def _claim_folder(self) -> None:
        try:
            self._lock.enter_context(locked(self.folder.state / "lock", wait=False))
        except BlockingIOError as error:
            raise SrgflowError(
                f"another run is writing to {self.folder.root.resolve()}. Wait for it to end, or "
                "choose another OUTPUT DIRECTORY."
            ) from error
        except OSError as error:
            raise unwritable(self.folder.root, error) from error

    def _remove_leftovers(self) -> None:
        """Delete the half-written files of a run that was killed."""
        jobs = self.plan.jobs.values()
        folders = {path.parent for job in jobs for path in (job.record, *job.outputs)} | {
            self.folder.cache
        }
        # Another run may be writing its own SRGDESC or combined file in a folder outside this one.
        for folder in (folder for folder in folders if folder.is_relative_to(self.folder.root)):
            for path in folder.glob(f"{PARTIAL_PREFIX}*"):
                if path.is_dir():
                    shutil.rmtree(path)
                path.unlink(missing_ok=True)

    def _publish_finished(self) -> None:
        job = self.plan.publish
        failed = {str(s.key) for s in self.plan.requested if not all(map(is_current, s.jobs))}
        unfinished = {
            other.outputs[0]
            for other in self.plan.jobs.values()
            if isinstance(other, SurrogateJob) and not is_current(other)
        }
        entries = (e for e in job.entries if e.key not in failed and e.path not in unfinished)
        job.record.unlink(missing_ok=True)
        publish(replace(job, entries=tuple(entries)))
