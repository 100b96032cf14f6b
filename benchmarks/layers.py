"""Seeded layers of national size. Each is written once and then kept."""

import functools
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import rasterio
import rasterio.features
import shapely
from numpy.random import Generator
from numpy.typing import NDArray

LAMBERT = "+proj=lcc +lat_1=33 +lat_2=45 +lat_0=40 +lon_0=-97 +R=6370000"
OUTLINES = ("smooth", "jagged", "holed")
_NATION = shapely.box(-120, 28, -75, 48)
_NAD83 = 4269
# The classes of the National Land Cover Database, and the percentage of the land in each.
_COVER = {11: 4, 81: 8, 82: 18, 71: 15, 52: 18, 31: 2, 42: 13, 43: 3, 41: 13, 21: 3, 22: 2}
_COVER |= {23: 0.7, 24: 0.3}

Array = NDArray[Any]


class Layers:
    """Gives the path of a layer, which the method of its name makes.

    `wells_1` and `wells_2` are two layers of one kind. Those that are `given` are not made.
    Numbers of features, vertices and pixels are multiplied by `scale`.
    """

    def __init__(self, folder: Path, given: Mapping[str, Path], scale: float) -> None:
        self._folder, self._given, self._scale = folder, given, scale
        self.raster_side = 2000 * max(1, round(10 * scale**0.5))
        folder.mkdir(parents=True, exist_ok=True)

    def __getitem__(self, name: str) -> Path:
        if name in self._given:
            return self._given[name]
        path = self._folder / f"{name}.{'tif' if name == 'raster' else 'shp'}"
        if not (done := path.with_suffix(".done")).exists():
            print(f"Generating {path.name}", file=sys.stderr, flush=True)
            write = getattr(self, f"_{name.partition('_')[0]}")
            write(path, np.random.default_rng(list(name.encode())))
            done.touch()
        return path

    def _scaled(self, count: int) -> int:
        return max(round(count * self._scale), 20)

    def _counties(self, path: Path, rng: Generator) -> None:
        if path.stem != "counties":  # EPA's job has three layers of nearly the same counties
            gpd.read_file(self["counties"], columns=["GEOID"]).to_file(path)
            return
        sites = rng.uniform(_NATION.bounds[:2], _NATION.bounds[2:], (self._scaled(3000), 2))
        shapes = _mosaic(sites, 0.008 / self._scale**0.5)
        _save(path, shapes, GEOID=np.char.zfill((1001 + np.arange(len(shapes))).astype(str), 5))

    def _blockgroups(self, path: Path, rng: Generator) -> None:
        towns, count = rng.uniform([-118, 30], [-77, 46], (2000, 2)), self._scaled(195_000)
        sites = rng.choice(towns, count) + rng.normal(
            0, rng.uniform(0.02, 0.4, (count, 1)), (count, 2)
        )
        shapes = _mosaic(sites, 0.009 / self._scale**0.5)
        people = rng.gamma(3, 480, len(shapes)).astype(int)
        _save(path, shapes, POP2000=people, HU2000=people // 2, HH2000=people // 3)

    def _buildings(self, path: Path, rng: Generator) -> None:
        """The block groups, with the floor areas of 26 uses."""
        shapes = gpd.read_file(self["blockgroups"], columns=[]).geometry.array
        areas = rng.gamma(1, 80, (26, len(shapes))).round(1) * rng.integers(0, 2, (26, len(shapes)))
        _save(path, shapes, **{f"USE{use}": column for use, column in enumerate(areas)})

    def _tenfold(self, path: Path, rng: Generator) -> None:
        """Ten copies of the block groups, each moved by up to 100 m."""
        original = gpd.read_file(self["blockgroups"])
        for copy in range(10):
            step = rng.uniform(-0.001, 0.001, 2) * bool(copy)
            shapes = shapely.transform(original.geometry.array, lambda xy, step=step: xy + step)
            original.set_geometry(shapes).to_file(path, mode="a" if copy else "w")

    @functools.cached_property
    def _block_group_boxes(self) -> Array:
        return gpd.read_file(self["blockgroups"], columns=[]).cx[-125:-66, 24:50].bounds.to_numpy()

    def _where_people_live(self, count: int, rng: Generator) -> Array:
        boxes = self._block_group_boxes
        chosen = boxes[np.sort(rng.integers(len(boxes), size=self._scaled(count)))]
        return rng.uniform(chosen[:, :2], chosen[:, 2:])

    def _lines(self, count: int, n_vertices: int, rng: Generator) -> Array:
        """Lines with a vertex about every 200 m."""
        starts = self._where_people_live(count, rng)[:, None]
        steps = rng.normal(0, 0.001, (len(starts), n_vertices, 2))
        return shapely.linestrings(starts + (steps + rng.normal(0, 0.0015, starts.shape)).cumsum(1))

    def _roads(self, path: Path, rng: Generator) -> None:
        _save_with_values(path, self._lines(10**6, 10, rng), rng)

    def _highways(self, path: Path, rng: Generator) -> None:
        """Lines that hold the code of their county."""
        lines, counties = self._lines(2 * 10**6, 8, rng), gpd.read_file(self["counties"])
        starts = shapely.STRtree(shapely.get_point(lines, 0))
        county, line = starts.query(counties.geometry.array, predicate="contains")
        _save_with_values(path, lines[line], rng, GEOID=counties.GEOID.to_numpy()[county])

    def _rail(self, path: Path, rng: Generator) -> None:
        _save_with_values(path, self._lines(175_000, 12, rng), rng)

    def _waterways(self, path: Path, rng: Generator) -> None:
        _save(path, self._lines(7000, 40, rng))

    def _points(self, path: Path, rng: Generator, count: int = 10**6) -> None:
        _save_with_values(path, shapely.points(self._where_people_live(count, rng)), rng)

    _sites = functools.partialmethod(_points, count=8000)
    _schools = functools.partialmethod(_points, count=100_000)
    _mines = functools.partialmethod(_points, count=300_000)

    def _airports(self, path: Path, rng: Generator, count: int = 13_000) -> None:
        centres = shapely.points(self._where_people_live(count, rng))
        _save_with_values(path, shapely.buffer(centres, 0.01, quad_segs=6), rng)

    _ports = functools.partialmethod(_airports, count=900)

    def _lanes(self, path: Path, rng: Generator) -> None:
        """Every fourth county."""
        counties = gpd.read_file(self["counties"])[::4]
        _save_with_values(path, counties.geometry.array, rng, GEOID=counties.GEOID.to_numpy())

    def _wells(self, path: Path, rng: Generator, count: int = 40_000, side: int = 4000) -> None:
        """Squares of a lattice on the grid's own projection, in 25 clusters."""
        clusters = np.random.default_rng(0).uniform([-1.3e6, -1e6], [1.5e6, 0.9e6], (25, 2))
        places = rng.normal(rng.choice(clusters, self._scaled(count)), 60_000)
        x, y = np.unique(places // side, axis=0).T * side
        _save_with_values(path, shapely.box(x, y, x + side, y + side), rng, crs=LAMBERT)

    _vessels = functools.partialmethod(_wells, count=600_000, side=1000)

    def _tracts(self, path: Path, rng: Generator) -> None:
        shapes = _mosaic(self._where_people_live(70_000, rng), 0.02 / self._scale**0.5)
        shapes = gpd.GeoSeries(shapes, crs=_NAD83).to_crs(LAMBERT).array
        _save(path, shapes, LAMBERT, ID=np.arange(len(shapes)) + 1)

    def _traced(self, path: Path, rng: Generator) -> None:
        """Land cover traced from pixels. A few of its polygons have many thousands of holes."""
        nrows, ncols = round(3000 * self._scale**0.5), round(4800 * self._scale**0.5)
        waves = np.hypot(np.fft.fftfreq(nrows)[:, None], np.fft.rfftfreq(ncols))
        spectrum = np.fft.rfft2(rng.normal(size=(nrows, ncols)))
        spectrum *= np.maximum(waves, 1 / 400) ** -1.6
        field = np.fft.irfft2(spectrum, (nrows, ncols))
        limits = np.percentile(field[::5, ::5], np.cumsum([*_COVER.values()])[:-1])
        pixels = np.array([*_COVER], np.uint8)[np.digitize(field, limits)]
        transform = rasterio.Affine(45 / ncols, 0, -120, 0, -20 / nrows, 48)
        outlines, classes = zip(*rasterio.features.shapes(pixels, transform=transform), strict=True)
        _save(path, [*map(shapely.geometry.shape, outlines)], CLASS=np.array(classes, int))

    def _outline(self, path: Path, rng: Generator) -> None:
        """One polygon 1000 km across, named outline_KIND_VERTICES_ROLE. KIND is one of OUTLINES."""
        _, kind, n_vertices, _ = path.stem.split("_")
        count, holes = self._scaled(int(n_vertices)), None
        if kind == "holed":  # half the vertices are in square holes
            across = round((count / 10) ** 0.5)
            corners = np.indices((across, across)) + rng.uniform(0, 0.4, (2, across, across))
            x, y = (corners.reshape(2, -1) / across - 0.5) * 600_000
            squares = shapely.box(x, y, x + 300_000 / across, y + 300_000 / across)
            count, holes = count // 2, shapely.get_exterior_ring(squares)
        angles = np.linspace(0, 2 * np.pi, count, endpoint=False) + rng.random()
        swell = rng.uniform(-1, 1, count) if kind == "jagged" else np.sin(9 * angles + rng.random())
        ring = (500_000 + 25_000 * swell)[:, None] * np.c_[np.cos(angles), np.sin(angles)]
        _save(path, [shapely.polygons(ring, holes)], LAMBERT, GEOID=["01001"])

    def _raster(self, path: Path, rng: Generator) -> None:
        """30 m pixels on Albers, as in NLCD: 16 classes in patches, with some speckle."""
        transform, side = rasterio.Affine(30, 0, -300_000, 0, -30, 2_200_000), self.raster_side
        profile = {"width": side, "height": side, "count": 1, "dtype": "uint8", "tiled": True}
        with rasterio.open(
            path, "w", crs="EPSG:5070", transform=transform, compress="deflate", **profile
        ) as file:
            for row in range(0, side, 2000):
                patches = rng.integers(1, 17, (250, side // 8), np.uint8).repeat(8, 0).repeat(8, 1)
                patches[rng.random(patches.shape, np.float32) < 0.05] = 1
                file.write(patches, 1, window=((row, row + 2000), (0, side)))


def count_vertices(path: Path) -> int:
    return int(gpd.read_file(path, columns=[]).count_coordinates().sum())


def _save(path: Path, shapes: Any, crs: int | str = _NAD83, **columns: Any) -> None:
    gpd.GeoDataFrame(columns, geometry=shapes, crs=crs).to_file(path)


def _save_with_values(path: Path, shapes: Any, rng: Generator, **more: Any) -> None:
    count = len(shapes)
    _save(path, shapes, CLASS=rng.integers(1, 6, count), SIZE=rng.integers(1, 100, count), **more)


def _mosaic(sites: Array, spacing: float) -> Array:
    """Polygons that cover the nation, with a vertex about every `spacing` degrees."""
    cells = shapely.get_parts(
        shapely.voronoi_polygons(shapely.multipoints(sites), extend_to=_NATION)
    )
    cells = shapely.clip_by_rect(cells, *_NATION.bounds)
    return shapely.segmentize(cells[shapely.area(cells) > 0], spacing)
