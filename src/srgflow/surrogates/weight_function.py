"""Working out a weight function for each feature, and noticing values that cannot be meant."""

import logging
import re
from collections import Counter, defaultdict

import numpy as np
import pyarrow.compute as pc

from srgflow.arrays import Bools, Floats
from srgflow.errors import SrgflowError, list_some, shorten
from srgflow.layers.attributes import Attributes
from srgflow.spec.expressions import (
    LENGTH,
    PIXELS,
    Arithmetic,
    Attribute,
    ByClass,
    Weighing,
    Weight,
    attributes_of,
    parts_of,
)
from srgflow.surrogates.selection import (
    ValueCounts,
    select,
    spellings_matched,
    unreadable_by_bounds,
    words_for_numbers,
)
from srgflow.text.columns import parse_numbers
from srgflow.text.values import STRAIGHT_QUOTES

log = logging.getLogger(__name__)

_OPERATIONS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}
# What files hold in place of no data. Negative ones are refused like any negative weight.
_NO_DATA = (2**31 - 1, 2**32 - 1)
_NO_DATA_FROM = 1e20
_NO_DATA_IN_RASTERS = (255, 999, 9999, 2**15 - 1, 2**16 - 1, 99_999, 999_999)


class WeightFunction:
    """Call `weights` once for each batch of a layer, and then `report`."""

    def __init__(self, weighing: Weighing) -> None:
        self._weighing = weighing
        self._nulls: Counter[str] = Counter()
        # These go by attribute.
        self._not_numbers: defaultdict[str, ValueCounts] = defaultdict(ValueCounts)
        self._left_out: defaultdict[str, ValueCounts] = defaultdict(ValueCounts)
        self._unbounded: defaultdict[str, ValueCounts] = defaultdict(ValueCounts)
        self._largest: defaultdict[str, list[float]] = defaultdict(list)
        self._words: dict[tuple[str, str], None] = {}
        self._spellings: defaultdict[tuple[str, str], set[str]] = defaultdict(set)
        self._first_fault = ""
        self._is_raster = self._has_lines = self._is_used = self._has_weight = False

    def weights(self, attributes: Attributes, sizes: Floats, is_used: Bools) -> Floats:
        """Each feature's weight, which with no function is its size.

        Only the features that are used are checked. The others may be negative or NaN.
        """
        weighing = self._weighing
        self._is_raster = PIXELS in attributes.columns
        self._has_lines = LENGTH in attributes.columns and bool(sizes.any())
        for name, is_unreadable in unreadable_by_bounds(weighing.filter, attributes):
            self._unbounded[name].add(attributes, name, is_unreadable)
        for expression in (weighing.filter, weighing.weight):
            self._words |= dict.fromkeys(words_for_numbers(expression, attributes))
            for name, value, texts in spellings_matched(expression, attributes):
                self._spellings[name, value].update(texts)
        if weighing.weight is None:
            if self._is_raster and not weighing.filter:
                self._keep_largest("value", attributes.numbers("value")[is_used])
            return sizes
        _require_quoted_names(weighing, attributes)
        with np.errstate(all="ignore"):
            weight = self._evaluate(weighing.weight, attributes, is_used, {})
        self._is_used |= bool(is_used.any())
        self._has_weight |= bool(weight.any(where=is_used))
        is_bad = is_used & ~(np.isfinite(weight) & (weight >= 0))
        if is_bad.any() and not self._first_fault:
            first = int(is_bad.argmax())
            fault = (
                f"is {weight[first]:.12g}"
                if weight[first] < 0
                else "divides by zero or is infinite"
            )
            name = next(attributes_of(weighing.weight), "POP").upper()
            raise SrgflowError(
                f"{attributes.feature(first)}: {weighing.weight_text} {fault}, but a weight "
                f"must be 0 or more. Leave such features out with a filter, as in {name}=>0."
            )
        return weight

    def report(self, name: str) -> None:
        """Log, or raise, what only the whole layer shows. `name` is the surrogate's."""
        if self._first_fault:
            column, counts = next(iter(self._not_numbers.items()))
            column = column.upper()
            raise SrgflowError(
                f"{self._first_fault}, which is not a number. {column} holds such text in "
                f"{counts.total:,} features: {counts}. Mend them, leave them out with the filter "
                f"{column}=>0, or give each a number, as in "
                f'{column}{{"{shorten(counts.commonest, 30)}": 1; else: {column}}}.'
            )
        for column, count in self._nulls.items():
            if count:
                log.info("%s is null in %d features, and counts as 0.", column.upper(), count)
        if not self._has_weight and (nulls := list(+self._nulls)):
            log.warning(
                "%s is empty: no feature weighs more than 0, and some or all have no value of %s.",
                *(name, ", ".join(nulls).upper()),
            )
        elif self._is_used and not self._has_weight:
            log.warning(
                "%s is empty: %s is 0 for every selected feature in the regions.",
                *(name, self._weighing.weight_text),
            )
        for column, counts in self._left_out.items():
            log.warning(
                "%s: the weight function has no factor for these classes of %s, so they weigh "
                '0: %s. Give each a factor, or end the table with "else: 0".',
                *(name, column.upper(), counts),
            )
        for column, counts in self._unbounded.items():
            log.warning(
                "%s: the filter compares %s as a number, so its range or bound passes over these "
                "values: %s. Name them, in quotes, in a clause that keeps or drops them.",
                *(name, column.upper(), counts),
            )
        for column, word in self._words:
            log.warning(
                '%s: %s holds numbers, so it is never "%s". Mend that value, or remove it.',
                *(name, column.upper(), shorten(word)),
            )
        for (column, value), texts in self._spellings.items():
            if len(texts) > 1:
                log.warning(
                    "%s: %s as a number matches these values of %s: %s. If they are different "
                    "classes, put quotes around each that you list.",
                    *(name, value, column.upper(), list_some(sorted(texts))),
                )
        if self._weighing.weight is not None:
            self._warn_of_no_data(name)
            self._warn_of_unused_length(name)
        elif len(self._largest["value"]) > 1:
            log.warning(
                "%s: the raster's values are not used, so each pixel weighs its area. To weigh by "
                "them, make VALUE the weight attribute. If area is meant, write the weight "
                "function $area.",
                name,
            )

    def _evaluate(
        self, term: Weight, attributes: Attributes, is_used: Bools, known: dict[str, Floats]
    ) -> Floats:
        """`known` keeps the columns that have been read for these same features."""
        match term:
            case Attribute(name):
                if name not in known:
                    known[name] = self._numbers(name, attributes, is_used)
                return known[name]
            case ByClass():
                return self._by_class(term, attributes, is_used)
            case Arithmetic(first, steps):
                total = self._evaluate(first, attributes, is_used, known)
                for operator, operand in steps:
                    values = self._evaluate(operand, attributes, is_used, known)
                    total = _OPERATIONS[operator](total, values)
                    total[~np.isfinite(total)] = np.nan  # so that 1/(1/0) is not taken for 0
                return total
        return np.full(len(is_used), term)

    def _numbers(self, name: str, attributes: Attributes, is_used: Bools) -> Floats:
        """A column, with 0 for a null."""
        if attributes.is_text(name):
            text = attributes.text(name)
            values = parse_numbers(text)
            if (is_bad := is_used & np.isnan(values) & np.asarray(pc.is_valid(text))).any():
                first = int(is_bad.argmax())
                self._not_numbers[name].add(attributes, name, is_bad)
                self._first_fault = self._first_fault or attributes.quote(name, first)
        else:
            values = attributes.numbers(name)
        is_null = np.isnan(values)
        self._nulls[name] += int((is_null & is_used).sum())
        values = np.where(is_null, 0, values)
        if not name.startswith("$"):
            self._keep_largest(name, values[is_used])
        return values

    def _by_class(self, table: ByClass, attributes: Attributes, is_used: Bools) -> Floats:
        name = table.attribute.name
        examples, example = attributes.distinct(name)
        chosen = np.full(len(examples.ids), len(table.classes))
        for number, (test, _) in reversed(list(enumerate(table.classes))):
            chosen[select(test, examples)] = number
        chosen = chosen[example]
        factors = [*(factor for _, factor in table.classes), table.default or 0.0]
        weight = np.array([f if isinstance(f, float) else np.nan for f in factors])[chosen]
        for number, factor in enumerate(factors):
            if not isinstance(factor, float):
                is_in = chosen == number
                weight[is_in] = self._evaluate(factor, attributes, is_used & is_in, {})[is_in]
        if table.default is None and (is_left := is_used & (chosen == len(table.classes))).any():
            self._left_out[name].add(attributes, name, is_left)
        return weight

    def _keep_largest(self, name: str, values: Floats) -> None:
        """Keep the two largest different values, the largest first."""
        if len(values):
            top = values.max()
            next_down = values.max(where=values < top, initial=-np.inf)
            found = {*self._largest[name], float(top), float(next_down)} - {-np.inf}
            self._largest[name] = sorted(found, reverse=True)[:2]

    def _warn_of_no_data(self, name: str) -> None:
        for column, (top, *rest) in self._largest.items():
            stands_out = self._is_raster and rest and 0 < 2 * rest[0] < top
            if (
                top >= _NO_DATA_FROM
                or top in _NO_DATA
                or (stands_out and top in _NO_DATA_IN_RASTERS)
            ):
                log.warning(
                    "%s: %s is %.10g in places, which often stands for no data but counts as "
                    "weight. If it is no data, leave it out with the filter %s=<%.10g.",
                    *(name, column.upper(), top, column.upper(), min(top, _NO_DATA_FROM)),
                )

    def _warn_of_unused_length(self, name: str) -> None:
        parts = list(parts_of(self._weighing.weight))
        kinds = {type(part) for part in parts}
        if self._has_lines and ByClass in kinds and Attribute not in kinds:
            log.warning(
                "%s: each line weighs its class's factor, however long it is. To weigh by length, "
                "start the weight function with $length*.",
                name,
            )


def _require_quoted_names(weighing: Weighing, attributes: Attributes) -> None:
    """A column such as 2020 or POP-20 would be taken for a number, or for a difference."""
    if isinstance(weighing.weight, Attribute):
        return
    bare = re.sub(r'"[^"]*"|[{;][^:]*:', " ", weighing.weight_text.translate(STRAIGHT_QUOTES))
    for name in attributes.columns:
        is_misread = re.search(r"^\d|[-+*/]", name)
        if is_misread and re.search(rf"(?i)(?<![\w.,]){re.escape(name)}(?![\w.,])", bare):
            raise SrgflowError(
                f'layer "{attributes.layer}" has an attribute named {name}, but with no quotes '
                f'that is arithmetic. Write "{name}" for the attribute. For arithmetic, put '
                "spaces around each sign, and a decimal point in each number."
            )
