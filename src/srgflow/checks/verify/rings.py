"""A shapefile's rings, read with NumPy, for the layers that GDAL is slow on.

GDAL tests every hole against its whole shell, so traced land cover takes it three times as long
as it takes here.
"""

from typing import IO

import numpy as np
import pyarrow as pa
import shapely
from numpy.lib.stride_tricks import sliding_window_view

from srgflow.arrays import Ints, ranges

_POLYGON_TYPES = (5, 15, 25)
_MANY_RINGS = 1000
# Where a record's fields begin, in bytes.
_TYPE, _N_RINGS, _N_POINTS, _RING_STARTS = 8, 44, 48, 52


class Rings:
    """Of a shapefile that is not zipped, and that a run has read without complaint."""

    def __init__(self, shp: IO[bytes], shx: IO[bytes]) -> None:
        self._bytes = np.memmap(shp, np.uint8, "r")
        self._records = 2 * np.fromfile(shx, ">u4", offset=100)[::2].astype(np.int64)

    def are_many(self) -> bool:
        if self._at(np.array([32]), "<i4")[0] not in _POLYGON_TYPES:
            return False
        return bool(self._count(self._records, _N_RINGS).max(initial=0) > _MANY_RINGS)

    def wkb(self, features: Ints) -> pa.Array:
        """Each feature as a multipolygon with one part for each ring, as GDAL would give it."""
        records = self._records[features]
        n_rings, n_points = (self._count(records, field) for field in (_N_RINGS, _N_POINTS))
        feature = np.repeat(np.arange(len(features)), n_rings)
        number = ranges(np.zeros_like(n_rings), n_rings)
        first = self._at(records[feature] + _RING_STARTS + 4 * number, "<i4").astype(np.int64)
        end = np.where(number == n_rings[feature] - 1, n_points[feature], np.roll(first, -1))
        starts = (records + _RING_STARTS + 4 * n_rings)[feature] + 16 * first
        has_area = end - first > 2
        sizes = (end - first)[has_area]
        ring, point = np.repeat(np.arange(len(sizes)), sizes), ranges(np.zeros_like(sizes), sizes)
        xy = self._at(starts[has_area][ring] + 16 * point, "<c16").view("<f8").reshape(-1, 2)
        shapes = np.full(len(features), None, object)
        if len(xy):
            parts = shapely.polygons(shapely.linearrings(xy, indices=ring))
            shapely.multipolygons(parts, indices=feature[has_area], out=shapes)
        return pa.array(shapely.to_wkb(shapes), pa.large_binary())

    def _count(self, records: Ints, field: int) -> Ints:
        """0 for a record with no shape."""
        counts = np.zeros(len(records), np.int64)
        has_shape = np.isin(self._at(records + _TYPE, "<i4"), _POLYGON_TYPES)
        counts[has_shape] = self._at(records[has_shape] + field, "<i4")
        return counts

    def _at(self, places: Ints, kind: str) -> np.ndarray:
        """The values at these bytes. The record of a deleted row may lie past the end."""
        windows = sliding_window_view(self._bytes, np.dtype(kind).itemsize)
        return np.asarray(windows[places.clip(0, len(windows) - 1)]).view(kind).ravel()
