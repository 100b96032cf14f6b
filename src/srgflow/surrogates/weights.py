"""The weight of each feature, and an account of the weight that goes nowhere."""

import contextlib
import logging
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from srgflow.arrays import Bools, Floats
from srgflow.errors import SrgflowError
from srgflow.layers.attributes import Attributes
from srgflow.layers.features import KINDS, LINES, POINTS, POLYGONS
from srgflow.overlay.pieces import Pieces
from srgflow.spec.expressions import AREA, LENGTH, Attribute, Weighing, Weight
from srgflow.surrogates.selection import select

log = logging.getLogger(__name__)

_OPERATIONS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}
# What a weight function may call a feature's size. A batch with no shapes at all has dimension -1.
SIZES = {POINTS: (), LINES: (LENGTH,), POLYGONS: (AREA,), -1: (AREA, LENGTH)}


@dataclass
class Weigher:
    """Weighs batch after batch of one layer, and keeps the account."""

    weighing: Weighing
    n_selected: int = 0
    n_shapeless: int = 0
    shapeless_weight: float = 0.0
    total_weight: float = 0.0
    outside_weight: float = 0.0
    nulls: Counter[str] = field(default_factory=Counter)
    dimensions: set[int] = field(default_factory=set)

    def densities(self, pieces: Pieces) -> Floats:
        """Each feature's weight per unit of its measure; 0 if it is not selected."""
        self._require_one_kind(pieces)
        sizes = dict.fromkeys(SIZES[pieces.dimension], pa.array(pieces.whole))
        attributes = replace(pieces.attributes, columns={**pieces.attributes.columns, **sizes})
        with _in_column("FILTER FUNCTION"):
            is_selected = select(self.weighing.filter, attributes)
        is_used = is_selected & (np.diff(pieces.starts) > 0)
        weight = pieces.whole
        if self.weighing.weight is not None:
            with _in_column(self.weighing.weight_column):
                weight = self._weights(attributes, is_used)
        weight = np.where(is_selected & np.isfinite(weight) & (weight > 0), weight, 0)
        is_shapeless = is_selected & (pieces.whole == 0)
        density = np.divide(weight, pieces.whole, out=np.zeros_like(weight), where=pieces.whole > 0)
        is_within = ~np.isnan(pieces.outside)
        inside = np.repeat(density * is_within, np.diff(pieces.starts)) @ pieces.measure
        outside = density[is_within] @ pieces.outside[is_within]
        self.n_selected += int(is_used.sum())
        self.n_shapeless += int(is_shapeless.sum())
        self.shapeless_weight += float(weight[is_shapeless].sum())
        self.total_weight += float(inside + outside)
        self.outside_weight += float(outside)
        return density

    def report(self, name: str, layer: str) -> None:
        for attribute, count in self.nulls.items():
            if count:
                log.info("%s is null in %d features, and counts as 0.", attribute.upper(), count)
        if self.n_shapeless:
            lost = f", and their weight of {self.shapeless_weight:.10g}" * (
                self.shapeless_weight > 0
            )
            log.warning(
                '%s: layer "%s": skipped %d features with no shape, or none with a size%s.',
                *(name, layer, self.n_shapeless, lost),
            )
        if not self.n_selected:
            chosen = f' with the filter "{self.weighing.filter_text}"' * bool(self.weighing.filter)
            log.warning(
                '%s is empty: layer "%s" has no feature in any region%s.', name, layer, chosen
            )
        if self.outside_weight:
            log.info(
                "Weight %.6g of %.6g within the target's extent lies outside every region.",
                *(self.outside_weight, self.total_weight),
            )

    def _require_one_kind(self, pieces: Pieces) -> None:
        self.dimensions |= {pieces.dimension} & KINDS.keys()
        if len(self.dimensions) > 1:
            kinds = " with ".join(KINDS[dimension] for dimension in sorted(self.dimensions))
            raise SrgflowError(
                f'layer "{pieces.attributes.layer}" mixes {kinds}, whose sizes cannot be added. '
                "Split it by kind."
            )

    def _weights(self, attributes: Attributes, is_used: Bools) -> Floats:
        columns: dict[str, Floats] = {}

        def evaluate(term: Weight | None) -> Floats:
            if isinstance(term, Attribute):
                if term.name not in columns:
                    values = attributes.numbers(term.name, is_used)
                    self.nulls[term.name] += int((np.isnan(values) & is_used).sum())
                    columns[term.name] = np.where(np.isnan(values), 0, values)
                return columns[term.name]
            if term is None or isinstance(term, float):
                return np.full(len(is_used), term)
            total = evaluate(term.first)
            for operator, operand in term.steps:
                total = _OPERATIONS[operator](total, evaluate(operand))
                total[~np.isfinite(total)] = np.nan  # so that 1/(1/0) is not taken for 0
            return total

        with np.errstate(all="ignore"):
            weight = evaluate(self.weighing.weight)
        if (is_bad := is_used & ~(np.isfinite(weight) & (weight >= 0))).any():
            first = int(is_bad.argmax())
            fault = (
                f"is {weight[first]:.12g}"
                if weight[first] < 0
                else "divides by zero or is infinite"
            )
            raise SrgflowError(
                f"{attributes.feature(first)}: {self.weighing.weight_text} {fault}, but a weight "
                "must be 0 or more. Leave such features out with a filter, as in POP=>0."
            )
        return weight


@contextlib.contextmanager
def _in_column(column: str) -> Iterator[None]:
    try:
        yield
    except SrgflowError as error:
        raise SrgflowError(f"{column}: {error}") from error
