"""How each surrogate stands after a run, and the log and the terminal's table that say so."""

import itertools
import time
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from srgflow.atomic import write_text
from srgflow.errors import list_some
from srgflow.logs import ERROR_PREFIX, WARNING_PREFIX, read_log
from srgflow.plan.jobs import CreateJob, Job, OverlayJob, PublishJob, Requested, Step, SurrogateJob
from srgflow.plan.plan import Plan
from srgflow.plan.records import is_current, read_facts, why_made_again
from srgflow.text.values import DATE_FORMAT
from srgflow.version import __version__


class Status(StrEnum):
    MADE = "made"
    CURRENT = "up to date"
    SKIPPED = "skipped"
    WAITING = "not run"
    FAILED = "failed"


@dataclass(frozen=True)
class Outcome:
    surrogate: Requested
    statuses: tuple[Status, ...]  # one for each step
    cause: str  # why it failed, or else why it is made again

    @property
    def status(self) -> Status:
        order = (Status.FAILED, Status.WAITING, Status.MADE, Status.CURRENT, Status.SKIPPED)
        return next(status for status in order if status in self.statuses)


class Outcomes:
    """Compares the output directory with how it was when this object was made."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self.was_interrupted = plan, False
        self._log_stamps = {job.log: _stamp(job.log) for job in plan.jobs.values()}
        self._reasons = {
            surrogate.key: "; ".join(next(filter(None, map(why_made_again, surrogate.jobs)), []))
            for surrogate in plan.requested
        }

    def surrogates(self) -> list[Outcome]:
        outcomes = []
        for surrogate in self._plan.requested:
            statuses, causes = zip(*map(self.of_step, surrogate.steps), strict=True)
            reason = self._reasons[surrogate.key] if Status.MADE in statuses else ""
            outcomes.append(Outcome(surrogate, statuses, next(filter(None, causes), reason)))
        return outcomes

    def other_failures(self) -> list[str]:
        """Faults that belong to no requested surrogate."""
        causes = ((job, self._own_error(job)) for job in (self._plan.publish, *self._products()))
        return [*self._plan.stray_faults, *(f"{job}: {cause}" for job, cause in causes if cause)]

    def products(self) -> list[tuple[Job, Status]]:
        """The emissions, and the QA tables and the report if they were made now."""
        statuses = ((job, self.of_step(Step(job.rule, job))[0]) for job in self._products())
        return [
            (job, status) for job, status in statuses if not job.is_optional or self.has_run(job)
        ]

    def _products(self) -> list[Job]:
        own = (OverlayJob, SurrogateJob, PublishJob)
        return [job for job in self._plan.jobs.values() if not isinstance(job, own)]

    def of_step(self, step: Step) -> tuple[Status, str]:
        if step.job is None:
            return (Status.FAILED if step.fault else Status.SKIPPED), step.fault
        if is_current(step.job):
            return (Status.MADE if self.has_run(step.job) else Status.CURRENT), ""
        for job in self._plan.with_needs([step.job]):
            if cause := self._own_error(job):
                if isinstance(step.job, SurrogateJob) and not cause.startswith(step.job.place):
                    needs = f"needs {job.key}. " if isinstance(job, SurrogateJob) else ""
                    cause = f"{step.job.place}: {needs}{cause}"
                return Status.FAILED, cause
        return Status.WAITING, ""

    def has_run(self, job: Job) -> bool:
        return _stamp(job.log) not in (None, self._log_stamps[job.log])

    def _own_error(self, job: Job) -> str:
        if not self.has_run(job) or is_current(job):
            return ""
        _, _, message = "\n".join(["", *read_log(job.log)]).partition(f"\n{ERROR_PREFIX}")
        if message or self.was_interrupted:
            return message.strip()
        return (
            f'the job "{job}" ended with no message. It was stopped, or ran out of memory, time '
            "or disk space. Run again."
        )


def colliding_codes(jobs: Mapping[tuple[str, str], Job]) -> list[str]:
    """A warning for each two regions, such as USA and CA, whose surrogates share region codes."""
    surrogates = [job for job in jobs.values() if isinstance(job, CreateJob)]
    if len({job.key.label for job in surrogates}) < 2:
        return []
    codes: dict[str, set[str]] = {}
    for job in surrogates:
        found = read_facts(job).get("regions", "").upper().split()
        codes.setdefault(job.key.label, set()).update(code.lstrip("0") for code in found)
    return [
        f"Regions {first} and {second} both have the codes {list_some(sorted(shared), 5)}, which "
        "SMOKE takes for the same places. Give each country its digit in country_digits."
        for first, second in itertools.combinations(codes, 2)
        if (shared := codes[first] & codes[second])
    ]


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        return path.stat().st_mtime_ns, path.stat().st_ino
    except OSError:
        return None


_STEP_NAMES = {"create": "SRGCREATE", "merge": "MERGING", "gapfill": "GAPFILLING"}
_STATUS_NAMES = {
    Status.MADE: "Success",
    Status.CURRENT: "Success",
    Status.SKIPPED: "Skipped",
    Status.WAITING: "Skipped",
    Status.FAILED: "Failed",
}


def write_log(plan: Plan, outcomes: Outcomes, started: float, has_succeeded: bool) -> None:
    control = plan.request.control
    lines = [
        f"srgflow {__version__}",
        f"Run Date: {time.strftime(DATE_FORMAT, time.localtime(started))}",
    ]
    lines += ["", f"Control variables of {control.path}"]
    lines += [f"\t{name} = {row['VALUE']}" for name, row in control.rows.items()]
    lines += [
        "",
        *(WARNING_PREFIX + text for text in (*plan.warnings, *colliding_codes(plan.jobs))),
    ]
    for job in plan.jobs.values():
        if (messages := read_log(job.log)) and (outcomes.has_run(job) or is_current(job)):
            note = "" if outcomes.has_run(job) else " (from an earlier run)"
            lines += ["", f"{job}{note}", *(f"\t{message}" for message in messages)]
    lines += ["", f"SRGPRO_PATH for SMOKE: {plan.publish.outputs[0].resolve().parent}/"]
    lines += ["", "\t\tSurrogate Generation Summary", ""]
    for outcome in outcomes.surrogates():
        steps = zip(outcome.surrogate.steps, outcome.statuses, strict=True)
        cells = [str(outcome.surrogate.key), outcome.surrogate.name]
        cells += [f"{_STEP_NAMES[step.rule]} {_STATUS_NAMES[status]}" for step, status in steps]
        lines.append("\t".join(filter(None, [*cells, " ".join(outcome.cause.split())])))
    lines += [ERROR_PREFIX + fault for fault in outcomes.other_failures()]
    lines += [
        "",
        f"End Date: {time.strftime(DATE_FORMAT)}",
        f"Elapsed time in minutes: {(time.time() - started) / 60:.2f}",
        "SUCCESS -- The Program Run Completed"
        if has_succeeded
        else "FINISH -- The Program Run Finished with Some Errors",
    ]
    _keep_older(plan.log_file)
    write_text(plan.log_file, "\n".join(lines) + "\n")


def short_table(plan: Plan, outcomes: Outcomes) -> str:
    surrogates = outcomes.surrogates()
    key_width = max((len(str(outcome.surrogate.key)) for outcome in surrogates), default=0)
    # A cluster job's warnings reach no terminal by themselves.
    logs = (read_log(job.log) for job in plan.jobs.values() if outcomes.has_run(job))
    lines = list(
        dict.fromkeys(line for log in logs for line in log if line.startswith(WARNING_PREFIX))
    )
    lines += [WARNING_PREFIX + text for text in colliding_codes(plan.jobs)]
    for outcome in surrogates:
        key, name = str(outcome.surrogate.key), outcome.surrogate.name
        lines.append(f"  {outcome.status:<10}  {key:<{key_width}}  {name}")
        lines += [f"{'':14}{line}" for line in outcome.cause.splitlines()]
    lines += [f"  {status:<10}  {job.outputs[0].resolve()}" for job, status in outcomes.products()]
    lines += [ERROR_PREFIX + fault for fault in outcomes.other_failures()]
    counts = Counter(outcome.status for outcome in surrogates)
    lines.append(
        ", ".join(f"{counts[status]} {status}" for status in Status if counts[status])
        or "Nothing to make"
    )
    places = {
        "Outputs": plan.request.folder.root,
        "SRGDESC": plan.publish.outputs[0],
        "Log": plan.log_file,
    }
    lines += [
        f"{label + ':':<9}{path.resolve()}" for label, path in places.items() if path.exists()
    ]
    if outcomes.was_interrupted:
        lines.append("The run was interrupted. Run it again to finish.")
    return "\n".join(lines)


def _keep_older(log_file: Path) -> None:
    if log_file.is_file():
        numbered = (Path(f"{log_file}.{number}") for number in itertools.count(1))
        log_file.rename(next(path for path in numbered if not path.exists()))
