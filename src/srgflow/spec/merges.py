"""References to surrogates, and the merge functions made of them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from srgflow import limits
from srgflow.errors import SrgflowError, shorten
from srgflow.text.values import GROUPED_NUMBER

_FACTOR = r"\s*([0-9]+(?:[.,][0-9]*)?(?:[eE]-?[0-9]+)?|\.[0-9]+)\s*\*"
_SUM_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Reference:
    """`name`, `name[REGION]` or `file|name`. The name may be a code."""

    name: str
    label: str = ""
    file: str = ""


Term = tuple[float, Reference]


def parse_reference(text: str) -> Reference:
    file, _, name = text.strip().rpartition("|")
    labelled = re.fullmatch(r"(.*)\[\s*([\w.-]+)\s*\]", name)
    name, label = (labelled[1], labelled[2]) if labelled else (name, "")
    if not name.strip():
        raise SrgflowError(f'"{shorten(text)}" names no surrogate. Write its name or code.')
    return Reference(name.strip(), label, file.strip())


def parse_merge(
    text: str, is_name: Callable[[str], bool] = lambda name: False
) -> tuple[tuple[Term, ...], ...]:
    """The weighted sums that `;` joins.

    A sum is split only at a `+` before `number*`, since names hold `+` too. `is_name` tells
    whether a name that also holds `;` or `*` is to be left whole.
    """
    if len(text) > limits.EXPRESSION_LENGTH:
        raise SrgflowError(f"longer than the limit of {limits.EXPRESSION_LENGTH} characters.")
    parts = [text] if is_name(text) else [part for part in text.split(";") if part.strip()]
    if not parts:
        raise SrgflowError("names no surrogate. Write it as 0.75*Roads+0.25*Population.")
    return tuple(_parse_sum(part, is_name) for part in parts)


def check_factors(factors: Sequence[float]) -> None:
    if not factors or not all(factor >= 0 for factor in factors) or not sum(factors) > 0:
        raise SrgflowError("a merge needs factors that are not negative, and one above 0.")
    if sum(factors) > 1 + _SUM_TOLERANCE:
        raise SrgflowError(
            f"the factors total {sum(factors):g}, which would create emissions. "
            "Make them total at most 1."
        )


def loses_weight(terms: Sequence[Term]) -> bool:
    return sum(factor for factor, _ in terms) < 1 - _SUM_TOLERANCE


def _parse_sum(text: str, is_name: Callable[[str], bool]) -> tuple[Term, ...]:
    if is_name(text) or "*" not in text:
        return ((1.0, parse_reference(text)),)
    before, *pieces = re.split(rf"(?:^|\+){_FACTOR}", text)
    names = pieces[1::2]
    if before.strip() or any("*" in name and not is_name(name) for name in names):
        raise SrgflowError(
            f'"{shorten(text.strip())}" is not a weighted sum. Give each term its factor first, '
            "as in 0.75*Roads+0.25*Population."
        )
    if grouped := [factor for factor in pieces[0::2] if re.fullmatch(GROUPED_NUMBER, factor)]:
        raise SrgflowError(
            f'the comma in "{grouped[0]}" may mark thousands. Write it with a decimal point.'
        )
    factors = [float(factor.replace(",", ".")) for factor in pieces[0::2]]
    check_factors(factors)
    return tuple(zip(factors, map(parse_reference, names), strict=True))
