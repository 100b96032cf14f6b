"""Filters and weight functions as trees. Nothing in them is ever run as code."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from srgflow.recipes import outside_recipe

AREA, LENGTH = "$area", "$length"
# Columns that readers add: what the coded values of NAME mean, as NAME$description, and how many
# pixels a raster's feature stands for.
DESCRIPTION, PIXELS = "$description", "$pixels"


@dataclass(frozen=True)
class Attribute:
    """A column, in lower case, or AREA or LENGTH."""

    name: str


@dataclass(frozen=True)
class Arithmetic:
    """Operations of equal rank, applied from left to right."""

    first: "Weight"
    steps: tuple[tuple[str, "Weight"], ...]


@dataclass(frozen=True)
class ByClass:
    """The factor of the first class that a feature is in, or else the `default`."""

    attribute: Attribute
    classes: tuple[tuple["Filter", "Weight"], ...]
    default: "Weight | None"


Weight = Attribute | Arithmetic | ByClass | float


@dataclass(frozen=True)
class Span:
    """An interval that holds its ends unless `is_open`. `text` is how it was written."""

    low: float
    high: float
    is_open: bool = False
    text: str = ""


@dataclass(frozen=True)
class OneOf:
    """A Surrogate Tool clause: whole values, wildcard patterns and spans, in any letter case.

    `quoted` are those of the values that stood in quotes.
    """

    attribute: Attribute
    values: tuple[str, ...]
    spans: tuple[Span, ...]
    quoted: tuple[str, ...] = ()


@dataclass(frozen=True)
class Comparison:
    """An SQL test. `operator` is one of = != < <= > >= in like ilike null."""

    attribute: Attribute
    operator: str
    operands: tuple[bool | float | str, ...]


@dataclass(frozen=True)
class Logic:
    """`operator` is `and`, `or` or `not`."""

    operator: str
    operands: tuple["Filter", ...]


Filter = OneOf | Comparison | Logic


@dataclass(frozen=True)
class Weighing:
    """How one surrogate weighs a layer. With no `weight`, a feature weighs its own size."""

    weight: Weight | None = None
    filter: Filter | None = None
    weight_text: str = outside_recipe(default="")
    weight_column: str = outside_recipe(default="weight")
    filter_text: str = outside_recipe(default="")


def parts_of(expression: Weight | Filter | None) -> Iterator[Weight | Filter]:
    """The expression and all that is nested in it, as they are written."""
    inner: Sequence[Weight | Filter | None] = ()
    match expression:
        case None:
            return
        case Arithmetic(first, steps):
            inner = (first, *(operand for _, operand in steps))
        case ByClass(_, classes, default):
            inner = (*itertools.chain(*classes), default)
        case Logic(_, tests):
            inner = tests
    yield expression
    for part in inner:
        yield from parts_of(part)


def attributes_of(expression: Weight | Filter | None) -> Iterator[str]:
    for part in parts_of(expression):
        if isinstance(part, OneOf | Comparison | ByClass):
            yield part.attribute.name
        elif isinstance(part, Attribute):
            yield part.name
