"""The weight of each feature, and an account of the weight that goes nowhere."""

import contextlib
import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from srgflow.arrays import Floats
from srgflow.errors import SrgflowError
from srgflow.layers.features import KINDS, LINES, POINTS, POLYGONS
from srgflow.overlay.pieces import Pieces
from srgflow.spec.expressions import AREA, LENGTH, Weighing
from srgflow.surrogates.selection import select, values_held
from srgflow.surrogates.weight_function import WeightFunction

log = logging.getLogger(__name__)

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
    dimensions: set[int] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.function = WeightFunction(self.weighing)

    def densities(self, pieces: Pieces) -> Floats:
        """Each feature's weight per unit of its measure; 0 if it is not selected."""
        self._require_one_kind(pieces)
        sizes = dict.fromkeys(SIZES[pieces.dimension], pa.array(pieces.whole))
        attributes = replace(pieces.attributes, columns={**pieces.attributes.columns, **sizes})
        with _in_column("FILTER FUNCTION"):
            is_selected = select(self.weighing.filter, attributes)
        is_used = is_selected & (np.diff(pieces.starts) > 0)
        with _in_column(self.weighing.weight_column):
            weight = self.function.weights(attributes, pieces.whole, is_used)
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

    def report(self, name: str, layer: str, batches: Iterable[Pieces]) -> None:
        with _in_column(self.weighing.weight_column):
            self.function.report(name)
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
            held = values_held(self.weighing.filter, (pieces.attributes for pieces in batches))
            log.warning(
                '%s is empty: layer "%s" has no feature in any region%s.%s',
                *(name, layer, chosen, held),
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


@contextlib.contextmanager
def _in_column(column: str) -> Iterator[None]:
    try:
        yield
    except SrgflowError as error:
        raise SrgflowError(f"{column}: {error}") from error
