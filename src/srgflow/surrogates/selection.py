"""Which features a filter keeps."""

import functools
import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from srgflow.arrays import Bools
from srgflow.errors import SrgflowError, list_some
from srgflow.layers.attributes import Attributes
from srgflow.spec.expressions import Comparison, Filter, Logic, OneOf
from srgflow.text.columns import parse_numbers

_COMPARISONS = {
    "=": pc.equal,
    "!=": pc.not_equal,
    "<": pc.less,
    "<=": pc.less_equal,
    ">": pc.greater,
    ">=": pc.greater_equal,
}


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
    if isinstance(test, OneOf):
        return pa.array(_is_one_of(test, attributes))
    return _compare(test, attributes)


def _is_one_of(test: OneOf, attributes: Attributes) -> Bools:
    name = test.attribute.name
    is_text = attributes.is_text(name)
    numbers = parse_numbers(attributes.text(name)) if is_text else attributes.numbers(name)
    wanted = parse_numbers(pa.array(test.values, pa.string()))
    patterns = [value for value in test.values if re.search(r"[*?]|\[.+\]", value)]
    if not (is_text or test.spans or patterns or np.isfinite(wanted).any()):
        raise _not_a_number(attributes, name, test.values)
    matches = np.isin(numbers, wanted)
    for span in test.spans:
        if span.low > span.high and not is_text:
            raise SrgflowError(f'the range "{span.text}" is empty. Write its lower end first.')
        if span.is_open:
            matches |= (numbers > span.low) & (numbers < span.high)
        else:
            matches |= (numbers >= span.low) & (numbers <= span.high)
    if is_text or patterns:
        text = pc.utf8_lower(attributes.text(name))
        literals = [*test.values, *(span.text for span in test.spans)]
        matches |= _as_mask(pc.is_in(text, pc.utf8_lower(pa.array(literals, pa.string()))))
        for pattern in patterns:
            matches |= _as_mask(_matches_wildcards(text, pattern))
    return matches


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


def _compare(test: Comparison, attributes: Attributes) -> pa.Array:
    name, operands = test.attribute.name, test.operands
    if test.operator == "null":
        return attributes.text(name).is_null()
    if test.operator in ("like", "ilike"):
        ignore_case = test.operator == "ilike"
        return pc.match_like(attributes.text(name), operands[0], ignore_case=ignore_case)
    if attributes.is_text(name) and all(isinstance(operand, str) for operand in operands):
        column, values = attributes.text(name), pa.array(operands)
        if "" in operands:  # a shapefile stores empty text and null alike
            column = column.fill_null("")
    else:
        numbers = parse_numbers(pa.array(map(str, operands), pa.string()))
        if np.isnan(numbers).any():
            raise _not_a_number(attributes, name, operands)
        column, values = pa.array(attributes.numbers(name), from_pandas=True), pa.array(numbers)
    if test.operator == "in":
        return pc.if_else(column.is_valid(), pc.is_in(column, values), None)
    return _COMPARISONS[test.operator](column, values[0])


def _not_a_number(attributes: Attributes, name: str, values: tuple[object, ...]) -> SrgflowError:
    return SrgflowError(
        f'{name.upper()} in layer "{attributes.layer}" is compared as a number, so it can never be '
        f"{list_some(values)}. Mend the value, or the attribute's name."
    )
