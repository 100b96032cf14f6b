"""Which features a filter keeps, and which values they have."""

import functools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from srgflow.arrays import Bools, Floats
from srgflow.errors import SrgflowError, list_some, nearest, shorten
from srgflow.layers.attributes import Attributes
from srgflow.spec.expressions import PIXELS, Comparison, Filter, Logic, OneOf, Weight, parts_of
from srgflow.text.columns import parse_numbers
from srgflow.text.values import GROUPED_NUMBER, one_spelling

_COMPARISONS = {
    "=": pc.equal,
    "<": pc.less,
    "<=": pc.less_equal,
    ">": pc.greater,
    ">=": pc.greater_equal,
}
_TRUTHS = {
    **dict.fromkeys(("t", "true", "y", "yes", "1", "1.0"), True),
    **dict.fromkeys(("f", "false", "n", "no", "0", "0.0"), False),
}
_WILDCARD = r"[*?]|\[.+\]"
_LONG_ID = r"[0-9]{16,}"  # as numbers, neighbouring ones would be equal
_WHOLE = r"[+-]?[0-9]+(\.0*)?"  # unlike 1.1 and 1.10, equal ones are never different codes
_NUMBER_AND_MORE = r"^[0-9][0-9.]*[ ,;']"
_VALUES_COUNTED, _VALUES_SHOWN = 1000, 20


class ValueCounts:
    """How often a column has its commonest values, over many batches. It prints as a list."""

    def __init__(self) -> None:
        self.total = 0
        self.counts: Counter[str | None] = Counter()
        self._unit = "feature"

    def add(self, attributes: Attributes, name: str, chosen: Bools | None = None) -> None:
        text = attributes.text(name)
        if described := attributes.descriptions(name):
            text = pc.coalesce(pc.binary_join_element_wise(text, described.text(name), " = "), text)
        encoded = text.dictionary_encode(null_encoding="encode")
        each = np.ones(len(text))
        if PIXELS in attributes.columns:
            each, self._unit = attributes.numbers(PIXELS), "pixel"
        each = each if chosen is None else each * chosen
        counts = np.bincount(encoded.indices, each, len(encoded.dictionary)).round().astype(int)
        top = np.argsort(-counts, kind="stable")[: min(_VALUES_COUNTED, np.count_nonzero(counts))]
        values = encoded.dictionary.take(top).to_pylist()
        self.counts.update(dict(zip(values, counts[top].tolist(), strict=True)))
        self.counts = Counter(dict(self.counts.most_common(_VALUES_COUNTED)))
        self.total += int(counts.sum())

    @property
    def commonest(self) -> str:
        return self.counts.most_common(1)[0][0] or ""

    def __str__(self) -> str:
        shown = [
            ("null" if value is None else f'"{shorten(value, 40)}"')
            + f" ({count:,} {self._unit}{'s' * (count != 1)})"
            for value, count in self.counts.most_common(_VALUES_SHOWN)
        ]
        return ", ".join(shown) + " and others" * (len(self.counts) > len(shown))


def worded_values(test: Filter | None) -> list[OneOf]:
    """A test for each value such as `R or W`, which may be meant as two."""
    return [
        OneOf(part.attribute, (value,), ())
        for part in parts_of(test)
        if isinstance(part, OneOf)
        for value in part.values
        if value not in part.quoted and re.search(r"(?i)\s(or|and)\s|\|", value)
    ]


def values_held(test: Filter | None, batches: Iterable[Attributes]) -> str:
    """Sentences, each after a space, on what the columns of a filter hold; for an empty result."""
    wanted: dict[str, list[str]] = {}
    for part in parts_of(test):
        if isinstance(part, OneOf | Comparison) and not part.attribute.name.startswith("$"):
            values = part.values if isinstance(part, OneOf) else part.operands
            wanted.setdefault(part.attribute.name, []).extend(map(str, values))
    counts = {name: ValueCounts() for name in wanted}
    ends: dict[str, list[float]] = {name: [] for name in wanted}
    for batch in batches if wanted else ():
        for name in wanted:
            counts[name].add(batch, name)
            if np.isfinite(numbers := _numbers_among(batch, name)).any():
                ends[name] += np.nanmin(numbers), np.nanmax(numbers)
    return "".join(
        _sentence(name, counts[name], ends[name], wanted[name])
        for name in wanted
        if counts[name].total
    )


