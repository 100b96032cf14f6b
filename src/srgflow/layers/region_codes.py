"""The region code and name of each feature."""

import logging

import numpy as np

from srgflow.arrays import Ints, Texts
from srgflow.errors import list_some
from srgflow.layers.attributes import NO_CODE, Attributes
from srgflow.spec.code_column import CodeColumn, lookup_key

log = logging.getLogger(__name__)

# In the Census Bureau's files, geoBoundaries, Statistics Canada's, INEGI's and Eurostat's.
USUAL_NAME_COLUMNS = (
    "namelsad",
    "name",
    "name20",
    "name10",
    "shapename",
    "cdname",
    "nomgeo",
    "name_latn",
)


def look_up(values: Texts, column: CodeColumn) -> Texts:
    """The code of each of a column's distinct values; NO_CODE where the lookup lacks it."""
    if not column.lookup:
        return values
    codes = {lookup_key(value): code for value, code in column.lookup}
    return np.array([codes.get(lookup_key(value), NO_CODE) for value in values.tolist()], str)


def read_codes(attributes: Attributes, column: CodeColumn) -> tuple[Texts, Ints]:
    """Codes, which may repeat, and which of them each feature has."""
    values, value = attributes.codes(column.attribute)
    return look_up(values, column), value


def warn_of_unmatched(values: Texts, column: CodeColumn, layer: str) -> None:
    if not column.lookup:
        return
    values = np.unique(values[values != NO_CODE])
    if len(unmatched := values[look_up(values, column) == NO_CODE]):
        log.warning(
            '%s has no code for these values of %s in layer "%s", so their regions are in no '
            "surrogate: %s. Add a row for each.",
            *(column.lookup_file, column.attribute, layer, list_some(unmatched, 30)),
        )


def read_names(attributes: Attributes, column: CodeColumn) -> Texts:
    """Each feature's name; empty where it has none."""
    present = [name.lower() for name in attributes.columns]
    usual = (name for name in USUAL_NAME_COLUMNS if present.count(name) == 1)
    if not (name := column.names or next(usual, "")):
        return np.full(len(attributes.ids), "")
    return attributes.text(name).fill_null("").to_numpy(zero_copy_only=False).astype(str)


def name_codes(names: Texts, code: Ints, n_codes: int, column: CodeColumn) -> Texts:
    """For each code, the name of its first row."""
    shared = np.full(n_codes, "", names.dtype)
    shared[code[::-1]] = names[::-1]
    if not column.names:  # then it is a guess, and tracts do not name the county that they form
        shared[code[shared[code] != names]] = ""
    return shared
