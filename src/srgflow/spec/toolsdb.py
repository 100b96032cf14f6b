"""What Surrogate Tools DB knew beyond the specification: its templates and its loader's columns."""

import logging
import re
from collections.abc import Collection

from srgflow.errors import SrgflowError, list_some, nearest
from srgflow.spec.expressions import DESCRIPTION, PIXELS
from srgflow.spec.rows import SpecRow
from srgflow.text.values import fold

log = logging.getLogger(__name__)

_COMMERCIAL = tuple(f"com{number}" for number in range(1, 10))
_INDUSTRIAL = tuple(f"ind{number}" for number in range(1, 7))
_INSTITUTIONAL = ("res5", "res6", "edu1", "edu2", "rel1")
_HOMES = ("res1", "res2", "res3")
# The loader added these sums of FEMA's building floor areas.
LOADER_SUMS = {
    "su_500": _COMMERCIAL,
    "su_505": _INDUSTRIAL,
    "su_506": ("edu1", "edu2"),
    "su_507": ("ind1", "ind2", "ind6"),
    "su_510": _COMMERCIAL + _INDUSTRIAL,
    "su_515": _COMMERCIAL + _INSTITUTIONAL,
    "su_520": _COMMERCIAL + _INDUSTRIAL + _INSTITUTIONAL,
    "su_526": _HOMES,
    "su_530": ("res3", "res4", "res5", "res6"),
    "su_535": (*_COMMERCIAL, *_INDUSTRIAL, "edu1", "edu2", "rel1", "gov1", "gov2", *_HOMES, "res4"),
    "su_550": ("com1", "com3"),
    "su_555": ("com4", "gov1"),
    "su_570": ("ind1", "ind5"),
    "su_575": ("ind2", "ind5"),
    "su_596": (*_INDUSTRIAL, "com6", *_INSTITUTIONAL),
}
# It also built `geoid` from a state and a county code.
LOADER_GEOID = {"geoid": ("statefips", "cntyfips")}
# The column of a layer whose features each have their own set of attributes, as in OpenStreetMap.
TAGS = "$tags"

_TEMPLATE = re.compile(
    r"(?:.*[/\\])?template_(polygon|line|point)_(no|with)ff_(no|with)wa(_nofips)?(?:\.csh)?"
)


def source_columns(attribute: str, fields: Collection[str], layer: str) -> tuple[str, ...]:
    """The layer's fields that give an attribute: the one of its name, or the loader's sources."""
    by_lower = {fold(field): field for field in fields}
    name = fold(attribute)
    if name in by_lower:
        is_twin = f"{name}$2" in by_lower  # as readers name the second column of one name
        if is_twin or sum(fold(field) == name for field in fields) > 1:
            how = "" if is_twin else " in different letter case"
            raise SrgflowError(
                f'layer "{layer}" has several attributes named "{attribute.upper()}"{how}. '
                "Rename one."
            )
        return (by_lower[name],)
    if TAGS in by_lower and not name.startswith("$"):
        return (TAGS,)
    sources = {**LOADER_SUMS, **LOADER_GEOID}.get(name, ())
    if sources and set(sources) <= set(by_lower):
        return tuple(by_lower[source] for source in sources)
    if name in LOADER_GEOID:
        hint = " Name the column that holds the whole state and county code."
    elif re.fullmatch(r"su_\d+", name):
        example = "+".join(sources or LOADER_SUMS["su_550"]).upper()
        hint = f" Tools DB's loader made it. Write its sum as the WEIGHT FUNCTION, as in {example}."
    else:
        hint = ""
    fields = [field for field in fields if not field.endswith((DESCRIPTION, PIXELS))]
    raise SrgflowError(
        f'layer "{layer}" has no attribute "{attribute.upper()}".{nearest(name, fields)}{hint} '
        f"Its attributes are {list_some(fields, 40) or 'none'}."
    )


def takes_own_codes(template: str) -> bool:
    """Whether the template reads each line's county from the line itself."""
    match = _TEMPLATE.fullmatch(template.lower())
    return bool(match and match[1] == "line" and not match[4])


def warn_of_differences(row: SpecRow, template: str) -> None:
    """Say where the row, which wins, gives other numbers than its template gave."""
    match = _TEMPLATE.fullmatch(template.lower())
    weight = row["WEIGHT FUNCTION"] or row["WEIGHT ATTRIBUTE"]
    notes = []
    if not match:
        notes.append("is not a known template")
    else:
        if (match[2] == "with") != bool(row["FILTER FUNCTION"]):
            notes.append("expects a filter" if match[2] == "with" else "ignored the filter")
        if (match[3] == "with") != bool(weight):
            notes.append("expects a weight" if match[3] == "with" else f"ignored {weight}")
        elif row["WEIGHT FUNCTION"] and "$" not in weight:
            notes.append("ignored the weight function")
        elif match[1] == "line" and weight and "$" not in weight:
            notes.append(
                f"multiplied {weight} by length in EPA's 2016v1 set (for that, write the "
                f"WEIGHT FUNCTION {weight}*$length)"
            )
    if notes:
        log.warning(
            "%s: the row is followed, but %s %s.", row.place(), template, " and ".join(notes)
        )