def _sentence(name: str, counts: ValueCounts, ends: list[float], wanted: list[str]) -> str:
    held = [value for value in counts.counts if value]
    words = [value for value, n in zip(held, _as_numbers(held), strict=True) if np.isnan(n)]
    if len(held) > _VALUES_SHOWN and not words:
        return f" {name.upper()} holds numbers from {min(ends):.7g} to {max(ends):.7g}."
    hints = filter(None, (nearest(value, words) for value in wanted if value not in held))
    return f" {name.upper()} holds {counts}.{next(hints, '')}"


def unreadable_by_bounds(
    test: Filter | None, attributes: Attributes
) -> Iterator[tuple[str, Bools]]:
    """Each column with a range or bound, and its features with text like `50 mph` or `2;3`.

    Values that the filter names are dealt with, and do not count.
    """
    clauses = [part for part in parts_of(test) if isinstance(part, OneOf)]
    for name in dict.fromkeys(clause.attribute.name for clause in clauses if clause.spans):
        if attributes.is_text(name) and not attributes.items(name):
            is_odd = _as_mask(pc.match_substring_regex(attributes.text(name), _NUMBER_AND_MORE))
            for clause in clauses:
                if clause.attribute.name == name and is_odd.any():
                    is_odd &= ~select(clause, attributes)
            if is_odd.any():
                yield name, is_odd


def words_for_numbers(
    expression: Filter | Weight | None, attributes: Attributes
) -> Iterator[tuple[str, str]]:
    """Each column of numbers, with a value that is listed for it but that it can never have."""
    for part in parts_of(expression):
        if isinstance(part, OneOf) and part.values:
            name = part.attribute.name
            nulls = _words_for_null(part)
            has_words = attributes.is_text(name) or attributes.is_logical(name)
            if not (has_words or attributes.descriptions(name)):
                for value, number in zip(part.values, _as_numbers(part.values), strict=True):
                    if np.isnan(number) and not re.search(_WILDCARD, value) and value not in nulls:
                        yield name, value


def spellings_matched(
    expression: Filter | Weight | None, attributes: Attributes
) -> Iterator[tuple[str, str, list[str]]]:
    """Each column of text, a listed number such as 1.1, and the texts that it matches: 1.10 too."""
    for part in parts_of(expression):
        if isinstance(part, OneOf) and attributes.is_text(name := part.attribute.name):
            for value, number in zip(part.values, _as_numbers(part.values), strict=True):
                if not (np.isnan(number) or value in part.quoted or re.fullmatch(_WHOLE, value)):
                    held = attributes.text(name).unique()
                    yield name, value, held.filter(parse_numbers(held) == number).to_pylist()


def select(test: Filter | None, attributes: Attributes) -> Bools:
    if test is None:
        return np.ones(len(attributes.ids), bool)
    return _as_mask(_evaluate(test, attributes))


def _as_mask(truth: pa.Array) -> Bools:
    return truth.fill_null(False).to_numpy(zero_copy_only=False, writable=True)


def _evaluate(test: Filter, attributes: Attributes) -> pa.Array:
    """True, false or, as in SQL, null for unknown."""
    if isinstance(test, Logic):
        truths = [_evaluate(operand, attributes) for operand in test.operands]
        if test.operator == "not":
            return pc.invert(truths[0])
        return functools.reduce(pc.and_kleene if test.operator == "and" else pc.or_kleene, truths)
    if isinstance(test, Comparison) and test.operator == "null":
        return attributes.text(test.attribute.name).is_null()
    if isinstance(test, Comparison) and test.operator == "!=":
        return pc.invert(_evaluate(replace(test, operator="="), attributes))
    if isinstance(test, OneOf) and (nulls := _words_for_null(test)):
        if not attributes.is_text(test.attribute.name):
            test = replace(test, values=tuple(v for v in test.values if v not in nulls))
        is_null = attributes.text(test.attribute.name).is_null()
        return pc.or_(is_null, _test(test, attributes)) if test.values or test.spans else is_null
    return _test(test, attributes)


