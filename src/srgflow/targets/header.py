"""The `#GRID` or `#POLYGON` line that opens a surrogate file and an SRGDESC."""

import re
from dataclasses import dataclass

from srgflow.errors import SrgflowError, shorten
from srgflow.targets.grid import Grid, GridType
from srgflow.text.values import fold, to_ascii, to_integer, to_number, to_path

NAME_LENGTH = 16
# The first word of each type is the one written. SMOKE knows those of types 1 to 6.
_WORDS = {
    GridType.LAT_LON: ("LAT-LON", "GEOGRAPHIC", "LATGRD3"),
    GridType.LAMBERT: ("LAMBERT", "LAMGRD3"),
    GridType.GENERAL_MERCATOR: ("MERCATOR", "MERGRD3"),
    GridType.STEREOGRAPHIC: ("STEREOGRAPHIC", "STEGRD3"),
    GridType.UTM: ("UTM", "UTMGRD3"),
    GridType.POLAR: ("POLGRD3", "POLAR"),
    GridType.EQUATORIAL_MERCATOR: ("EquatorialMERCATOR", "EQMGRD3"),
    GridType.TRANSVERSE_MERCATOR: ("TransverseMERCATOR", "TRMGRD3"),
    GridType.ALBERS: ("ALBERS", "ALBGRD3"),
    GridType.LAMBERT_AZIMUTHAL: ("LEQGRD3",),
    GridType.SINUSOIDAL: ("SINUGRD3",),
}
_TYPES = {word.upper(): int(gdtyp) for gdtyp, words in _WORDS.items() for word in words}
_POLYGON_KEYS = (
    "OUTPUT_POLY_FILE",
    "OUTPUT_POLY_ATTR",
    "OUTPUT_FILE_ELLIPSOID",
    "OUTPUT_FILE_MAP_PRJN",
)


@dataclass(frozen=True)
class PolygonSet:
    """Polygons in place of grid cells, as a `#POLYGON` line names them. Any field may be empty."""

    file: str = ""
    attribute: str = ""
    ellipsoid: str = ""
    projection: str = ""


Header = Grid | PolygonSet


def is_header(line: str) -> bool:
    return bool(re.match(r'\s*"?#\s*(GRID|POLYGONS?)(?![\w-])(?!\s*=)', line, re.IGNORECASE))


def format_header(target: Header) -> str:
    if isinstance(target, PolygonSet):
        values = (target.file, target.attribute, target.ellipsoid, target.projection)
        pairs = zip(_POLYGON_KEYS, values, strict=True)
        return "\t".join(["#POLYGON", *(f"{key}={to_ascii(value)}" for key, value in pairs)])
    return "\t".join(
        [
            "#GRID",
            re.sub(r"[\s,;!'\"]", "_", to_ascii(target.name))[:NAME_LENGTH],
            *map(_real, (target.xorig, target.yorig, target.xcell, target.ycell)),
            *map(str, (target.ncols, target.nrows, target.nthik)),
            _WORDS[GridType(target.gdtyp)][0],
            "degrees" if target.gdtyp == GridType.LAT_LON else "meters",
            *map(_real, target.parameters),
        ]
    )


def parse_header(line: str, place: str) -> Header:
    """Read a line for which `is_header` holds. `place` names its file and line in errors."""
    if "GRID" not in line.lstrip(' \t"#')[:4].upper():
        found = dict(re.findall(r'(OUTPUT_\w+)=(.*?)(?=[\s,;"#]+OUTPUT_|[\s,;"]*$)', line))
        return PolygonSet(*(found.get(key, "") for key in _POLYGON_KEYS))
    body = line.split("!")[0].replace('"', " ").replace("'", " ").strip().lstrip("# ")
    # Commas separate only where nothing else gives enough fields; otherwise they are decimal.
    fields = [field.strip(",") for field in re.split(r"[\s;]+", body) if field.strip(",")]
    if len(fields) != 16:
        fields = [field for field in re.split(r"[\s;,]+", body) if field]
    try:
        return _grid(fields)
    except SrgflowError as error:
        raise SrgflowError(f"{place}: {error}") from error


def same_target(first: Header, second: Header) -> bool:
    if isinstance(first, Grid) and isinstance(second, Grid):
        return first.same_cells(second)
    if isinstance(first, PolygonSet) and isinstance(second, PolygonSet):
        pairs = (
            (to_path(first.file).stem, to_path(second.file).stem),
            (first.attribute, second.attribute),
        )
        return all(fold(to_ascii(a)) == fold(to_ascii(b)) for a, b in pairs if a and b)
    return False


def require_same_target(found: Header, expected: Header, place: str) -> None:
    if not same_target(found, expected):
        raise SrgflowError(
            f"{place}: made for another grid or set of polygons. Remake it, or name another file.\n"
            f"  found:    {format_header(found)}\n  expected: {format_header(expected)}"
        )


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


def _real(value: float) -> str:
    """Six decimals as EPA's tools write them, or more where six would move the grid."""
    text = f"{value:.6f}"
    return text if abs(float(text) - value) < 1e-12 and len(text) <= 20 else f"{value:.13g}"
