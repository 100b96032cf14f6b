"""Reading the `#GRID` or `#POLYGON` line that opens a surrogate file and an SRGDESC."""

import re
from collections.abc import Mapping
from pathlib import Path

from srgflow.errors import SrgflowError, shorten
from srgflow.targets.egrid import EGrid
from srgflow.targets.grid import PROJECTION_WORDS, Grid
from srgflow.targets.polygons import HEADER_KEYS, PolygonSet
from srgflow.targets.target import Target, require_same_target
from srgflow.text.lines import splits
from srgflow.text.values import to_integer, to_number

_TYPES = {word.upper(): int(gdtyp) for gdtyp, words in PROJECTION_WORDS.items() for word in words}


def is_header(line: str) -> bool:
    return bool(re.match(r'\s*"?#\s*(GRID|POLYGONS?)(?![\w-])(?!\s*=)', line, re.IGNORECASE))


def parse_header(line: str, place: str) -> Target:
    """Read a line for which `is_header` holds. `place` names its file and line in errors."""
    if "GRID" not in line.lstrip(' \t"#')[:4].upper():
        _, *parts = re.split(r"\b(OUTPUT_\w+)=", line)
        found = dict(zip(parts[::2], parts[1::2], strict=True))
        values = [found.get(key, "").rstrip(' \t\r\n,;"#') for key in HEADER_KEYS]
        return PolygonSet(*values)  # type: ignore[arg-type]
    body = line.split("!")[0].replace('"', " ").replace("'", " ").strip().lstrip("# ")
    ways = [list(filter(None, fields)) for fields in splits(body)]
    fields = next((fields for fields in ways if len(fields) == 16), ways[-1])
    try:
        return _grid(fields)
    except SrgflowError as error:
        raise SrgflowError(f"{place}: {error}") from error


def agreed_header(line: str, place: str, first: Target | None) -> Target:
    """The target of a file's first header line. Files joined end to end must repeat it."""
    target = parse_header(line, place)
    require_same_target(target, first or target, place)
    return first or target


def with_metadata(target: Target, metadata: Mapping[str, str]) -> Target:
    """Only the `#KEY = value` lines tell an E-grid from a grid. The Java tool's key is longer."""
    files = [value for key, value in metadata.items() if key.startswith(HEADER_KEYS[0]) and value]
    return EGrid(*target.grid.values, file=Path(files[0])) if files and target.grid else target


def _grid(fields: list[str]) -> Grid:
    if len(fields) != 16:
        raise SrgflowError(
            f"the #GRID line has {len(fields)} fields and needs 16: #GRID, name, origin (2), "
            "cell size (2), columns, rows, border, projection, units and five parameters."
        )
    if fields[9].upper() not in _TYPES:
        raise SrgflowError(f'the #GRID line has the unknown projection "{shorten(fields[9])}".')
    reals = [
        number for field in fields[11:] + fields[2:6] if (number := to_number(field)) is not None
    ]
    counts = [count for field in fields[6:9] if (count := to_integer(field)) is not None]
    if (len(reals), len(counts)) != (9, 3):
        raise SrgflowError(
            "the #GRID line has text, or a fraction of a cell, where a number belongs."
        )
    return Grid(fields[1], _TYPES[fields[9].upper()], *reals, *counts)  # type: ignore[arg-type]