def _words_for_null(test: OneOf) -> list[str]:
    return [v for v in test.values if not v or (v.lower() == "null" and v not in test.quoted)]


def _test(test: OneOf | Comparison, attributes: Attributes) -> pa.Array:
    name = test.attribute.name
    if listed := attributes.items(name):
        items, owner = listed
        matches = np.bincount(owner[select(test, items)], minlength=len(attributes.ids)) > 0
        is_unknown = np.asarray(attributes.text(name).is_null()) & isinstance(test, Comparison)
        return pa.array(matches, mask=is_unknown)
    described = attributes.descriptions(name)
    if isinstance(test, OneOf):
        matches = _is_one_of(test, attributes, may_be_words=bool(described))
        if described:
            matches |= _is_one_of(replace(test, spans=()), described)
        return pa.array(matches)
    if described and test.operator in ("=", "in", "like", "ilike"):
        return _compare_coded(test, attributes, described)
    return _compare(test, attributes)


def _is_one_of(test: OneOf, attributes: Attributes, may_be_words: bool = False) -> Bools:
    name, values = test.attribute.name, test.values
    if attributes.is_logical(name):
        values = tuple(str(int(truth)) for truth in _as_truths(attributes, name, values))
    is_text, numbers = attributes.is_text(name), _numbers_among(attributes, name)
    wanted, is_id = _as_numbers(values), [bool(re.fullmatch(_LONG_ID, value)) for value in values]
    if is_text:  # quotes tell the class "1.1" from "1.10"
        is_code = [value in test.quoted and not re.fullmatch(_WHOLE, value) for value in values]
        wanted = np.where(is_code, np.nan, wanted)
    patterns = [value for value in values if re.search(_WILDCARD, value)]
    if not (is_text or may_be_words or test.spans or patterns or np.isfinite(wanted).any()):
        raise _not_a_number(attributes, name, values)
    matches = np.isin(numbers, attributes.as_stored(name, np.where(is_id, np.nan, wanted)))
    for span in test.spans:
        if span.low > span.high and not is_text:
            raise SrgflowError(f'the range "{span.text}" is empty. Write its lower end first.')
        low, high = attributes.as_stored(name, np.array([span.low, span.high]))
        if span.is_open:
            matches |= (numbers > low) & (numbers < high)
        else:
            matches |= (numbers >= low) & (numbers <= high)
    if is_text or patterns or any(is_id):
        encoded = attributes.text(name).dictionary_encode(null_encoding="encode")
        text, which = _one_spelling(encoded.dictionary), encoded.indices.to_numpy()
        literals = pa.array([*values, *(span.text for span in test.spans)], pa.string())
        is_named = _as_mask(pc.is_in(pc.utf8_lower(text), pc.utf8_lower(_one_spelling(literals))))
        for pattern in patterns:
            is_named |= _as_mask(_matches_wildcards(text, one_spelling(pattern)))
        matches |= is_named[which]
        if test.spans:
            is_grouped = _as_mask(pc.match_substring_regex(text, f"^{GROUPED_NUMBER}$"))
            if (is_grouped := (is_grouped & ~is_named)[which]).any():
                raise SrgflowError(
                    f"{attributes.quote(name, int(is_grouped.argmax()))}, whose comma may mark "
                    "thousands or decimals. Save the numbers with no thousands separator."
                )
    return matches


def _numbers_among(attributes: Attributes, name: str) -> Floats:
    """A column's numbers, with NaN for whatever else it holds."""
    is_text = attributes.is_text(name)
    return parse_numbers(attributes.text(name)) if is_text else attributes.numbers(name)


def _as_numbers(values: Iterable[object]) -> Floats:
    return parse_numbers(pa.array(map(str, values), pa.string()))


