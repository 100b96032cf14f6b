"""A run's five CSV files and its target, read once."""

import logging
from dataclasses import dataclass
from pathlib import Path

from srgflow.errors import SrgflowError, shorten
from srgflow.layers.find import LayerFinder
from srgflow.layers.sources import fingerprint
from srgflow.overlay.task import Target
from srgflow.pipeline.folder import Folder, job_path
from srgflow.spec import control as variables
from srgflow.spec.control import Control, read_control
from srgflow.spec.names import read_code_file
from srgflow.spec.rows import Specification, read_specification
from srgflow.spec.settings import Settings
from srgflow.targets.grid import Grid, GridType
from srgflow.targets.griddesc import read_grid
from srgflow.targets.header import NAME_LENGTH, PolygonSet
from srgflow.text.values import find_path, fold

log = logging.getLogger(__name__)

STAGES = ("create", "merge", "gapfill")


@dataclass(frozen=True)
class Inputs:
    settings: Settings
    control: Control
    spec: Specification
    codes_by_name: dict[str, list[int]]
    layers: LayerFinder
    target: Target
    folder: Folder
    threshold: float
    stages: dict[str, bool]
    may_overwrite: bool


def read_inputs(settings: Settings) -> Inputs:
    """Raise the first fault that stops the whole run."""
    control = open_control(settings)
    layers = LayerFinder(control, settings.postgis)
    return Inputs(
        settings=settings,
        control=control,
        spec=open_specification(control),
        codes_by_name=open_codes(control),
        layers=layers,
        target=open_target(control, layers, settings),
        folder=open_folder(control),
        threshold=control.threshold,
        stages=open_stages(control),
        may_overwrite=control.switch(variables.OVERWRITE),
    )


def open_control(settings: Settings) -> Control:
    working_directory = Path(settings.working_directory).resolve()
    path = find_path(settings.control, [working_directory])
    if path is None:
        raise SrgflowError(f'the control file "{settings.control}" does not exist. Check the path.')
    return read_control(path, working_directory)


def open_specification(control: Control) -> Specification:
    return read_specification(
        control.input_path(variables.SPECIFICATION), control.input_path(variables.GENERATION)
    )


def open_codes(control: Control) -> dict[str, list[int]]:
    codes: dict[str, list[int]] = {}
    for _, code, name in read_code_file(control.input_path(variables.CODES)):
        if code not in codes.setdefault(fold(name), []):
            codes[fold(name)].append(code)
    return codes


def open_folder(control: Control) -> Folder:
    control.required("OUTPUT DIRECTORY")
    root = control.output_path("OUTPUT DIRECTORY")
    assert root
    return Folder(job_path(root))


def open_stages(control: Control) -> dict[str, bool]:
    # Real Tools DB files say NO for the Surrogate Tool's overlay and YES for their own.
    compute = (
        variables.COMPUTE_IN_DB if control.text(variables.COMPUTE_IN_DB) else variables.COMPUTE
    )
    switches = map(control.switch, (compute, variables.MERGE, variables.GAPFILL))
    return dict(zip(STAGES, switches, strict=True))


def open_target(control: Control, layers: LayerFinder, settings: Settings) -> Target:
    kind = fold(control.text("OUTPUT_FILE_TYPE") or "RegularGrid").replace(" ", "")
    if kind == "polygon":
        attribute = control.required("OUTPUT_POLY_ATTR")
        name = control.required("OUTPUT_POLY_FILE")
        try:
            layer = layers.find(name)
        except SrgflowError as error:
            raise SrgflowError(f"{control.place('OUTPUT_POLY_FILE')}: {error}") from error
        header = PolygonSet(layer.name, attribute.upper(), layer.ellipsoid, layer.projection)
        return Target(
            header, polygons=layer, attribute=attribute, planar_degrees=settings.planar_degrees
        )
    if kind not in ("regulargrid", "egrid"):
        raise SrgflowError(
            f'{control.place("OUTPUT_FILE_TYPE")}: is "{shorten(kind)}". '
            "Write RegularGrid, EGrid or Polygon."
        )
    grid = read_grid(control.input_path("GRIDDESC"), control.text("OUTPUT_GRID_NAME"))
    _warn_of_smoke_limits(grid)
    egrid = control.input_path("OUTPUT_POLY_FILE") if kind == "egrid" else None
    return Target(
        grid,
        control.text("OUTPUT_FILE_ELLIPSOID"),
        egrid,
        fingerprint([egrid]) if egrid else "",
        planar_degrees=settings.planar_degrees and grid.gdtyp == GridType.LAT_LON,
    )


def _warn_of_smoke_limits(grid: Grid) -> None:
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
