"""The control variables file, in the Surrogate Tool's dialect or that of Surrogate Tools DB."""

import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from srgflow.errors import SrgflowError, nearest, shorten
from srgflow.text.tables import Row, heading, read_table
from srgflow.text.values import GROUPED_NUMBER, find_path, to_number, to_path

log = logging.getLogger(__name__)

GENERATION = "GENERATION CONTROL FILE"
SPECIFICATION = "SURROGATE SPECIFICATION FILE"
CATALOG = "SHAPEFILE CATALOG"
CODES = "SURROGATE CODE FILE"
COMPUTE = "COMPUTE SURROGATES FROM SHAPEFILES"
COMPUTE_IN_DB = "COMPUTE SURROGATES"
MERGE = "MERGE SURROGATES"
GAPFILL = "GAPFILL SURROGATES"
OVERWRITE = "OVERWRITE OUTPUT FILES"

DEFAULT_THRESHOLD = 0.00001
_TOOLS_DB = (COMPUTE_IN_DB, "PGSCRIPT DIRECTORY", "PG_SERVER", "PG_USER", "DBNAME")
_OBSOLETE = ("SRGCREATE EXECUTABLE", "SRGMERGE EXECUTABLE", "DEBUG_OUTPUT", "PGBIN", "SRID_FINAL")
_VARIABLES = (
    *(GENERATION, SPECIFICATION, CATALOG, CODES, "SHAPEFILE DIRECTORY"),
    *("OUTPUT_FILE_TYPE", "OUTPUT_FORMAT", "OUTPUT_GRID_NAME", "GRIDDESC"),
    *("OUTPUT_FILE_ELLIPSOID", "OUTPUT_POLY_FILE", "OUTPUT_POLY_ATTR"),
    *("OUTPUT DIRECTORY", "OUTPUT SRGDESC FILE", "OUTPUT SURROGATE FILE", "LOG FILE NAME"),
    *(OVERWRITE, "DENOMINATOR_THRESHOLD", COMPUTE, MERGE, GAPFILL),
    *_TOOLS_DB,
    *_OBSOLETE,
)
_SWITCH_WORDS = {"YES": True, "Y": True, "TRUE": True, "NO": False, "N": False, "FALSE": False}


@dataclass(frozen=True)
class Control:
    """The variables by their usual names, and the folders at which relative paths start."""

    path: Path
    bases: tuple[Path, ...]
    rows: Mapping[str, Row]

    @property
    def is_tools_db(self) -> bool:
        return any(self.text(name) for name in _TOOLS_DB)

    def text(self, name: str) -> str:
        """A variable's value; empty if it is absent or NONE."""
        value = self.rows[name]["VALUE"] if name in self.rows else ""
        return "" if value.upper() == "NONE" else value

    def place(self, name: str) -> str:
        return f"{self.rows[name].place if name in self.rows else self.path.name}, {name}"

    def required(self, name: str) -> str:
        if not self.text(name):
            raise SrgflowError(f"{self.place(name)}: has no value. Add the row {name},<value>.")
        return self.text(name)

    def switch(self, name: str) -> bool:
        """A YES or NO variable, which is YES if absent."""
        return parse_switch(self.text(name) or "YES", self.place(name))

    def input_path(self, name: str) -> Path:
        found = find_path(self.required(name), self.bases)
        if found is None:
            raise SrgflowError(
                f'{self.place(name)}: "{shorten(self.text(name), 200)}" does not exist. '
                "A relative path starts at the control file's folder, or the working directory."
            )
        return found

    def input_files(self) -> list[Path]:
        names = filter(self.text, (GENERATION, SPECIFICATION, CATALOG, CODES, "GRIDDESC"))
        return [
            self.path,
            *filter(None, (find_path(self.text(name), self.bases) for name in names)),
        ]

    def output_path(self, name: str) -> Path | None:
        text = self.text(name)
        return output_path(text, self.bases[0], self.place(name)) if text else None

    @property
    def threshold(self) -> float:
        name = "DENOMINATOR_THRESHOLD"
        value = to_number(self.text(name)) if self.text(name) else DEFAULT_THRESHOLD
        # An unquoted 0,0005 spills into the description.
        is_split = self.text(name).isdigit() and self.rows[name]["DESCRIPTION"].isdigit()
        if value is None or value < 0 or is_split or re.fullmatch(GROUPED_NUMBER, self.text(name)):
            raise SrgflowError(
                f"{self.place(name)}: needs a number from 0 up, with a decimal point: 0.0005."
            )
        return value


def output_path(text: str, base: Path, place: str) -> Path:
    if re.match(r"[A-Za-z]:[\\/]", text) and not Path(text).is_absolute():
        raise SrgflowError(f'{place}: "{text}" is on a Windows drive. Give a path on this machine.')
    return (base / to_path(text)).resolve()


def parse_switch(text: str, place: str) -> bool:
    if text.upper() not in _SWITCH_WORDS:
        raise SrgflowError(f'{place}: is "{shorten(text)}". Write YES or NO.')
    return _SWITCH_WORDS[text.upper()]


def read_control(path: Path, working_directory: Path) -> Control:
    known = {heading(name): name for name in _VARIABLES}
    rows: dict[str, Row] = {}
    for row in read_table(path, ("VARIABLE", "VALUE")):
        name = known.get(heading(row["VARIABLE"]))
        if name is None:
            unknown = shorten(row["VARIABLE"])
            hint = nearest(unknown, _VARIABLES)
            log.warning('%s: the unknown variable "%s" is ignored.%s', row.place, unknown, hint)
        elif name in rows and rows[name]["VALUE"] != row["VALUE"]:
            raise SrgflowError(
                f"{row.place}: {name} has another value in row {rows[name].number}. Keep one."
            )
        else:
            rows[name] = row
    control = Control(path, (path.parent, working_directory), rows)
    if control.text("OUTPUT_FORMAT").upper() not in ("", "SMOKE"):
        raise SrgflowError(f"{control.place('OUTPUT_FORMAT')}: the only format is SMOKE.")
    return control
