"""The project file, which with a specification stands for EPA's five CSV files."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from srgflow.errors import SrgflowError, list_some, nearest, shorten
from srgflow.spec.code_column import CodeColumn, lookup_key
from srgflow.spec.rows import ALIASES, COLUMNS, CREATE_COLUMNS, Specification, join_rows
from srgflow.spec.schemas import Where, conform, parse_yaml, read_schema
from srgflow.text.decode import read_text
from srgflow.text.tables import Row, read_table
from srgflow.text.values import find_path, fold

_OWN_COLUMNS = ("GENERATE", "QUALITY ASSURANCE", "ENCODING")
# What a newcomer may well call a column.
_ALIASES = {
    **ALIASES,
    "CODE": "SURROGATE CODE",
    "WEIGHT LAYER": "WEIGHT SHAPEFILE",
    "DATA LAYER": "DATA SHAPEFILE",
    "FILTER": "FILTER FUNCTION",
    "MERGE": "MERGE FUNCTION",
}
_OTHER_WORDS = ("LAYER", "FALLBACK", "GAPFILL", "WHERE", "SQL", "QUERY", "FIELD", "FACTOR")


def is_project_file(path: Path) -> bool:
    return path.suffix.lower() in (".yaml", ".yml")


@dataclass(frozen=True)
class Project:
    """`values` conform to config/project.schema.yaml. Paths start at one of `bases`."""

    path: Path
    bases: tuple[Path, ...]
    values: Mapping[str, Any]
    lines: Mapping[Where, int]

    def __getitem__(self, key: str) -> Any:
        return self.values.get(key, read_schema("project")["properties"][key].get("default", ()))

    def place(self, *where: str | int) -> str:
        """The file, line and key of a value. One item may stand without its list."""
        path = tuple(part.lower() if isinstance(part, str) else part for part in where)
        forms = [path, tuple(part for part in path if part != 0)]
        known = (
            form[:n] for n in range(len(path), 0, -1) for form in forms if form[:n] in self.lines
        )
        line = self.lines.get(next(known, ()), 1)
        keys = ".".join(part for part in where if isinstance(part, str))
        return f"{self.path.name}, line {line}" + f", {keys}" * bool(keys)

    def input_path(self, text: str, *where: str | int) -> Path:
        if found := find_path(text, self.bases):
            return found
        raise SrgflowError(
            f'{self.place(*where)}: "{shorten(text, 200)}" does not exist. '
            "A relative path starts at the project file's folder."
        )


def read_project(path: Path, working_directory: Path) -> Project:
    values, lines = parse_yaml(read_text(path), path.name)
    project = Project(path, (path.parent, working_directory), {}, lines)
    schema, settings = read_schema("project"), read_schema("config")
    own = {
        k: rule
        for k, rule in settings["properties"].items()
        if k not in ("control", "working_directory")
    }
    settings = {**settings, "properties": own, "required": []}
    schema = {**schema, "properties": {**schema["properties"], "settings": settings}}
    project = replace(
        project, values=conform(values or {}, schema, lambda where: project.place(*where))
    )
    labels = [regions["label"].upper() for regions in project["regions"]]
    for index, label in enumerate(labels):
        if label in labels[:index]:
            raise SrgflowError(
                f"{project.place('regions', index, 'label')}: {label} is used twice."
            )
    return project


def read_code_columns(project: Project) -> dict[tuple[str, str], CodeColumn]:
    """How each of the project's `regions` gives its codes, by label and attribute in lower case."""
    columns = {}
    for index, regions in enumerate(project["regions"]):
        column = CodeColumn(regions["attribute"], regions.get("names", ""))
        if "codes" in regions:
            path = project.input_path(regions["codes"], "regions", index, "codes")
            column = replace(column, lookup=_read_lookup(path), lookup_file=path.name)
        columns[fold(regions["label"]), fold(regions["attribute"])] = column
    return columns


def read_project_specification(project: Project) -> Specification:
    path = project.input_path(project["specification"], "specification")
    table = read_table(path, ("SURROGATE CODE", "SURROGATE"), _ALIASES)
    for column in {column for row in table for column, cell in row.cells.items() if cell}:
        _require_no_slip(path, column)
    rows = [filled for row in table for filled in _with_defaults(row, project)]
    return join_rows(path, rows, None)


def _require_no_slip(path: Path, column: str) -> None:
    """An absent column is empty, so a misspelt one would be ignored without a word."""
    known = (*COLUMNS, *_OWN_COLUMNS)
    words = {word for name in known for word in name.split()} | set(_OTHER_WORDS)
    hint = nearest(column, known)
    if column not in known and (hint or words & {*column.split()} or not column):
        raise SrgflowError(
            f'{path.name}: there is no column "{shorten(column)}".{hint} The columns are '
            f"{', '.join(known)}. Put notes under COMMENTS."
        )


def _with_defaults(row: Row, project: Project) -> Iterator[Row]:
    """A row with no REGION is made for each of the project's regions."""
    everywhere = project["regions"]
    named = [regions for regions in everywhere if fold(regions["label"]) == fold(row["REGION"])]
    chosen = (named or everywhere[:1] * (len(everywhere) == 1)) if row["REGION"] else everywhere
    if not chosen and not (row["REGION"] and (row["DATA SHAPEFILE"] or row["MERGE FUNCTION"])):
        labels = list_some(regions["label"] for regions in everywhere) or "none"
        raise SrgflowError(
            f"{row.place}: {project.path.name} has no regions for this row; its labels are "
            f"{labels}. Add some, or fill in REGION, DATA SHAPEFILE and DATA ATTRIBUTE."
        )
    for regions in chosen or [{"label": "", "layer": "", "attribute": ""}]:
        defaults = {"REGION": regions["label"], "GENERATE": "YES"}
        if any(row[column] for column in CREATE_COLUMNS) or not row["MERGE FUNCTION"]:
            defaults |= {"DATA SHAPEFILE": regions["layer"], "DATA ATTRIBUTE": regions["attribute"]}
        yield replace(
            row, cells=defaults | {name: cell for name, cell in row.cells.items() if cell}
        )


def _read_lookup(path: Path) -> tuple[tuple[str, str], ...]:
    first: dict[str, Row] = {}
    for row in read_table(path, ("VALUE", "CODE")):
        if not row["VALUE"] or not re.fullmatch(r"[A-Za-z0-9]{0,12}(\.0+)?", row["CODE"]):
            raise SrgflowError(
                f"{row.place}: needs a VALUE, and a CODE of up to 12 letters and digits, which is "
                f'all that SMOKE reads. Its CODE is "{shorten(row["CODE"])}".'
            )
        if (earlier := first.setdefault(lookup_key(row["VALUE"]), row))["CODE"] != row["CODE"]:
            raise SrgflowError(
                f'{row.place}: "{shorten(row["VALUE"])}" has another code in row '
                f"{earlier.number}. Keep one."
            )
    pairs = {value: row["CODE"].partition(".")[0] for value, row in first.items() if row["CODE"]}
    if not pairs:
        raise SrgflowError(f"{path}: has no codes. Give it rows such as VN-01,01001.")
    return tuple(sorted(pairs.items()))
