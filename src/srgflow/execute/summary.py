"""The run's log, which ends with the Surrogate Tool's summary, and the terminal's short table."""

import itertools
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from srgflow.atomic import write_text
from srgflow.errors import list_some
from srgflow.execute.outcomes import Outcomes, Status
from srgflow.execute.terminal import Line
from srgflow.logs import ERROR_PREFIX, WARNING_PREFIX, read_log, read_warnings
from srgflow.plan.jobs import CreateJob, Job
from srgflow.plan.records import is_current, read_facts
from srgflow.text.values import DATE_FORMAT
from srgflow.version import __version__

_STEP_NAMES = {"create": "SRGCREATE", "merge": "MERGING", "gapfill": "GAPFILLING"}
_STATUS_NAMES = {Status.MADE: "Success", Status.CURRENT: "Success", Status.FAILED: "Failed"}
_STYLES = {Status.MADE: "green", Status.DUE: "cyan", Status.WAITING: "yellow", Status.FAILED: "red"}
_MOST_DETAILS = 8


def write_log(outcomes: Outcomes, started: float, has_succeeded: bool) -> None:
    plan, request = outcomes.plan, outcomes.plan.request
    lines = [
        f"srgflow {__version__}",
        f"Run Date: {time.strftime(DATE_FORMAT, time.localtime(started))}",
    ]
    lines += ["", f"Control variables of {request.path}"]
    lines += [f"\t{name} = {value}" for name, value in request.variables.items()]
    lines += ["", *(WARNING_PREFIX + text for text in _run_warnings(outcomes))]
    for job in plan.jobs.values():
        if (messages := read_log(job.log)) and (outcomes.has_run(job) or is_current(job)):
            note = "" if outcomes.has_run(job) else " (from an earlier run)"
            lines += ["", f"{job}{note}", *(f"\t{message}" for message in messages)]
    for planned in plan.sets:
        lines += ["", f"SRGPRO_PATH for SMOKE: {planned.request.srgdesc.parent}/"]
        lines += ["", "\t\tSurrogate Generation Summary", ""]
        for outcome in outcomes.surrogates(planned):
            cells = [str(outcome.surrogate.key), outcome.surrogate.name]
            for step, status in zip(outcome.surrogate.steps, outcome.statuses, strict=True):
                cells.append(f"{_STEP_NAMES[step.rule]} {_STATUS_NAMES.get(status, 'Skipped')}")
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
    _keep_older(request.log_file)
    write_text(request.log_file, "\n".join(lines) + "\n")


def short_table(outcomes: Outcomes) -> Iterator[Line]:
    """Each surrogate's status, where the files are, and last the warnings and the verdict."""
    plan, counts, told = outcomes.plan, Counter[Status](), set()
    for planned in plan.sets:
        surrogates = outcomes.surrogates(planned)
        width = max((len(str(outcome.surrogate.key)) for outcome in surrogates), default=0)
        if grid := planned.request.folder.grid:
            yield Line(f"Grid {grid}", style="bold")
        for outcome in surrogates:
            status, name = (
                outcome.status,
                f"{outcome.surrogate.key!s:<{width}}  {outcome.surrogate.name}",
            )
            is_failed = status == Status.FAILED
            reason = f"  ({outcome.cause})" if outcome.cause and not is_failed else ""
            yield Line(f"  {status:<10}", f"  {name}{reason}", _STYLES.get(status, "dim"))
            if is_failed:  # rows that fail for one cause, or on every grid, tell it once
                cause = outcome.cause.partition(": ")[2] or outcome.cause
                text = "The cause is the same as above." if cause in told else outcome.cause
                yield from (Line("", f"{'':14}{line}") for line in text.splitlines())
                told.add(cause)
            counts[status] += 1
    for job, status in outcomes.products():
        yield Line(f"  {status:<10}", f"  {job.outputs[0].resolve()}", _STYLES.get(status, "dim"))
    places = [("Outputs", plan.folder.root), *(("SRGDESC", s.request.srgdesc) for s in plan.sets)]
    for label, path in (*places, ("Log", plan.request.log_file)):
        if path.exists():
            yield Line(f"{label + ':':<9}", str(path.resolve()), "bold")
    yield from _warning_lines(outcomes)
    yield from (Line(ERROR_PREFIX, fault, "red") for fault in outcomes.other_failures())
    verdict = ", ".join(f"{counts[status]} {status}" for status in Status if counts[status])
    yield Line(verdict or "Nothing to make", style="bold red" if counts[Status.FAILED] else "bold")
    if outcomes.was_interrupted:
        yield Line("The run was interrupted. Run it again to finish.", style="bold yellow")


def warning_lines(warnings: Iterable[str]) -> Iterator[Line]:
    """Warnings that share their first line are shown as one, with the details of each below it."""
    groups: dict[str, dict[str, None]] = {}
    for first, *details in (warning.split("\n") for warning in warnings):
        groups.setdefault(first, {}).update(dict.fromkeys(details))
    for first, shown in groups.items():
        yield Line(WARNING_PREFIX, first, "yellow")
        yield from (Line("", detail) for detail in itertools.islice(shown, _MOST_DETAILS))
        if len(shown) > _MOST_DETAILS:
            yield Line("", f"  The log has {len(shown) - _MOST_DETAILS} more.")


def _warning_lines(outcomes: Outcomes) -> Iterator[Line]:
    now, earlier = _run_warnings(outcomes), set()
    for job in outcomes.plan.jobs.values():
        warnings = read_warnings(job.log)
        if outcomes.has_run(job):
            grid = f"{job.folder.grid}: " * (len(outcomes.plan.sets) > 1)
            now += [warning.replace("\n  ", f"\n  {grid}") for warning in warnings]
        elif warnings and is_current(job):
            earlier |= {warning.partition("\n")[0] for warning in warnings}
    yield from warning_lines(now)
    if count := len(earlier - {warning.partition("\n")[0] for warning in now}):
        yield Line("", f"Messages of earlier runs that still hold: {count}. The log has them.")


def _run_warnings(outcomes: Outcomes) -> list[str]:
    return [*outcomes.plan.warnings, *_colliding_codes(outcomes.plan.jobs.values())]


def _colliding_codes(jobs: Iterable[Job]) -> list[str]:
    """A warning for each two labels, such as USA and CA, whose surrogates share region codes."""
    surrogates = [job for job in jobs if isinstance(job, CreateJob)]
    if len({job.key.label for job in surrogates}) < 2:
        return []
    codes: dict[str, set[str]] = {}
    for job in surrogates:
        found = read_facts(job).get("regions", "").upper().split()
        codes.setdefault(job.key.label, set()).update(code.lstrip("0") for code in found)
    return [
        f"{first} and {second} both have the codes {list_some(sorted(shared), 5)}, which SMOKE "
        "takes for the same places. Give each country its digit in country_digits."
        for first, second in itertools.combinations(codes, 2)
        if (shared := codes[first] & codes[second])
    ]


def _keep_older(log_file: Path) -> None:
    if log_file.is_file():
        numbered = (Path(f"{log_file}.{number}") for number in itertools.count(1))
        log_file.rename(next(path for path in numbered if not path.exists()))
