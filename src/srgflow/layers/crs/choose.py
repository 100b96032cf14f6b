"""Which coordinate system a layer is in: the catalog's word against the layer's own."""

import logging

import numpy as np
from pyproj import CRS

from srgflow.arrays import Floats
from srgflow.errors import SrgflowError
from srgflow.layers.crs.earth import geographic_of
from srgflow.layers.crs.frame import Frame
from srgflow.layers.crs.parse import catalog_crs, parse_crs, proj_string
from srgflow.layers.features import Box, Description
from srgflow.layers.sources import Layer

log = logging.getLogger(__name__)

_SAME_PLACE = 1e-5  # degrees, about a metre
_NEAR_DEGREES = 45
_NO_PROJECTION = ("", "NONE", "UNKNOWN", "#NAME?")


def layer_crs(layer: Layer, description: Description) -> CRS:
    try:
        crs = _choose(layer, description)
        require_fit(crs, description.bounds)
    except SrgflowError as error:
        raise SrgflowError(f'layer "{layer.name}" ({layer.place}): {error}') from error
    return crs


def warn_of_degrees(layer: Layer, crs: CRS, bounds: Box | None, frame: Frame) -> None:
    """Degrees that are taken for metres all fall at the projection's origin, maybe in a region."""
    if bounds is None or not crs.is_projected:
        return
    middle = frame.geographic.degrees(*frame.to_target(*np.divide([frame.size], 2).T))
    gaps = np.reshape(bounds, (2, 2)) - np.ravel(middle)
    if max(map(abs, bounds)) <= 360 and (np.abs((gaps + 180) % 360 - 180) < _NEAR_DEGREES).all():
        log.warning(
            'Layer "%s" (%s) is taken to be in "%s", but its coordinates look like longitude and '
            "latitude: %s. If they are, give it that projection.",
            *(layer.name, layer.place, proj_string(crs), extent_text(bounds)),
        )


def _choose(layer: Layer, description: Description) -> CRS:
    own = parse_crs(description.crs) if description.crs else None
    if own is not None and own.geodetic_crs is None:  # GDAL's stand-in for an unknown system
        own = None
    if own is not None and (
        layer.prefers_own_projection or layer.projection.upper() in _NO_PROJECTION
    ):
        return own
    stated = catalog_crs(layer.ellipsoid, layer.projection)
    if stated is None and own is not None:
        stated = catalog_crs(
            proj_string(own.geodetic_crs or own).partition(" ")[2], layer.projection
        )
    if stated is None:
        raise SrgflowError(
            "its projection is not known. Fill in both ELLIPSOID and PROJECTION in the catalog, as "
            "in +datum=NAD83 and proj=latlong, or give the layer a .prj file and leave them empty."
        )
    if own is not None and description.has_projected_copy and stated.is_projected:
        return own
    if own is not None and description.bounds and not _agree(stated, own, description.bounds):
        log.warning(
            'Layer "%s": the catalog (%s) says "%s", which is used, but the layer says "%s".',
            *(layer.name, layer.place, proj_string(stated), proj_string(own)),
        )
    return stated


def _in_degrees(crs: CRS, bounds: Box) -> Floats:
    """Places along the diagonal of the bounds."""
    return np.array(geographic_of(crs).degrees(*np.linspace(bounds[:2], bounds[2:], 5).T))


def _agree(first: CRS, second: CRS, bounds: Box) -> bool:
    return np.allclose(_in_degrees(first, bounds), _in_degrees(second, bounds), 0, _SAME_PLACE)


def extent_text(bounds: Box) -> str:
    return "x {:.10g} to {:.10g}, y {:.10g} to {:.10g}".format(*bounds[0::2], *bounds[1::2])


def require_fit(crs: CRS, bounds: Box | None) -> None:
    if bounds is None:
        return
    extent = extent_text(bounds)
    earth = geographic_of(crs)
    east, north = max(map(abs, bounds[0::2])), max(map(abs, bounds[1::2]))
    if earth.is_angular and earth.turn and max(east - earth.turn, north - earth.turn / 4) > 1:
        raise SrgflowError(
            f"its extent, {extent}, is not in degrees of longitude and latitude. Give its true "
            "projection, or check that the two axes are not swapped."
        )
    if not np.isfinite(_in_degrees(crs, bounds)).any():
        raise SrgflowError(
            f'its extent, {extent}, lies outside "{proj_string(crs)}". Give its true projection.'
        )
