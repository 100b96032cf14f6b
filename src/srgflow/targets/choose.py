"""The target that a control file names."""

import logging

from srgflow.errors import SrgflowError, shorten
from srgflow.layers.find import LayerFinder
from srgflow.layers.sources import fingerprint
from srgflow.spec.control import Control
from srgflow.targets.egrid import EGrid
from srgflow.targets.grid import NAME_LENGTH, Grid, GridType
from srgflow.targets.griddesc import read_grid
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
    grid = read_grid(control.input_path("GRIDDESC"), control.text("OUTPUT_GRID_NAME"))
    warn_of_smoke_limits(grid)
    if kind == "regulargrid":
        return grid
    file = control.input_path("OUTPUT_POLY_FILE")
    return EGrid(*grid.values, file=file, fingerprint=fingerprint([file]))


def warn_of_smoke_limits(grid: Grid) -> None:
    if grid.gdtyp > GridType.POLAR:
        log.warning(
            "Grid %s has projection type %d. SMOKE reads surrogates only for types 1 to 6.",
            *(grid.name, grid.gdtyp),
        )
    if grid.gdtyp in (GridType.LAMBERT, GridType.ALBERS) and abs(grid.xcent - grid.gamma) > 1e-6:
        log.warning(
            "Grid %s: XCENT differs from the central meridian. srgflow follows the I/O API's "
            "definition; srgcreate, and SMOKE for point sources, place such a grid elsewhere.",
            grid.name,
        )
    if len(grid.name) > NAME_LENGTH:
        log.warning(
            "Headers keep only the first %d letters of %s, as SMOKE does.", NAME_LENGTH, grid.name
        )
