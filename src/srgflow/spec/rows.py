"""The specification and generation control files, joined by label and code."""

import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from srgflow import limits
from srgflow.errors import SrgflowError, shorten
from srgflow.spec.control import parse_switch
from srgflow.text.tables import Row, read_table
from srgflow.text.values import fold, to_integer

log = logging.getLogger(__name__)

CREATE_COLUMNS = (
    "DATA SHAPEFILE",
    "DATA ATTRIBUTE",
    "WEIGHT SHAPEFILE",
    "WEIGHT ATTRIBUTE",
    "WEIGHT FUNCTION",
    "FILTER FUNCTION",
)
MERGE_COLUMN = "MERGE FUNCTION"
# The last is spelt as in all of EPA's files.
FALLBACK_COLUMNS = ("SECONDARY SURROGATE", "TERTIARY SURROGATE", "QUARTERNARY SURROGATE")
_KEY_COLUMNS = ("REGION", "SURROGATE", "SURROGATE CODE")
COLUMNS = (*_KEY_COLUMNS, *CREATE_COLUMNS, MERGE_COLUMN, *FALLBACK_COLUMNS)
ALIASES = {"QUATERNARY SURROGATE": FALLBACK_COLUMNS[2]}
_LABEL = rf"[A-Za-z0-9][A-Za-z0-9_-]{{0,{limits.LABEL_LENGTH - 1}}}"


class Key(NamedTuple):
    label: str
    code: int

    def __str__(self) -> str:
        return f"{self.label}_{self.code}"


@dataclass(frozen=True)
class SpecRow:
    key: Key
    row: Row

    @property
    def name(self) -> str:
        return self.row["SURROGATE"]

    def __getitem__(self, column: str) -> str:
        """A cell, in which NONE is the same as nothing."""
        return "" if self.row[column].upper() == "NONE" else self.row[column]

    def place(self, column: str = "") -> str:
        where = f"{self.row.place} ({self.key.label} {self.key.code})"
        return f"{where}, {column}" if column else where


@dataclass(frozen=True)
class Generation:
    """A row of the generation control file."""

    generate: bool = False
    quality_assurance: bool = False
    template: str = ""


@dataclass
class Specification:
    """The rows that could be read. `faults` fail one surrogate; `stray_faults` belong to none."""

    rows: dict[Key, SpecRow] = field(default_factory=dict)
    generation: dict[Key, Generation] = field(default_factory=dict)
    names: dict[Key, str] = field(default_factory=dict)
    faults: dict[Key, str] = field(default_factory=dict)
    stray_faults: list[str] = field(default_factory=list)


def read_specification(specification: Path, generation: Path | None) -> Specification:
    # A misspelt column must not pass for an empty one, so all are required.
    rows = read_table(specification, COLUMNS, ALIASES)
    wanted = read_table(generation, (*_KEY_COLUMNS, "GENERATE")) if generation else []
    return join_rows(specification, rows, wanted)


def join_rows(specification: Path, rows: list[Row], generation: list[Row] | None) -> Specification:
    """With no `generation` rows, the specification's own say what is to be made."""
    spec = Specification()
    labels: dict[str, str] = {}
    for key, row in _keyed(rows, labels, spec):
        spec.rows[key], spec.names[key] = SpecRow(key, row), row["SURROGATE"]
        if not row["SURROGATE"]:
            spec.faults[key] = f"{spec.rows[key].place('SURROGATE')}: give the surrogate a name."
    if generation is None:
        generation = [row.row for row in spec.rows.values()]
    for key, row in _keyed(generation, labels, spec):
        spec.names.setdefault(key, row["SURROGATE"])
        try:
            spec.generation[key] = _generation(row)
        except SrgflowError as error:
            spec.generation[key], spec.faults[key] = Generation(generate=True), str(error)
        if key not in spec.rows:
            spec.faults[key] = (
                f"{row.place}: {specification.name} has no row for {key.label} {key.code}. "
                "Add one, or remove this row."
            )
        elif fold(row["SURROGATE"]) != fold(spec.names[key]):
            log.warning(
                '%s: calls %s "%s", but the specification\'s "%s" is used.',
                *(row.place, key, shorten(row["SURROGATE"]), shorten(spec.names[key])),
            )
    return spec


def _generation(row: Row) -> Generation:
    return Generation(
        parse_switch(row["GENERATE"], f"{row.place}, GENERATE"),
        parse_switch(row["QUALITY ASSURANCE"] or "NO", f"{row.place}, QUALITY ASSURANCE"),
        row["PG SCRIPT"],
    )


def _keyed(
    rows: list[Row], labels: dict[str, str], spec: Specification
) -> Iterator[tuple[Key, Row]]:
    """The first row of each key. A label is spelt as it is first met."""
    seen: dict[Key, Row] = {}
    for row in rows:
        try:
            label, code = _label_and_code(row)
        except SrgflowError as error:
            spec.stray_faults.append(str(error))
            continue
        key = Key(labels.setdefault(label.upper(), label), code)
        if key not in seen:
            seen[key] = row
            yield key, row
        elif row.cells == seen[key].cells:
            log.warning("%s: repeats row %d, and is ignored.", row.place, seen[key].number)
        else:
            spec.faults[key] = (
                f"{row.place}: {label} {code} is also in row {seen[key].number}. "
                "Keep one row, or give it another code."
            )


def _label_and_code(row: Row) -> tuple[str, int]:
    label, code = row["REGION"], to_integer(row["SURROGATE CODE"])
    if not re.fullmatch(_LABEL, label):
        raise SrgflowError(
            f'{row.place}, REGION: "{shorten(label)}" cannot be part of a file name. Use up to '
            f"{limits.LABEL_LENGTH} letters, digits, - and _, as in USA."
        )
    if code is None or not 0 <= code <= limits.SURROGATE_CODE:
        raise SrgflowError(
            f'{row.place}, SURROGATE CODE: "{shorten(row["SURROGATE CODE"])}" is not a whole '
            f"number from 0 to {limits.SURROGATE_CODE}, written in plain digits."
        )
    return label, code
