"""Every problem of a run that can be found without making it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from srgflow.checks.layers import LayerChecks
from srgflow.errors import SrgflowError, attempt, list_some
from srgflow.logs import collect_warnings
from srgflow.plan.definitions import Definition, External, Internal
from srgflow.plan.graph import JobGraph
from srgflow.plan.plan import make_plan
from srgflow.plan.reading import open_run, read_requests
from srgflow.plan.request import NO_TARGET, Request
from srgflow.spec.code_file import read_code_file
from srgflow.spec.control import CODES, Control
from srgflow.spec.rows import FALLBACK_COLUMNS, MERGE_COLUMN, Key
from srgflow.spec.settings import Settings
from srgflow.surrogates.files.inputs import read_input
from srgflow.text.values import fold


@dataclass
class Findings:
    """`problems` would fail the run. `dormant` ones are in rows that it does not use.

    `rows` says what each sound row that the run uses will do.
    """

    rows: dict[Key, str] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    dormant: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    n_rows: int = 0


def check_run(settings: Settings) -> Findings:
    findings = Findings()
    with collect_warnings() as findings.warnings:
        opened, none = open_run(settings), list[Request]()
        requests = attempt(
            findings.problems, lambda: read_requests(settings, findings.problems), none
        )
        if isinstance(opened, Control) and requests and requests[0].codes_by_name:
            findings.warnings += _code_file_faults(opened.input_path(CODES))
        layers = LayerChecks(requests, findings.problems)
        for request in requests:
            _check_rows(request, layers, findings)
    if not findings.problems and (
        plan := attempt(findings.problems, lambda: make_plan(settings), None)
    ):
        findings.problems += plan.faults  # whatever only the plan as a whole can show
        findings.warnings += plan.warnings
    for messages in (findings.problems, findings.dormant, findings.warnings):
        messages[:] = _grouped(messages)
    return findings


def _check_rows(request: Request, layers: LayerChecks, findings: Findings) -> None:
    graph, spec = JobGraph(request), request.spec
    used = _used_rows(request, graph)
    findings.n_rows = len(spec.rows)
    findings.problems += spec.stray_faults
    for key in spec.names:
        faults = [spec.faults[key]] if key in spec.faults else []
        if key in spec.rows:
            definition = graph.definition(key)
            faults += definition.faults + definition.missing_layers + definition.fallback_faults
            faults += layers.of_row(request, definition)
            faults += _external_faults(definition, graph, request)
            faults += filter(None, [graph.cycle_at(key)])
            if key in used and not faults:
                findings.rows[key] = _describe(definition, layers)
        (findings.problems if key in used else findings.dormant).extend(faults)


def _describe(definition: Definition, layers: LayerChecks) -> str:
    """What a row will do, in a line."""
    row, weighing = definition.row, definition.weighing
    if definition.weights:
        measure, features = layers.describe(definition.weights)
        text = f"sum of {weighing.weight_text} over" if weighing.weight_text else f"{measure} of"
        text += f" {features} in {definition.weights.name}"
        text += f", keeping only {weighing.filter_text}" * bool(weighing.filter)
        regions = f"of {definition.regions.name}" if definition.regions else "in the layer itself"
        text += f", by {row['DATA ATTRIBUTE']} {regions}"
    else:
        text = f"merge of {row[MERGE_COLUMN]}"
    fallbacks = ", then ".join(row[column] for column in FALLBACK_COLUMNS if row[column])
    return f"{row.name}: {text}" + f"; falls back on {fallbacks}" * bool(fallbacks)


def _code_file_faults(path: Path) -> Iterator[str]:
    rows_by_code: dict[int, tuple[int, str]] = {}
    rows_by_name: dict[str, tuple[int, int]] = {}
    for row, code, name in read_code_file(path):
        earlier, other_name = rows_by_code.setdefault(code, (row, name))
        if fold(other_name) != fold(name):
            yield f'{path.name}, row {row}: code {code} is also "{other_name}", in row {earlier}.'
        earlier, other_code = rows_by_name.setdefault(fold(name), (row, code))
        if other_code != code:
            yield f'{path.name}, row {row}: "{name}" is also code {other_code}, in row {earlier}.'


def _used_rows(request: Request, graph: JobGraph) -> set[Key]:
    requested = [key for key, row in request.spec.generation.items() if row.generate]
    used, queue = set(), list(requested)
    while queue:
        if (key := queue.pop()) in used:
            continue
        used.add(key)
        if key in request.spec.rows:
            definition = graph.definition(key)
            links = definition.terms
            links += definition.fallbacks if key in requested and request.is_on["gapfill"] else []
            queue += [link.key for link in links if isinstance(link, Internal)]

    def is_taken_as_it_stands(key: Key) -> bool:
        if key not in request.spec.rows or key in request.spec.faults:
            return False
        definition = graph.definition(key)
        is_not_made = not request.is_on[definition.rule] or (
            definition.missing_layers and key not in requested
        )
        return (
            bool(is_not_made)
            and request.folder.nofill(key).is_file()
            and not definition.fallback_faults
        )

    return {key for key in used if not is_taken_as_it_stands(key)}


def _external_faults(definition: Definition, graph: JobGraph, request: Request) -> Iterator[str]:
    for link in (*definition.terms, *definition.fallbacks):
        if isinstance(link, External) and request.target is not NO_TARGET:
            try:
                read_input(graph.need(link), request.target)
            except SrgflowError as error:
                yield f"{definition.row.place()}: {error}"


def _grouped(messages: list[str]) -> list[str]:
    """One message for each cause, with the other rows that have it."""
    places: dict[str, list[str]] = {}
    for message in dict.fromkeys(messages):
        place, _, cause = message.partition(": ")
        places.setdefault(cause if ", row " in place else message, []).append(message)
    grouped = []
    for first, *others in places.values():
        rows = dict.fromkeys(
            row for other in others for row in re.findall(r", row (\d+)", other)[:1]
        )
        grouped.append(first + (f" Also in rows {list_some(rows, 200)}." if rows else ""))
    return grouped
