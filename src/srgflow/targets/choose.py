"""The target that a control file names."""

import logging
import math

from srgflow.errors import SrgflowError, shorten
from srgflow.layers.find import LayerFinder
from srgflow.layers.sources import fingerprint
from srgflow.spec.control import Control
from srgflow.targets.egrid import EGrid
from srgflow.targets.grid import NAME_LENGTH, Grid, GridType
from srgflow.targets.grid_files import read_grid
from srgflow.targets.polygons import PolygonSet
from srgflow.targets.target import Target
from srgflow.text.values import fold

log = logging.getLogger(__name__)


def open_target(control: Control, layers: LayerFinder) -> Target:
    kind = fold(control.text("OUTPUT_FILE_TYPE") or "RegularGrid").replace(" ", "")
    if kind == "polygon":
        attribute, name = map(control.required, ("OUTPUT_POLY_ATTR", "OUTPUT_POLY_FILE"))
        try:
            layer = layers.find(name)
        except SrgflowError as error:
            raise SrgflowError(f"{control.place('OUTPUT_POLY_FILE')}: {error}") from error
        return PolygonSet(layer.name, attribute, layer.ellipsoid, layer.projection, layer)
    if kind not in ("regulargrid", "egrid"):
        raise SrgflowError(
            f'{control.place("OUTPUT_FILE_TYPE")}: is "{shorten(kind)}". '
            "Write RegularGrid, EGrid or Polygon."
        )
    name, ellipsoid = map(control.text, ("OUTPUT_GRID_NAME", "OUTPUT_FILE_ELLIPSOID"))
    grid = read_grid(control.input_path("GRIDDESC"), name, ellipsoid=ellipsoid)
    warn_of_smoke_limits(grid, ellipsoid)
    if kind == "regulargrid":
        return grid
    file = control.input_path("OUTPUT_POLY_FILE")
    return EGrid(*grid.values, file=file, fingerprint=fingerprint([file]))


def warn_of_smoke_limits(grid: Grid, ellipsoid: str = "") -> None:
    """Say where SMOKE will refuse the grid, or take it otherwise than srgflow does."""
    if grid.gdtyp > GridType.POLAR:
        log.warning(
            "Grid %s has projection type %d (%s). SMOKE reads surrogates only for types 1 to 6, "
            "but srgflow allocate can use these.",
            *(grid.name, grid.gdtyp, GridType(grid.gdtyp).name.replace("_", " ").lower()),
        )
    if shift := _shifted_origin(grid):
        log.warning(
            "Grid %s: %s. srgflow moves the origin, as the I/O API defines it; srgcreate, and "
            "SMOKE for point sources, can place such a grid elsewhere.",
            *(grid.name, shift),
        )
    if grid.gdtyp == GridType.UTM and ellipsoid:
        from srgflow.layers.crs.parse import is_sphere

        if is_sphere(grid.stated_crs(ellipsoid)):
            log.warning(
                "Grid %s is in UTM, and OUTPUT_FILE_ELLIPSOID puts it on a sphere. SMOKE places "
                "point sources on GRS80, up to 30 km away. Leave the variable empty for GRS80.",
                grid.name,
            )
    if len(grid.name) > NAME_LENGTH:
        log.warning(
            "Headers keep only the first %d letters of %s, as SMOKE does.", NAME_LENGTH, grid.name
        )


def _shifted_origin(grid: Grid) -> str:
    """How XCENT and YCENT move x = y = 0 from the projection's own origin, if they do."""
    is_off_meridian = abs(math.remainder(grid.xcent - grid.gamma, 360)) > 1e-6
    match grid.gdtyp:
        case GridType.LAMBERT | GridType.ALBERS | GridType.EQUATORIAL_MERCATOR if is_off_meridian:
            return "XCENT differs from the central meridian"
        case GridType.EQUATORIAL_MERCATOR if grid.ycent:
            return "YCENT is not the equator"
        case GridType.UTM if grid.xcent or grid.ycent:
            return "XCENT and YCENT are offsets from the UTM zone's origin"
        case GridType.POLAR if abs(grid.ycent) != 90:
            return "YCENT is not the pole (if MCIP wrote it, set it to 90 or -90)"
    return ""
