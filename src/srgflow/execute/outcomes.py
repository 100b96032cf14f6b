"""How each requested surrogate stands after a run, read from its records and logs."""

from collections.abc import Collection
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from srgflow.logs import ERROR_PREFIX, read_log
from srgflow.plan.jobs import Job, OverlayJob, PlannedSet, PublishJob, Requested, Step, SurrogateJob
from srgflow.plan.plan import Plan
from srgflow.plan.records import is_current, why_made_again


class Status(StrEnum):
    """A surrogate has the last of these that any of its steps has."""

    SKIPPED = "skipped"
    CURRENT = "up to date"
    MADE = "made"
    DUE = "to make"
    WAITING = "not run"
    FAILED = "failed"


@dataclass(frozen=True)
class Outcome:
    surrogate: Requested
    statuses: tuple[Status, ...]  # one for each step
    cause: str  # why it failed, or else why it is made again

    @property
    def status(self) -> Status:
        return max(self.statuses, key=list(Status).index)


class Outcomes:
    """Compares the output directory with how it was when this object was made."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.was_interrupted = plan, False
        self.due_logs: Collection[Path] = ()  # in a dry run, those of the jobs that would run
        self._log_stamps = {job.log: _stamp(job.log) for job in plan.jobs.values()}
        surrogates = (job for job in plan.jobs.values() if isinstance(job, SurrogateJob))
        self._reasons = {job.log: why_made_again(job) for job in surrogates if job.record.exists()}

    def surrogates(self, planned: PlannedSet) -> list[Outcome]:
        outcomes = []
        for surrogate in planned.requested:
            statuses, causes = zip(*map(self._of_step, surrogate.steps), strict=True)
            cause = next(filter(None, causes), "") or self._reason(surrogate)
            outcomes.append(Outcome(surrogate, statuses, cause))
        return outcomes

    def other_failures(self) -> list[str]:
        """Faults that belong to no requested surrogate."""
        jobs = [*(planned.publish for planned in self.plan.sets), *self._products()]
        causes = ((job, self._own_error(job)) for job in jobs)
        return [*self.plan.stray_faults, *(f"{job}: {cause}" for job, cause in causes if cause)]

    def products(self) -> list[tuple[Job, Status]]:
        """The emissions, and the optional jobs that were asked for now."""
        jobs = (job for job in self._products() if not job.is_optional or self._is_part(job))
        return [(job, self._of_step(Step(job.rule, job))[0]) for job in jobs]

    def has_run(self, job: Job) -> bool:
        return _stamp(job.log) not in (None, self._log_stamps[job.log])

    def is_due(self, job: Job) -> bool:
        return bool(self.due_logs) and job.log.resolve() in self.due_logs

    def _is_part(self, job: Job) -> bool:
        return self.has_run(job) or self.is_due(job)

    def _products(self) -> list[Job]:
        own = (OverlayJob, SurrogateJob, PublishJob)
        return [job for job in self.plan.jobs.values() if not isinstance(job, own)]

    def _reason(self, surrogate: Requested) -> str:
        """Why it is made again; empty if it is made for the first time, or not at all."""
        again = [
            self._reasons[job.log]
            for job in surrogate.jobs
            if job.log in self._reasons and self._is_part(job)
        ]
        otherwise = ["it was forced, or a file that it needs is made again"] if again else []
        return "; ".join(next(filter(None, again), otherwise))

    def _of_step(self, step: Step) -> tuple[Status, str]:
        if step.job is None:
            return (Status.FAILED if step.fault else Status.SKIPPED), step.fault
        if self.is_due(step.job):
            return Status.DUE, ""
        if is_current(step.job):
            return (Status.MADE if self.has_run(step.job) else Status.CURRENT), ""
        for job in self.plan.with_needs([step.job]):
            if cause := self._own_error(job):
                if isinstance(step.job, SurrogateJob) and not cause.startswith(step.job.place):
                    needs = f"needs {job.key}. " if isinstance(job, SurrogateJob) else ""
                    cause = f"{step.job.place}: {needs}{cause}"
                return Status.FAILED, cause
        return Status.WAITING, ""

    def _own_error(self, job: Job) -> str:
        if not self.has_run(job):
            return ""
        lines = read_log(job.log)
        _, _, message = "\n".join(["", *lines]).partition(f"\n{ERROR_PREFIX}")
        has_ended = bool(lines) and lines[-1].startswith("Took ")
        if message or has_ended or self.was_interrupted:
            return message.strip()
        return (
            f'the job "{job}" ended with no message. It was stopped, or ran out of memory, time '
            "or disk space. Run again."
        )


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        return path.stat().st_mtime_ns, path.stat().st_ino
    except OSError:
        return None
