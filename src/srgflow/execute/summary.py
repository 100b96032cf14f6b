"""The run's log, which ends with the Surrogate Tool's summary, and the terminal's short table."""

import itertools
import time
from collections import Counter
from pathlib import Path

from srgflow.atomic import write_text
from srgflow.execute.outcomes import Outcomes, Status, colliding_codes
from srgflow.logs import ERROR_PREFIX, WARNING_PREFIX, read_log
from srgflow.plan.plan import Plan
from srgflow.plan.records import is_current
from srgflow.text.values import DATE_FORMAT
from srgflow.version import __version__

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
