"""Regions whose whole weight is only slivers of their neighbours' features.

Two layers seldom draw a border in quite the same place. A county with no town of its own can so get
a thin strip of the next county's, and with it all its emissions, where it should be gap-filled.
"""

import numpy as np

from srgflow.arrays import Bools, Floats, Ints, sum_by
from srgflow.layers.features import LINES, POLYGONS
from srgflow.overlay.pieces import Pieces

_SHARE_OF_FEATURE = 0.02
_SHARE_OF_REGION = 0.01  # of its area or, for lines, of its width


class Slivers:
    def __init__(self, areas: Floats) -> None:
        self._areas, self._covered = areas, np.zeros(len(areas))
        self._is_solid = np.zeros(len(areas), bool)

    def add(self, pieces: Pieces, feature: Ints, region: Ints, measure: Floats) -> None:
        """Take in those of a batch's pieces that have weight."""
        share = measure / pieces.whole[feature]
        self._is_solid[region[share > _SHARE_OF_FEATURE]] = True
        is_open = ~self._is_solid[region]
        feature, region, measure = feature[is_open], region[is_open], measure[is_open]
        pairs, pair = np.unique(feature * len(self._areas) + region, return_inverse=True)
        is_large = sum_by(pair, share[is_open], len(pairs)) > _SHARE_OF_FEATURE
        self._is_solid[pairs[is_large] % len(self._areas)] = True
        power = {LINES: 0.5, POLYGONS: 1}.get(pieces.dimension, 0)
        self._covered += sum_by(region, measure / self._areas[region] ** power, len(self._areas))

    @property
    def regions(self) -> Bools:
        return ~self._is_solid & (self._covered > 0) & (self._covered < _SHARE_OF_REGION)
