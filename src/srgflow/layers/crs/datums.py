"""Which datums are shifted to WGS84, and how well PROJ can do it.

Longitude and latitude pass unchanged between spheres and the datums within a few metres of WGS84,
as in WRF and SMOKE.
"""

import logging
import re
import warnings

import numpy as np
from pyproj import CRS, Transformer
from pyproj.crs import BoundCRS
from pyproj.datadir import get_user_data_dir
from pyproj.transformer import AreaOfInterest, TransformerGroup

from srgflow.errors import list_some
from srgflow.layers.crs.parse import is_sphere

log = logging.getLogger(__name__)

_WGS84 = 4326
_MODERN_RADIUS = 6378137.0  # of GRS80 and WGS84
_KNOWN_TO_BE_NEAR = re.compile("World Geodetic System 1984|North American Datum 1983")
_NEAR = 5 / 111_000  # degrees
_UNKNOWN_SHIFT = 200.0  # metres; usual for an old datum


def datum_of(crs: CRS) -> CRS:
    """The plain longitude and latitude on which a system rests, with any shift that it states."""
    if crs.is_bound and crs.source_crs:
        return BoundCRS(datum_of(crs.source_crs), crs.target_crs, crs.coordinate_operation)
    return datum_of(crs.source_crs) if crs.is_derived and crs.source_crs else crs


def shift_to_wgs84(datum: CRS) -> Transformer | None:
    """The conversion to WGS84's degrees; None if the coordinates pass as they are."""
    assert datum.ellipsoid and datum.datum
    radius = datum.ellipsoid.semi_major_metre
    is_usual = np.isclose(datum.axis_info[0].unit_conversion_factor, np.pi / 180) and not (
        datum.prime_meridian and datum.prime_meridian.longitude
    )
    if is_usual and (is_sphere(datum) or _KNOWN_TO_BE_NEAR.match(datum.datum.name)):
        return None
    shift = Transformer.from_crs(datum, _WGS84, always_xy=True)
    is_near = is_usual and radius == _MODERN_RADIUS and _largest_shift(datum, shift) < _NEAR
    return None if is_near else shift


def _largest_shift(datum: CRS, shift: Transformer) -> float:
    """In degrees of arc, over the area for which the datum is meant."""
    west, south, east, north = (
        datum.area_of_use.bounds if datum.area_of_use else (-180, -80, 180, 80)
    )
    x, y = np.meshgrid(
        np.linspace(west, east + 360 * (east < west), 9), np.linspace(south, north, 9)
    )
    moved_x, moved_y = shift.transform(x, y)
    with np.errstate(invalid="ignore"):
        eastward = ((moved_x - x + 180) % 360 - 180) * np.cos(np.radians(y))
    distances = np.hypot(eastward, moved_y - y)
    # A grid of shifts covers only part of the area.
    return distances[np.isfinite(distances)].max() if np.isfinite(distances).any() else np.inf


def warn_of_rough_shift(datum: CRS, longitude: float, latitude: float, metres: float) -> None:
    """Warn if PROJ lacks the means to shift this place, and may err by more than `metres`."""
    longitude = (longitude + 180) % 360 - 180
    with warnings.catch_warnings(action="ignore"):  # of the missing grid, which is named below
        group = TransformerGroup(
            datum, _WGS84, area_of_interest=AreaOfInterest(longitude, latitude, longitude, latitude)
        )
    used = group.transformers[0] if group.transformers else None
    is_unshifted = used is None or "ballpark" in used.description.lower()
    error = _UNKNOWN_SHIFT if used is None or is_unshifted else used.accuracy
    better = [shift for shift in group.unavailable_operations if shift.accuracy < error]
    assert datum.datum
    if error <= metres or is_sphere(datum):
        return
    if better:
        log.warning(
            'PROJ lacks the grid that shifts the datum "%s", so places may be %s m off. Put %s, '
            "from cdn.proj.org, in %s.",
            datum.datum.name,
            "some hundreds of" if is_unshifted else f"{error:g}",
            list_some(grid.short_name for grid in better[0].grids if not grid.available),
            get_user_data_dir(),
        )
    elif is_unshifted:
        log.warning(
            'PROJ knows no shift for the datum "%s" at the target, so places may be some hundreds '
            "of metres off. Name the datum by an EPSG code, +datum or +towgs84.",
            datum.datum.name,
        )
