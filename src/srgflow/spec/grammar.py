"""Parsing weight functions, and filters in the Surrogate Tool's syntax or in SQL."""

import functools
import itertools
import math
import re
from typing import Any

import lark

from srgflow import limits
from srgflow.errors import SrgflowError, shorten
from srgflow.spec.expressions import (
    Arithmetic,
    Attribute,
    Comparison,
    Filter,
    Logic,
    OneOf,
    Span,
    Weight,
)
from srgflow.text.values import NUMBER, STRAIGHT_QUOTES

_NAME = r"\$?[^\W\d]\w*"
_WEIGHT_GRAMMAR = rf"""
    ?start: sum
    ?sum: product (ADD product)*
    ?product: atom (MULTIPLY atom)*
    ?atom: NUMBER -> number | NAME -> attribute | "(" sum ")"
    ADD: "+" | "-"
    MULTIPLY: "*" | "/"
    NUMBER: /([0-9]+([.,][0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?/
    NAME: /{_NAME}/
"""
_SQL_GRAMMAR = rf"""
    ?start: either
    ?either: both (_OR both)*
    ?both: test (_AND test)*
    ?test: simple | NOT simple -> negation
    ?simple: "(" either ")"
        | column OPERATOR value -> comparison
        | column [NOT] _IN "(" value ("," value)* ")" -> member
        | column [NOT] _BETWEEN value _AND value -> between
        | column [NOT] LIKE text -> like
        | column _IS [NOT] _NULL -> null
    column: NAME | QUOTED_NAME
    ?value: NUMBER -> number | text
    text: TEXT
    _OR.2: /or\b/i
    _AND.2: /and\b/i
    NOT.2: /not\b/i
    _IN: /in\b/i
    _BETWEEN: /between\b/i
    LIKE: /i?like\b/i
    _IS: /is\b/i
    _NULL: /null\b/i
    OPERATOR: /<=|>=|<>|!=|=|<|>/
    NUMBER: /{NUMBER}/
    TEXT: /'([^']|'')*'/
    NAME: /{_NAME}/
    QUOTED_NAME: /"[^"]+"/
    %ignore /\s+/
"""
# Faulty SQL must not pass for a value that matches nothing.
_SQL_IN_VALUE = re.compile(
    r"(?i)[=<>]|\bin\s*\(|\slike\s+'|\sis( not)? null|^([\d.]+|'.*')\s+(and|or)\b"
)


@lark.v_args(inline=True)
class _Build(lark.Transformer):
    def number(self, token: str) -> float:
        return float(token.replace(",", "."))

    def text(self, token: str) -> str:
        return token[1:-1].replace("''", "'")

    def attribute(self, token: str) -> Attribute:
        return Attribute(token.strip('"').lower())

    def sum(self, first: Weight, *rest: Any) -> Weight:
        return Arithmetic(first, tuple(zip(map(str, rest[0::2]), rest[1::2], strict=True)))

    column = attribute
    product = sum

    def either(self, *tests: Filter) -> Filter:
        return Logic("or", tests)

    def both(self, *tests: Filter) -> Filter:
        return Logic("and", tests)

    def negation(self, word: str | None, test: Filter) -> Filter:
        return Logic("not", (test,)) if word else test

    def comparison(self, column: Attribute, operator: str, value: float | str) -> Filter:
        return Comparison(column, "!=" if operator == "<>" else str(operator), (value,))

    def member(self, column: Attribute, negated: str | None, *values: float | str) -> Filter:
        return self.negation(negated, Comparison(column, "in", values))

    def between(self, column: Attribute, negated: str | None, low: float, high: float) -> Filter:
        ends = Comparison(column, ">=", (low,)), Comparison(column, "<=", (high,))
        return self.negation(negated, Logic("and", ends))

    def like(self, column: Attribute, negated: str | None, word: str, pattern: str) -> Filter:
        return self.negation(negated, Comparison(column, word.lower(), (pattern,)))

    def null(self, column: Attribute, negated: str | None) -> Filter:
        return self.negation(negated, Comparison(column, "null", ()))


@functools.cache
def _parser(grammar: str) -> Any:
    return lark.Lark(grammar, parser="lalr", transformer=_Build())


def parse_weight(text: str) -> Weight:
    _check_size(text)
    # EPA's own files have a space inside a name, which its tool drops.
    packed = re.sub(r"\s", "", text)
    try:
        return _parser(_WEIGHT_GRAMMAR).parse(packed)
    except lark.UnexpectedInput as error:
        raise SrgflowError(
            f"{_fault(packed, error)} Use attributes, numbers, + - * / and parentheses."
        ) from error


def parse_filter(text: str, prefer_sql: bool) -> Filter:
    """Read either syntax. `prefer_sql` decides for text that is valid in both, such as `A!=2`."""
    _check_size(text)
    text = text.translate(STRAIGHT_QUOTES)
    clauses = [_parse_clause(clause) for clause in text.split(";") if clause.strip()]
    is_legacy = bool(clauses) and all(clauses)
    if not is_legacy or prefer_sql or "'" in text:
        try:
            return _parser(_SQL_GRAMMAR).parse(text)
        except lark.UnexpectedInput as error:
            if not is_legacy:
                raise SrgflowError(
                    f"{_fault(text, error)} Write a filter as in CLASS=1,2;MILES=>5 or, in SQL, "
                    "as in class IN (1,2) and name='Main'."
                ) from error
    return Logic("and", tuple(filter(None, clauses)))


def _parse_clause(text: str) -> Filter | None:
    """One `ATTRIBUTE=values` or `ATTRIBUTE!=values`, or None if it is not that."""
    match = re.fullmatch(rf"\s*({_NAME})\s*(!?)=(.*)", text, re.DOTALL)
    if not match:
        return None
    values, spans = [], []
    for item in map(str.strip, match[3].split(",")):
        if bound := re.fullmatch(rf"([<>])(=?)\s*({NUMBER})", item):
            ends = (float(bound[3]), math.inf) if bound[1] == ">" else (-math.inf, float(bound[3]))
            spans.append(Span(*ends, is_open=not bound[2]))
        elif span := re.fullmatch(rf"({NUMBER})\s*-\s*({NUMBER})", item):
            spans.append(Span(float(span[1]), float(span[2]), text=item))
        elif not item or _SQL_IN_VALUE.search(item):
            return None
        else:
            quoted = re.fullmatch(r"""(['"])(.*)\1""", item)
            values.append(quoted[2] if quoted else item)
    test = OneOf(Attribute(match[1].lower()), tuple(values), tuple(spans))
    return Logic("not", (test,)) if match[2] else test


def _check_size(text: str) -> None:
    if len(text) > limits.EXPRESSION_LENGTH:
        raise SrgflowError(f"longer than the limit of {limits.EXPRESSION_LENGTH} characters.")
    depths = itertools.accumulate((letter == "(") - (letter == ")") for letter in text)
    if max(depths, default=0) > limits.EXPRESSION_DEPTH:
        raise SrgflowError(
            f"nested deeper than the limit of {limits.EXPRESSION_DEPTH} parentheses."
        )


def _fault(text: str, error: lark.UnexpectedInput) -> str:
    if isinstance(error, lark.UnexpectedToken) and error.token.type == "$END":
        return f'"{shorten(text)}" ends too early.'
    return f'"{shorten(text)}" cannot be read from "{shorten(text[error.pos_in_stream :], 30)}" on.'
