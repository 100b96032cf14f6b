"""Region codes, filters and weights. Each distinct value of a column is tested in plain Python."""

import fnmatch
import math
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from srgflow.arrays import Floats
from srgflow.checks.verify.files import key_of
from srgflow.spec.code_column import CodeColumn, lookup_key
from srgflow.spec.expressions import (
    AREA,
    DESCRIPTION,
    LENGTH,
    Arithmetic,
    Attribute,
    ByClass,
    Comparison,
    Filter,
    Logic,
    OneOf,
    Weighing,
    Weight,
    attributes_of,
)
from srgflow.spec.toolsdb import LOADER_GEOID, TAGS, source_columns
from srgflow.text.values import NUMBER, one_spelling

NO_CODE = "~"
_SIZES = (AREA, LENGTH)
_TRUE = ("t", "true", "y", "yes", "1", "1.0")
_FALSE = ("f", "false", "n", "no", "0", "0.0")
_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv},
    **{"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge},
    **{"=": operator.eq, "in": operator.eq, "and": operator.and_, "or": operator.or_},
}


class Coding(NamedTuple):
    """How a layer's features give the codes that a surrogate file has."""

    column: CodeColumn
    country_digit: int | None = None


class Columns:
    """The attributes of some features, and their `sizes` once those are known."""

    def __init__(self, layer: str, fields: Mapping[str, pa.Array], sizes: Floats) -> None:
        self._layer, self._fields, self.sizes = layer, fields, sizes

    def __getitem__(self, name: str) -> pa.Array:
        if name in _SIZES:
            return pa.array(self.sizes)
        sources = source_columns(name, self._fields, self._layer)
        if sources == (TAGS,):
            return pc.map_lookup(self._fields[TAGS], name.lower(), "first")
        if len(sources) == 1:
            return self._fields[sources[0]]
        if name.lower() in LOADER_GEOID:
            state, county = (
                pd.Series(_each(self[part], _text), dtype="string") for part in sources
            )
            return pa.array((state.str.zfill(2) + county.str.zfill(3)).tolist(), from_pandas=True)
        return pa.array(sum(map(self.numbers, sources)))

    def descriptions(self, name: str) -> pa.Array | None:
        if name in _SIZES:
            return None
        return self._fields.get(source_columns(name, self._fields, self._layer)[0] + DESCRIPTION)

    def numbers(self, name: str) -> Floats:
        """With 0 for whatever is no number."""
        column = self[name]
        if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
            numbers = column.to_numpy(zero_copy_only=False).astype(float)
        else:
            numbers = _each(
                column, lambda value: value is True or _number(_text(value) or ""), float
            )
        return np.where(np.isnan(numbers), 0, numbers)

    def keys(self, coding: Coding) -> np.ndarray:
        """The key by which a surrogate file knows each feature's region."""
        column, country_digit = coding
        lookup = {lookup_key(value): code for value, code in column.lookup}

        def key(value: object) -> str:
            code = _text(value) or ""
            code = re.sub(r"^(\d+)\.0+$", r"\1", code) if "." in code else code
            code = lookup.get(lookup_key(code), "") if lookup and code else code
            if not code:
                return NO_CODE
            if country_digit == 1 and re.fullmatch(r"\d{4}", code):  # a province and a division
                code = f"{code[:2]}0{code[2:]}"
            if country_digit is not None and len(key_of(code)) <= 5:
                code = f"{country_digit}{key_of(code):0>5}"
            return key_of(code)

        return _each(self[column.attribute], key)


def weigh(weighing: Weighing, columns: Columns) -> Floats:
    """Each feature's weight for each unit of its size; 0 if the filter drops it."""
    with np.errstate(all="ignore"):
        weight = columns.sizes if weighing.weight is None else _weight(weighing.weight, columns)
        density = weight / columns.sizes
    is_kept = _truth(weighing.filter, columns).fillna(False) if weighing.filter else True
    return np.where(np.asarray(is_kept, bool) & np.isfinite(density) & (density > 0), density, 0)


def needs_whole_size(weighing: Weighing) -> bool:
    """False if the far parts of a feature have no bearing on what its near parts weigh."""
    weight = weighing.weight
    sizes = [name for name in attributes_of(weight) if name in _SIZES]
    if any(name in _SIZES for name in attributes_of(weighing.filter)) or len(sizes) > 1:
        return True
    steps = [("*", weight)]
    if isinstance(weight, Arithmetic):
        steps = [("*", weight.first), *weight.steps]
    is_product = all(sign in "*/" for sign, _ in steps)
    return not (weight is None or (is_product and any(("*", Attribute(s)) in steps for s in sizes)))


