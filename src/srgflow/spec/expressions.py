"""Filters and weight functions as trees. Nothing in them is ever run as code."""

from collections.abc import Iterator
from dataclasses import dataclass

from srgflow.recipes import outside_recipe

AREA, LENGTH = "$area", "$length"


@dataclass(frozen=True)
class Attribute:
    """A column, in lower case, or AREA or LENGTH."""

    name: str


@dataclass(frozen=True)
class Arithmetic:
    """Operations of equal rank, applied from left to right."""

    first: "Weight"
    steps: tuple[tuple[str, "Weight"], ...]


Weight = Attribute | Arithmetic | float


@dataclass(frozen=True)
class Span:
    """An interval that holds its ends unless `is_open`. `text` is how it was written."""

    low: float
    high: float
    is_open: bool = False
    text: str = ""


@dataclass(frozen=True)
class OneOf:
    """A Surrogate Tool clause: whole values, wildcard patterns and spans, in any letter case."""

    attribute: Attribute
    values: tuple[str, ...]
    spans: tuple[Span, ...]


@dataclass(frozen=True)
class Comparison:
    """An SQL test. `operator` is one of = != < <= > >= in like ilike null."""

    attribute: Attribute
    operator: str
    operands: tuple[float | str, ...]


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


def attributes_of(expression: Weight | Filter | None) -> Iterator[str]:
    match expression:
        case Attribute(name) | OneOf(Attribute(name)) | Comparison(Attribute(name)):
            yield name
        case Arithmetic(first, steps):
            for operand in (first, *(operand for _, operand in steps)):
                yield from attributes_of(operand)
        case Logic(_, tests):
            for test in tests:
                yield from attributes_of(test)
