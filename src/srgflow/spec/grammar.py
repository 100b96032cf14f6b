"""Parsing weight functions, and filters in the Surrogate Tool's syntax or in SQL."""

import functools
import itertools
import re
from typing import Any

import lark

from srgflow import limits
from srgflow.errors import SrgflowError, shorten
from srgflow.spec.expressions import (
    Arithmetic,
    Attribute,
    ByClass,
    Comparison,
    Filter,
    Logic,
    Weight,
)
from srgflow.spec.value_lists import item_pattern, parse_values
from srgflow.text.values import GROUPED_NUMBER, NUMBER, STRAIGHT_QUOTES, fold

# \w lacks the vowel signs of scripts such as Thai, so every character beyond ASCII is a letter.
_LETTER = r"(?:[A-Za-z_]|[^\s -~])"
_NAME = rf"\$?{_LETTER}(?:{_LETTER}|[0-9:.])*"
_QUOTED_NAME = r'"[^"]+"'
_WORD_END = rf"(?!{_LETTER}|[0-9:])"
_CLASS = item_pattern(",:;{}")
_CLASSES = rf"{_CLASS}(?:,{_CLASS})*:"
_DEFAULT, _NULL = "else", "null"
_TABLE_EXAMPLE = "$length*highway{motorway,trunk: 10; residential: 1; else: 0}"

_WEIGHT_GRAMMAR = rf"""
    ?start: sum
    ?sum: product (ADD product)*
    ?product: atom (MULTIPLY atom)*
    ?atom: NUMBER -> factor | column | table | "(" sum ")"
    table: column "{{" entry (";" entry)* ";"? "}}"
    entry: CLASSES sum
    column: NAME | QUOTED_NAME
    ADD: "+" | "-"
    MULTIPLY: "*" | "/"
    NUMBER: /([0-9][0-9.,]*|\.[0-9]+)([eE][+-]?[0-9]+)?/
    CLASSES: /{_CLASSES}/
    NAME: /{_NAME}/
    QUOTED_NAME: /{_QUOTED_NAME}/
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
    ?value: NUMBER -> number | TRUTH -> truth | text
    text: TEXT
    _OR.2: /or{_WORD_END}/i
    _AND.2: /and{_WORD_END}/i
    NOT.2: /not{_WORD_END}/i
    _IN: /in\b/i
    _BETWEEN: /between\b/i
    LIKE: /i?like\b/i
    _IS: /is\b/i
    _NULL: /null\b/i
    TRUTH: /(true|false)\b/i
    OPERATOR: /<=|>=|<>|!=|=|<|>/
    NUMBER: /{NUMBER}/
    TEXT: /'([^']|'')*'/
    NAME: /{_NAME}/
    QUOTED_NAME: /{_QUOTED_NAME}/
    %ignore /\s+/
"""


@lark.v_args(inline=True)
class _Build(lark.Transformer):
    def number(self, token: str) -> float:
        return float(token)

    def factor(self, token: str) -> float:
        return _factor(str(token))

    def truth(self, token: str) -> bool:
        return token.lower() == "true"

    def text(self, token: str) -> str:
        return token[1:-1].replace("''", "'")

    def column(self, token: str) -> Attribute:
        return Attribute(token.strip('"').lower())

    def sum(self, first: Weight, *rest: Any) -> Weight:
        return Arithmetic(first, tuple(zip(map(str, rest[0::2]), rest[1::2], strict=True)))

    product = sum

    def entry(self, classes: str, factor: Weight) -> tuple[str, Weight]:
        return classes[:-1].strip(), factor

    def table(self, column: Attribute, *entries: tuple[str, Weight]) -> Weight:
        return _by_class(column, entries)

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
    text = text.translate(STRAIGHT_QUOTES).replace("\N{MINUS SIGN}", "-")
    # EPA's own files have a space inside a name, which its tool drops.
    packed = re.sub(rf"([{{;]{_CLASSES}|{_QUOTED_NAME})|\s", r"\1", text)
    try:
        return _parser(_WEIGHT_GRAMMAR).parse(packed)
    except lark.UnexpectedInput as error:
        fix = (
            f"Write weights by class as in {_TABLE_EXAMPLE}."
            if re.search(r"[{}=]", text)
            else "Use attributes, numbers, + - * / and parentheses. Put double quotes around a "
            'name that holds other signs or starts with a digit, as in "2020 POP".'
        )
        raise SrgflowError(f"{_fault(packed, error)} {fix}") from error