def _weight(term: Weight, columns: Columns) -> Floats:
    match term:
        case Attribute(name):
            return columns.numbers(name)
        case Arithmetic(first, steps):
            total = _weight(first, columns)
            for sign, operand in steps:
                total = _OPERATORS[sign](total, _weight(operand, columns))
            return total
        case ByClass(_, classes, default):
            weight = _weight(default or 0.0, columns)
            for test, factor in reversed(classes):
                is_in = np.asarray(_truth(test, columns).fillna(False), bool)
                weight = np.where(is_in, _weight(factor, columns), weight)
            return weight
    return np.full(len(columns.sizes), term)


def _truth(test: Filter, columns: Columns) -> Any:
    """A pandas array of true, false or, as in SQL, unknown."""
    if isinstance(test, Logic):
        truths = [_truth(operand, columns) for operand in test.operands]
        return ~truths[0] if test.operator == "not" else reduce(_OPERATORS[test.operator], truths)
    if isinstance(test, Comparison) and test.operator == "!=":
        return ~_truth(replace(test, operator="="), columns)
    column, words = columns[test.attribute.name], columns.descriptions(test.attribute.name)
    if pa.types.is_float32(column.type):  # as a GIS shows it
        column = column.cast(pa.string()).cast(pa.float64())
    answers = _each(column, partial(_passes, test), float)
    truth = pd.arrays.BooleanArray(answers == 1, np.isnan(answers))
    if words is not None and isinstance(test, OneOf):
        test = replace(test, spans=())
    elif words is not None and isinstance(test, Comparison) and test.operator[0] not in "<>n":
        test = replace(test, operands=tuple(o for o in test.operands if isinstance(o, str)))
    else:
        return truth
    return truth | _each(words, lambda word: word and _passes(test, word), bool)


def _passes(test: OneOf | Comparison, value: Any) -> bool | None:
    text = _text(value)
    if isinstance(test, Comparison) and test.operator == "null":
        return text is None
    if isinstance(value, list) and text is not None:
        return any(_passes(test, item) for item in value)
    if isinstance(test, OneOf):
        if text is None:
            return any(not v or (v.lower() == "null" and v not in test.quoted) for v in test.values)
        return _is_one_of(test, value, text)
    if text is None and "" in test.operands and "like" not in test.operator:
        value = text = ""  # a shapefile stores empty text and null alike
    if text is None:
        return None
    if "like" in test.operator:
        return any(
            _is_like(_spelt(text), one_spelling(str(o)), test.operator == "ilike")
            for o in test.operands
        )
    holds, kinds = _OPERATORS[test.operator], set(map(type, test.operands))
    if isinstance(value, bool):
        return any(holds(value, str(operand).lower() in _TRUE) for operand in test.operands)
    if isinstance(value, str) and kinds == {bool}:
        return any(holds(text.lower(), str(operand).lower()) for operand in test.operands)
    if isinstance(value, str) and kinds == {str}:
        return any(holds(_spelt(text), _spelt(str(operand))) for operand in test.operands)
    return any(holds(_number(text), _number(str(operand))) for operand in test.operands)


def _is_one_of(test: OneOf, value: Any, text: str) -> bool:
    if isinstance(value, bool):
        return any(wanted.lower() in (_TRUE if value else _FALSE) for wanted in test.values)
    number, text = _number(text), _spelt(text).lower()
    for span in test.spans:
        is_within = span.low < number < span.high
        if is_within or (not span.is_open and number in (span.low, span.high)):
            return True
    for wanted in (*test.values, *(span.text for span in test.spans)):
        # As numbers, long IDs would equal their neighbours, and the class "1.1" the class "1.10".
        is_code = len(wanted) >= 16 and wanted.isdigit()
        is_code |= isinstance(value, str) and wanted in test.quoted and not number.is_integer()
        if text == _spelt(wanted).lower() or (number == _number(wanted) and not is_code):
            return True
    patterns = (_spelt(wanted).lower().replace("[^", "[!") for wanted in test.values)
    return any(fnmatch.fnmatchcase(text, pattern) for pattern in patterns)


def _is_like(text: str, pattern: str, ignores_case: bool) -> bool:
    signs = re.findall(r"(?s)\\.|.", pattern)
    regex = "".join({"%": ".*", "_": "."}.get(sign) or re.escape(sign[-1]) for sign in signs)
    return bool(re.fullmatch(regex, text, re.DOTALL | (re.IGNORECASE if ignores_case else 0)))


def _each(column: pa.Array, function: Callable[[Any], Any], kind: type = object) -> np.ndarray:
    """The function of each feature's value."""
    if pa.types.is_nested(column.type):
        values, which = column.to_pylist(), np.arange(len(column))
    else:
        encoded = column.dictionary_encode(null_encoding="encode")
        values, which = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
    return np.array([function(value) for value in values], kind)[which]


def _text(value: Any) -> str | None:
    if isinstance(value, list):
        value = ";".join(item or "" for item in value)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return None if value is None else str(value).strip() or None


def _number(text: str) -> float:
    return float(text) if re.fullmatch(NUMBER, text) else math.nan


def _spelt(text: str) -> str:
    return one_spelling(text).strip()
