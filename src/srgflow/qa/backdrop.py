"""Finding what a set's maps are drawn on: the target's cells and the regions' outlines."""

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import shapely
from pyproj import CRS

from srgflow.errors import SrgflowError
from srgflow.layers.crs.parse import catalog_crs
from srgflow.qa.canvas import Canvas, grid_canvas, polygon_canvas
from srgflow.qa.shapes import Layer, Shapes, read_cached_shapes, read_layer_shapes
from srgflow.surrogates.files.metadata import REGION_SHAPES_KEY, TARGET_SHAPES_KEY, is_egrid
from srgflow.surrogates.files.read import read_metadata
from srgflow.surrogates.files.srgdesc import Entry
from srgflow.targets.grid import Grid, GridType
from srgflow.targets.polygons import PolygonSet
from srgflow.targets.projections import grid_crs
from srgflow.targets.target import Target

_OUTLINE_DETAIL = 5000  # steps across the map


@dataclass(frozen=True)
class Backdrop:
    """`canvas` is None for polygons whose shapes are unknown. `regions` goes by region label.

    `regular_grid` is None for polygons and for an E-grid.
    """

    canvas: Canvas | None
    regular_grid: Grid | None
    crs: CRS | None
    regions: Mapping[str, Shapes]

    def outlines(self, label: str | None = None) -> Shapes:
        """The regions in view, of one label or of all, with no more detail than can be seen."""
        if self.canvas is None:
            return Shapes.pool([])
        shapes = Shapes.pool([s for own, s in self.regions.items() if label in (None, own)])
        west, south, east, north = self.canvas.view
        shapes = shapes.where(shapes.meet(self.canvas.view))
        step = max(east - west, north - south) / _OUTLINE_DETAIL
        return Shapes(shapes.codes, shapely.simplify(shapes.geometry, step))


def find_backdrop(
    target: Target,
    entries: Iterable[Entry],
    regions: Layer | None = None,
    polygons: Layer | None = None,
) -> Backdrop:
    """Take shapes from the layers, if given, or else from the caches that the headers name."""
    # One header speaks for all of a label's surrogates in a combined file.
    samples = {(entry.path, entry.label): entry for entry in entries}.values()
    abouts = {entry: read_metadata(entry.path, entry.code) for entry in samples}
    read = functools.cache(read_cached_shapes)

    def cached(key: str, entries: Iterable[Entry]) -> Shapes:
        paths = [
            entry.path.parent / abouts[entry][key] for entry in entries if key in abouts[entry]
        ]
        return Shapes.pool([shapes for path in dict.fromkeys(paths) if (shapes := read(path))])

    grid = target if isinstance(target, Grid) else None
    is_regular = grid is not None and not any(map(is_egrid, abouts.values()))
    if polygons and grid:
        raise SrgflowError("this set is for a grid, so it takes no polygon layer. Leave it out.")
    crs = _crs(target, abouts.values())
    if polygons:
        cells, crs = read_layer_shapes(polygons, crs)
    else:
        cells = cached(TARGET_SHAPES_KEY, () if is_regular else abouts)
    is_degrees = grid.gdtyp == GridType.LAT_LON if grid else bool(crs and crs.is_geographic)
    canvas = grid_canvas(grid, is_degrees) if grid else None
    if len(cells.codes):
        canvas = polygon_canvas(cells, grid, is_degrees)

    by_label = {}
    # Without its shapes an E-grid is drawn by column and row, which no outline would fit.
    if canvas and (is_regular or canvas.shapes):
        middle = (canvas.bounds[0] + canvas.bounds[2]) / 2
        named = read_layer_shapes(regions, crs, middle)[0] if regions else None
        if regions and named and not named.meet(canvas.view).any():
            raise SrgflowError(
                f"{regions.path}: none of its regions lies on the target. "
                "Check that it is the right layer, and that its projection is stated."
            )
        for label in dict.fromkeys(entry.label for entry in abouts):
            own = (entry for entry in abouts if entry.label == label)
            by_label[label] = named or cached(REGION_SHAPES_KEY, own)
    return Backdrop(canvas, grid if is_regular else None, crs, by_label)


def _crs(target: Target, abouts: Iterable[Mapping[str, str]]) -> CRS | None:
    earth = next(filter(None, (metadata.get("OUTPUT_FILE_ELLIPSOID") for metadata in abouts)), "")
    try:
        if isinstance(target, Grid):
            return grid_crs(target, earth)
        assert isinstance(target, PolygonSet)
        return catalog_crs(target.ellipsoid or earth, target.projection)
    except SrgflowError:
        return None  # cells can be drawn without it; an export says what it lacks