def _as_truths(attributes: Attributes, name: str, values: Sequence[object]) -> list[bool]:
    if others := [value for value in values if str(value).lower() not in _TRUTHS]:
        raise SrgflowError(
            f'{name.upper()} in layer "{attributes.layer}" is true or false, so it can never be '
            f"{list_some(others)}. Write T or F."
        )
    return [_TRUTHS[str(value).lower()] for value in values]


def _one_spelling(text: pa.Array) -> pa.Array:
    """Only the distinct values that are not ASCII pass through Python."""
    odd = text.filter(pc.invert(pc.string_is_ascii(text))).unique()
    if not len(odd):
        return text
    mended = pa.array([one_spelling(word).strip() for word in odd.to_pylist()], text.type)
    return pc.coalesce(mended.take(pc.index_in(text, odd)), text)


def _matches_wildcards(text: pa.Array, pattern: str) -> pa.Array:
    def translate(match: re.Match[str]) -> str:
        if match[1]:
            members = re.sub(r"[\\\[]", r"\\\g<0>", match[1])
            return f"[^{members[1:]}]" if members[0] in "!^" else f"[{members}]"
        return {"*": ".*", "?": "."}.get(match[0]) or f"\\x{{{ord(match[0]):x}}}"

    regex = re.sub(r"(?s)\[([^\]]+)\]|.", translate, pattern)
    try:
        return pc.match_substring_regex(text, f"(?s)^{regex}$", ignore_case=True)
    except pa.ArrowInvalid as error:
        raise SrgflowError(f'"{pattern}" is not a pattern. Write a set as in [A-K].') from error


def _compare_coded(test: Comparison, attributes: Attributes, described: Attributes) -> pa.Array:
    """A value is tried as a code where it can be one, and text also as a description."""
    name = test.attribute.name
    words = tuple(operand for operand in test.operands if isinstance(operand, str))
    codes = test.operands
    if not attributes.is_text(name) and "like" not in test.operator:
        codes = tuple(operand for operand in codes if np.isfinite(_as_numbers([operand])[0]))
    matches = np.zeros(len(attributes.ids), bool)
    for operands, columns in ((codes, attributes), (words, described)):
        if operands:
            matches |= _as_mask(_compare(replace(test, operands=operands), columns))
    return pa.array(matches, mask=np.asarray(attributes.text(name).is_null()))


def _compare(test: Comparison, attributes: Attributes) -> pa.Array:
    name, operands = test.attribute.name, test.operands
    if test.operator in ("like", "ilike"):
        text, pattern = _one_spelling(attributes.text(name)), one_spelling(str(operands[0]))
        return pc.match_like(text, pattern, ignore_case=test.operator == "ilike")
    kinds = set(map(type, operands))
    if attributes.is_logical(name):
        column, values = attributes.column(name), pa.array(_as_truths(attributes, name, operands))
    elif attributes.is_text(name) and kinds == {bool}:
        column = pc.utf8_lower(attributes.text(name))
        values = pa.array(operands).cast(pa.string())
    elif attributes.is_text(name) and kinds == {str}:
        column, values = _one_spelling(attributes.text(name)), _one_spelling(pa.array(operands))
        if "" in operands:  # a shapefile stores empty text and null alike
            column = column.fill_null("")
    else:
        if np.isnan(numbers := _as_numbers(operands)).any():
            raise _not_a_number(attributes, name, operands)
        column = pa.array(attributes.numbers(name), from_pandas=True)
        values = pa.array(attributes.as_stored(name, numbers))
    if test.operator == "in":
        return pc.if_else(column.is_valid(), pc.is_in(column, values), None)
    return _COMPARISONS[test.operator](column, values[0])


def _not_a_number(attributes: Attributes, name: str, values: tuple[object, ...]) -> SrgflowError:
    return SrgflowError(
        f'{name.upper()} in layer "{attributes.layer}" is compared as a number, so it can never be '
        f"{list_some(values)}. Mend the value, or the attribute's name."
    )
