"""The weight of each feature of a layer."""

import contextlib
import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from srgflow.arrays import Floats
from srgflow.errors import SrgflowError
from srgflow.layers.features import KINDS, LINES, POINTS, POLYGONS
from srgflow.overlay.pieces import Pieces
from srgflow.spec.expressions import AREA, LENGTH, Weighing
from srgflow.surrogates.ledger import Ledger
from srgflow.surrogates.selection import select, values_held, worded_values
from srgflow.surrogates.weight_function import WeightFunction

log = logging.getLogger(__name__)

# What a weight function may call a feature's size. A batch with no shapes at all has dimension -1.
SIZES = {POINTS: (), LINES: (LENGTH,), POLYGONS: (AREA,), -1: (AREA, LENGTH)}


class Weigher:
    """Weighs batch after batch of one layer, and enters each in the ledger."""

    def __init__(self, weighing: Weighing) -> None:
        self.weighing, self.function, self.ledger = weighing, WeightFunction(weighing), Ledger()
        self.n_selected = 0  # in regions that reach the target
        self.dimensions: set[int] = set()
        self._unseen = worded_values(weighing.filter)

    def densities(self, pieces: Pieces) -> Floats:
        """Each feature's weight per unit of its measure; 0 if it is not selected."""
        self._require_one_kind(pieces)
        sizes = dict.fromkeys(SIZES[pieces.dimension], pa.array(pieces.whole))
        attributes = replace(pieces.attributes, columns={**pieces.attributes.columns, **sizes})
        with _in_column("FILTER FUNCTION"):
            is_selected = select(self.weighing.filter, attributes)
            self._unseen = [test for test in self._unseen if not select(test, attributes).any()]
        is_used = is_selected & (np.diff(pieces.starts) > 0)
        with _in_column(self.weighing.weight_column):
            weight = self.function.weights(attributes, pieces.whole, is_used)
        if self.weighing.weight is None and pieces.dimension == POINTS:
            weight = np.maximum(weight, 1)  # a point counts as one even where it has no place
        weight = np.where(is_selected & np.isfinite(weight) & (weight > 0), weight, 0)
        density = np.divide(weight, pieces.whole, out=np.zeros_like(weight), where=pieces.whole > 0)
        self.n_selected += int(is_used.sum())
        self.ledger.add_features(pieces, is_selected, weight, density)
        return density

    def report(self, name: str, layer: str, batches: Iterable[Pieces]) -> None:
        with _in_column(self.weighing.weight_column):
            self.function.report(name)
        if not self.n_selected:
            chosen = f' with the filter "{self.weighing.filter_text}"' * bool(self.weighing.filter)
            held = values_held(self.weighing.filter, (pieces.attributes for pieces in batches))
            log.warning(
                '%s is empty: layer "%s" has no feature in any region that reaches the grid%s.%s',
                *(name, layer, chosen, held),
            )
        for test in self._unseen if self.n_selected else ():
            log.warning(
                '%s: its filter reads "%s" as one value, which no feature near the grid has. Put '
                "commas between several values. If it is one value, put quotes around it.",
                *(name, test.values[0]),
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
