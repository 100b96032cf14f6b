"""Longitude and latitude, through which every projection passes."""

import functools
import math
import warnings
from typing import Any

import numpy as np
from pyproj import CRS, Transformer
from pyproj.enums import TransformDirection
from pyproj.exceptions import ProjError

from srgflow.arrays import Floats
from srgflow.errors import SrgflowError
from srgflow.layers.crs.datums import datum_of, shift_to_wgs84
from srgflow.layers.crs.domain import domain_of, is_cylinder
from srgflow.layers.kernels.projection import Cone, project_on_cone

METRES_PER_DEGREE = 111_000
_CONE_TOLERANCE = 1e-6  # metres


class Geographic:
    """Conversion between a coordinate system and the longitude and latitude of WGS84.

    Longitudes are not wrapped: 190 lies beyond a cylinder's seam, and not at -170.
    """

    def __init__(self, crs: CRS) -> None:
        own = crs.source_crs if crs.is_bound and crs.source_crs else crs
        if own.geodetic_crs is None or not (own.is_geographic or own.is_projected):
            raise SrgflowError(f'"{crs.name}" is not a map projection or a longitude and latitude.')
        self.is_angular = own.is_geographic
        self.datum = datum_of(crs)
        try:
            self.shift = shift_to_wgs84(self.datum)
            self._projection = None
            if own.is_derived:
                self._projection = Transformer.from_crs(
                    own, datum_of(own), always_xy=True, force_over=True
                )
        except ProjError as error:
            raise SrgflowError(
                f'PROJ cannot convert "{crs.name}" to longitude and latitude. Check its terms.'
            ) from error
        self.is_plain = self._projection is None and self.shift is None
        unit = own.axis_info[0].unit_conversion_factor
        # The length of one unit of x or y; for angles, that along a meridian.
        self.metres = math.degrees(unit) * METRES_PER_DEGREE if self.is_angular else unit
        self._datum_degrees = math.degrees(self.datum.axis_info[0].unit_conversion_factor)
        terms = {"proj": "longlat"} if self.is_angular else _terms(own)
        self.domain = domain_of(terms, _prime_meridian(own))
        self._cone = None if self.shift else self._matching_cone(terms)
        # What going once round the Earth adds to x, if that is the same at every latitude.
        self.turn = round(2 * math.pi / unit, 6) if self.is_angular else None
        if is_cylinder(terms):
            x, _ = self.projected(self.domain.meridian + np.array([-90.0, 90.0]), np.zeros(2))
            self.turn = 2 * float(x[1] - x[0])

    def to_degrees(self, x: Floats, y: Floats) -> None:
        """In place. What cannot be converted is not finite."""
        for step in filter(None, (self._projection, self.shift)):
            _transform(step, x, y, TransformDirection.FORWARD)

    def from_degrees(self, x: Floats, y: Floats) -> None:
        """In place, likewise."""
        if self._cone:
            project_on_cone(self._cone, x, y)
            return
        if self.shift:
            before, turn = x / self._datum_degrees, round(360 / self._datum_degrees, 6)
            _transform(self.shift, x, y, TransformDirection.INVERSE)
            with np.errstate(invalid="ignore"):
                x += turn * np.round((before - x) / turn)
        if self._projection:
            _transform(self._projection, x, y, TransformDirection.INVERSE)

    def projected(self, longitude: Floats, latitude: Floats) -> tuple[Floats, Floats]:
        """`from_degrees` for arrays of any shape, which are left as they are."""
        x, y = np.array(longitude, float, order="C"), np.array(latitude, float, order="C")
        self.from_degrees(x.reshape(-1), y.reshape(-1))
        return x, y

    def degrees(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """`to_degrees` for arrays of any shape, which are left as they are."""
        longitude, latitude = np.array(x, float, order="C"), np.array(y, float, order="C")
        self.to_degrees(longitude.reshape(-1), latitude.reshape(-1))
        return longitude, latitude

    def _matching_cone(self, terms: dict[str, Any]) -> Cone | None:
        """The kernel that can stand in for PROJ, which is several times slower, if there is one."""
        if terms.get("proj") not in ("lcc", "stere") or self._projection is None:
            return None
        side = 1.0 if self.domain.north > 90 else -1.0
        meridian, origin = self.domain.meridian, float(terms.get("lat_0", 0))
        longitude = meridian + np.array([0.0, 0, 90, -170, -40, 20])
        latitude = np.array([origin, *side * np.array([90.0, 0, 70, 35, -30])])
        x, y = longitude.copy(), latitude.copy()
        _transform(self._projection, x, y, TransformDirection.INVERSE)
        if not np.isfinite([x, y]).all():
            return None
        # The second place is the apex. The third is on the equator, a quarter turn to the east.
        east, south = x[2] - x[1], side * (y[1] - y[2])
        constant, scale = math.atan2(east, south) / (math.pi / 2), math.hypot(east, south)
        cone = Cone(side, constant, scale, meridian, origin, float(x[0]), float(y[0]))
        project_on_cone(cone, longitude, latitude)
        is_same = np.hypot(longitude - x, latitude - y).max() * self.metres < _CONE_TOLERANCE
        return cone if is_same else None


@functools.lru_cache(maxsize=32)
def geographic_of(crs: CRS) -> Geographic:
    """One for all the files of a layer, since finding a datum's shift can take 50 ms."""
    return Geographic(crs)


def _terms(crs: CRS) -> dict[str, Any]:
    with warnings.catch_warnings(action="ignore"):  # that such terms drop names
        return crs.to_dict()


def _prime_meridian(crs: CRS) -> float:
    meridian = crs.prime_meridian
    if meridian is None:
        return 0.0
    return math.degrees(meridian.longitude * float(meridian.unit_conversion_factor))


def _transform(step: Transformer, x: Floats, y: Floats, direction: TransformDirection) -> None:
    if len(x) == 1:  # pyproj takes an array of one for a single number
        x[0], y[0] = step.transform(x[0], y[0], direction=direction)
    else:
        step.transform(x, y, direction=direction, inplace=True)
