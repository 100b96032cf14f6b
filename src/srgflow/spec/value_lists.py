"""The values after the `=` of a filter, and the classes of a weight table: `U,1-5,>100,C*`."""

import math
import re

from srgflow.errors import SrgflowError, shorten
from srgflow.spec.expressions import Attribute, OneOf, Span
from srgflow.text.values import GROUPED_NUMBER, NUMBER

_QUOTED = r"""(?:"[^"]*"|'(?:[^']|'')*')"""
_DASH = "[-\N{EN DASH}]"  # a word processor makes the second of the first
_EITHER = rf"(?:{GROUPED_NUMBER}|{NUMBER})"
_SPAN = rf"(?:([<>])(=?)\s*({_EITHER})|({_EITHER})\s*{_DASH}\s*({_EITHER}))"
# Faulty SQL must not pass for a value that matches nothing.
_SQL_IN_VALUE = re.compile(
    r"(?i)[=<>]|\bin\s*\(|\slike\s+'|\sis( not)? null|^([\d.]+|'.*')\s+(and|or)\b"
)


def item_pattern(ends: str) -> str:
    """A pattern for one value of a list. Only inside quotes can it hold any of `ends`."""
    return rf"(?>\s*{_QUOTED}\s*(?=[{ends}]|$)|[^{ends}]*)"


def parse_values(attribute: Attribute, text: str) -> OneOf | None:
    """The test that a list of values stands for, or None if the text is not such a list."""
    items = _items(text)
    values, spans, quoted = [], [], []
    for item in items:
        if span := _span(item):
            spans.append(span)
        elif re.fullmatch(_QUOTED, item):
            values.append(item[1:-1].replace(2 * item[0], item[0]))
            quoted.append(values[-1])
        elif not item or _SQL_IN_VALUE.search(item):
            return None
        elif _has_stray_quote(item):
            raise SrgflowError(
                f"the quote in {shorten(item)} has no partner. Add it, or put the whole value in "
                "quotes of the other kind."
            )
        else:
            values.append(item)
    if decimal := re.search(r"(?:^|,)\s*([<>]=?\s*[+-]?[0-9]+,[0-9]+)\s*(?:,|$)", text):
        _refuse_decimal_comma(decimal[1], items)
    return OneOf(attribute, tuple(values), tuple(spans), tuple(quoted))


def _items(text: str) -> list[str]:
    """The values between commas. A comma that may stand inside a bound or range is settled here."""
    items, at = [], 0
    spans, item = re.compile(rf"\s*{_SPAN}\s*(?=,|$)"), re.compile(item_pattern(","))
    while at <= len(text):
        match = spans.match(text, at)
        if match and "," in match[0]:
            is_apart = not re.match(r",[0-9]{3}", text[match.end() :])
            if is_apart and re.search(r",000\b", match[0]):  # nobody lists the value 000
                items.append(match[0].strip().replace(",", ""))
                at = match.end() + 1
                continue
            whole = _span(match[0].strip().replace(",", ""))
            if whole and whole.low <= whole.high:
                raise _two_meanings(match[0].strip(), "mark thousands")
        match = item.match(text, at)
        assert match
        items.append(match[0].strip())
        at = match.end() + 1
    return items


def _span(item: str) -> Span | None:
    match = re.fullmatch(_SPAN, item.replace("\N{MINUS SIGN}", "-"))
    if not match:
        return None
    side, is_closed, bound, low, high = match.groups()
    if not side:
        return Span(float(low), float(high), text=item)
    ends = (float(bound), math.inf) if side == ">" else (-math.inf, float(bound))
    return Span(*ends, is_open=not is_closed)


def _refuse_decimal_comma(text: str, items: list[str]) -> None:
    """Nobody writes >0,5 to mean over 0, or else 5."""
    bound, value = text.split(",")
    span = _span(bound)
    if span and value in items and span.low < float(value) < span.high:
        raise _two_meanings(text, "be a decimal mark")


def _has_stray_quote(item: str) -> bool:
    """An apostrophe within a name, as in O'Brien, and the inches of 12" are not stray."""
    if item[0] in "'\"":
        return item.count(item[0]) == 1
    return bool(re.fullmatch(r'[^"]*[^"0-9]"', item))


def _two_meanings(text: str, other: str) -> SrgflowError:
    return SrgflowError(
        f'the comma in "{shorten(text)}" may separate values or {other}. Write a number with no '
        "comma, as in 12500 or 0.5. In a list, put a space after the comma."
    )