def _factor(text: str) -> float:
    """A number in a weight function, whose comma is decimal unless it cannot be."""
    if re.fullmatch(GROUPED_NUMBER, text):
        if re.fullmatch(r"[0-9]+,(?!000)[0-9]{3}", text):
            raise SrgflowError(
                f'the comma in "{text}" may mark thousands or decimals. Write '
                f"{text.replace(',', '')} or {text.replace(',', '.')}."
            )
        return float(text.replace(",", ""))
    if not re.fullmatch(NUMBER, text.replace(",", ".")):
        raise SrgflowError(f'"{shorten(text)}" is not a number. Write it as in 12500.5.')
    return float(text.replace(",", "."))


def _by_class(column: Attribute, entries: tuple[tuple[str, Weight], ...]) -> ByClass:
    classes: list[tuple[Filter, Weight]] = []
    default, seen = None, set()
    for text, factor in entries:
        test = parse_values(column, text)
        if not test:
            raise SrgflowError(
                f'"{shorten(text)}" is not a list of classes. Write it as in {_TABLE_EXAMPLE}.'
            )
        for name in {*map(fold, test.values), *(span.text for span in test.spans if span.text)}:
            if name in seen:
                raise SrgflowError(f'the class "{shorten(name)}" has two factors. Keep one.')
            seen.add(name)
        words = {fold(item) for item in text.split(",")}
        if words == {_DEFAULT}:
            default = factor
        elif words == {_NULL}:
            classes.append((Comparison(column, "null", ()), factor))
        elif words & {_DEFAULT, _NULL}:
            raise SrgflowError(f"give {_DEFAULT} and {_NULL} each a factor of its own.")
        else:
            classes.append((test, factor))
    return ByClass(column, tuple(classes), default)


def parse_filter(text: str, prefer_sql: bool) -> Filter:
    """Read either syntax. `prefer_sql` decides for text that is valid in both, such as `A!=2`.

    The Surrogate Tool had no quotes, so SQL that has any is always SQL.
    """
    _check_size(text)
    text = text.translate(STRAIGHT_QUOTES)
    try:
        sql = _parser(_SQL_GRAMMAR).parse(text)
    except lark.UnexpectedInput as error:
        if clauses := _parse_clauses(text):
            return clauses
        commas = " Write numbers with no commas." * bool(re.search(GROUPED_NUMBER, text))
        raise SrgflowError(
            f"{_fault(text, error)}{commas} Write a filter as in CLASS=1,2;MILES=>5 or, in SQL, "
            "as in class IN (1,2) and name='Main'. Put double quotes around a name that has spaces."
        ) from error
    is_sql = prefer_sql or isinstance(sql, Logic) or re.search("['\"]", text)
    return sql if is_sql else _parse_clauses(text) or sql


def _parse_clauses(text: str) -> Filter | None:
    """`ATTRIBUTE=values` and `ATTRIBUTE!=values` joined by `;`, or None if it is not that."""
    name, value = rf"{_QUOTED_NAME}|\$?(?:{_LETTER}|[0-9:.-])+", item_pattern(",;")
    clause = re.compile(rf"\s*({name})\s*(!?)=({value}(?:,{value})*)[;\s]*")
    tests: list[Filter] = []
    rest = text.lstrip("; ")
    while rest:
        match = clause.match(rest)
        test = match and parse_values(Attribute(match[1].strip('"').lower()), match[3])
        if not (match and test):
            return None
        tests.append(Logic("not", (test,)) if match[2] else test)
        rest = rest[match.end() :]
    return Logic("and", tuple(tests)) if tests else None


def _check_size(text: str) -> None:
    if len(text) > limits.EXPRESSION_LENGTH:
        raise SrgflowError(f"longer than the limit of {limits.EXPRESSION_LENGTH} characters.")
    depths = itertools.accumulate((letter in "({") - (letter in ")}") for letter in text)
    if max(depths, default=0) > limits.EXPRESSION_DEPTH:
        raise SrgflowError(
            f"nested deeper than the limit of {limits.EXPRESSION_DEPTH} parentheses."
        )


def _fault(text: str, error: lark.UnexpectedInput) -> str:
    if isinstance(error, lark.UnexpectedToken) and error.token.type == "$END":
        return f'"{shorten(text)}" ends too early.'
    return f'"{shorten(text)}" cannot be read from "{shorten(text[error.pos_in_stream :], 30)}" on.'
