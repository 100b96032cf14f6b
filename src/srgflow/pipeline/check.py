"""Every problem of a run that can be found without an overlay."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from srgflow.errors import SrgflowError, listing
from srgflow.layers.find import LayerFinder
from srgflow.logs import collect_warnings
from srgflow.overlay.task import Target
from srgflow.pipeline import inputs as opening
from srgflow.pipeline.check_layers import LayerChecks
from srgflow.pipeline.definitions import Definition
from srgflow.pipeline.folder import Folder
from srgflow.pipeline.graph import Graph
from srgflow.pipeline.headers import describe_row
from srgflow.pipeline.inputs import Inputs
from srgflow.pipeline.jobs import Ingredient
from srgflow.pipeline.making import load_ingredient
from srgflow.pipeline.plan import make_plan
from srgflow.pipeline.references import External, Internal
from srgflow.spec import control as variables
from srgflow.spec.control import Control
from srgflow.spec.names import read_code_file
from srgflow.spec.rows import Key, Specification, read_specification
from srgflow.spec.settings import Settings
from srgflow.targets.header import PolygonSet
from srgflow.text.values import fold

Value = TypeVar("Value")

_NO_TARGET = Target(PolygonSet())


@dataclass
class Findings:
    """`problems` would fail the run. `dormant` ones are in rows that it does not use."""

    problems: list[str] = field(default_factory=list)
    dormant: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    n_rows: int = 0

    def attempt(self, step: Callable[[], Value], otherwise: Value) -> Value:
        try:
            return step()
        except SrgflowError as error:
            self.problems.append(str(error))
            return otherwise


def check_run(settings: Settings) -> Findings:
    findings = Findings()
    with collect_warnings() as findings.warnings:
        inputs = _read_what_can_be(opening.open_control(settings), settings, findings)
        if inputs:
            _check_rows(inputs, findings)
    if not findings.problems:  # whatever only the plan as a whole can show
        findings.problems += findings.attempt(lambda: make_plan(settings).faults, [])
    for messages in (findings.problems, findings.dormant, findings.warnings):
        messages[:] = _grouped(messages)
    return findings


def _read_what_can_be(control: Control, settings: Settings, findings: Findings) -> Inputs | None:
    """The run's inputs, with stand-ins for those that are at fault."""

    def specification() -> Specification:
        generation = findings.attempt(lambda: control.input_path(variables.GENERATION), None)
        return read_specification(control.input_path(variables.SPECIFICATION), generation)

    spec = findings.attempt(specification, None)
    layers = findings.attempt(lambda: LayerFinder(control, settings.postgis), None)
    codes: dict[str, list[int]] = findings.attempt(lambda: opening.open_codes(control), {})
    if codes:
        findings.warnings += _code_file_faults(control.input_path(variables.CODES))
    folder = findings.attempt(lambda: opening.open_folder(control), Folder(control.path.parent))
    threshold = findings.attempt(lambda: control.threshold, 0.0)
    stages = findings.attempt(
        lambda: opening.open_stages(control), dict.fromkeys(opening.STAGES, True)
    )
    findings.attempt(lambda: control.switch(variables.OVERWRITE), True)
    if layers is None:
        return None
    target = findings.attempt(lambda: opening.open_target(control, layers, settings), _NO_TARGET)
    if spec is None:
        return None
    return Inputs(settings, control, spec, codes, layers, target, folder, threshold, stages, True)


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


def _check_rows(inputs: Inputs, findings: Findings) -> None:
    graph, spec = Graph(inputs), inputs.spec
    checks = LayerChecks()
    if inputs.target is not _NO_TARGET:
        findings.attempt(lambda: checks.set_target(inputs.target), None)
    used = _used_rows(inputs, graph)
    findings.n_rows = len(spec.rows)
    findings.problems += spec.stray_faults
    for key in spec.names:
        faults = [spec.faults[key]] if key in spec.faults else []
        if key in spec.rows:
            definition = graph.definition(key)
            faults += definition.faults + definition.missing_layers + definition.fallback_faults
            faults += checks.of_row(definition)
            faults += _external_faults(definition, inputs)
            faults += filter(None, [graph.cycle_at(key)])
        (findings.problems if key in used else findings.dormant).extend(faults)


def _used_rows(inputs: Inputs, graph: Graph) -> set[Key]:
    requested = [key for key, request in inputs.spec.requests.items() if request.generate]
    used, queue = set(), list(requested)
    while queue:
        if (key := queue.pop()) in used:
            continue
        used.add(key)
        if key in inputs.spec.rows:
            definition = graph.definition(key)
            links = definition.terms
            links += definition.fallbacks if key in requested and inputs.stages["gapfill"] else []
            queue += [link.key for link in links if isinstance(link, Internal)]

    def is_taken_as_it_stands(key: Key) -> bool:
        if key not in inputs.spec.rows or key in inputs.spec.faults:
            return False
        definition = graph.definition(key)
        is_not_made = not inputs.stages[definition.stage] or (
            definition.missing_layers and key not in requested
        )
        return (
            bool(is_not_made)
            and inputs.folder.nofill(key).is_file()
            and not definition.fallback_faults
        )

    return {key for key in used if not is_taken_as_it_stands(key)}


def _external_faults(definition: Definition, inputs: Inputs) -> Iterator[str]:
    about = describe_row(definition.row, "merge", inputs)
    for link in (*definition.terms, *definition.fallbacks):
        if isinstance(link, External) and inputs.target is not _NO_TARGET:
            ingredient = Ingredient(link.path, link.code, link.name, "", is_external=True)
            try:
                load_ingredient(ingredient, inputs.target.header, about)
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
        grouped.append(first + (f" Also in rows {listing(rows, 200)}." if rows else ""))
    return grouped
