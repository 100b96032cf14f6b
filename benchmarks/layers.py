"""Seeded layers of national size. Each is written once and then kept."""

from collections.abc import Callable
from pathlib import Path

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from numpy.typing import NDArray

LAMBERT = "+proj=lcc +lat_1=33 +lat_2=45 +lat_0=40 +lon_0=-97 +R=6370000"
RASTER_SIDE = 20_000
_NATION = shapely.box(-120, 28, -75, 48)


class Layers:
    """Gives the path of a layer. `counties` and `blockgroups` come from `real` if that is given."""

    def __init__(self, folder: Path, real: Path | None) -> None:
        self.folder, self._real = folder, real
        folder.mkdir(parents=True, exist_ok=True)

    def __getitem__(self, name: str) -> Path:
        if self._real and name in ("counties", "blockgroups"):
            return self._real / f"{name}.shp"
        path = self.folder / f"{name}.{'tif' if name == 'cover' else 'shp'}"
        if not (done := path.with_suffix(".done")).exists():
            print(f"Generating {path.name}", flush=True)
            write: Callable[[Path, np.random.Generator], None] = getattr(self, f"_{name}")
            write(path, np.random.default_rng(list(name.encode())))
            done.touch()
        return path

    def _counties(self, path: Path, rng: np.random.Generator) -> None:
        shapes = _mosaic(rng.uniform(_NATION.bounds[:2], _NATION.bounds[2:], (3000, 2)), 0.008)
        codes = np.char.zfill((1001 + np.arange(len(shapes))).astype(str), 5)
        gpd.GeoDataFrame({"GEOID": codes}, geometry=shapes, crs=4269).to_file(path)

    def _blockgroups(self, path: Path, rng: np.random.Generator) -> None:
        towns = rng.uniform([-118, 30], [-77, 46], (2000, 2))
        sites = rng.choice(towns, 195_000) + rng.normal(size=(195_000, 2)) * rng.uniform(
            0.02, 0.4, (195_000, 1)
        )
        shapes = _mosaic(sites, 0.009)
        people = rng.gamma(3, 480, len(shapes)).astype(int)
        columns = {"POP2000": people, "HU2000": people // 2, "HH2000": people // 3}
        gpd.GeoDataFrame(columns, geometry=shapes, crs=4269).to_file(path)

    def _tenfold(self, path: Path, rng: np.random.Generator) -> None:
        """Ten copies of the block groups, each moved by up to 100 m."""
        original = gpd.read_file(self["blockgroups"])
        for copy in range(10):
            step = rng.uniform(-0.001, 0.001, 2) * bool(copy)
            shapes = shapely.transform(original.geometry.array, lambda xy, step=step: xy + step)
            original.set_geometry(shapes).to_file(path, mode="a" if copy else "w")

    def _where_people_live(self, count: int, rng: np.random.Generator) -> NDArray[np.float64]:
        boxes = gpd.read_file(self["blockgroups"], columns=[]).cx[-125:-66, 24:50].bounds.to_numpy()
        chosen = boxes[np.sort(rng.integers(len(boxes), size=count))]
        return rng.uniform(chosen[:, :2], chosen[:, 2:])

    def _roads(self, path: Path, rng: np.random.Generator) -> None:
        """A million roads of ten vertices, each about 2 km long."""
        steps = rng.normal(0, 0.001, (10**6, 10, 2)) + rng.normal(0, 0.0015, (10**6, 1, 2))
        lines = shapely.linestrings(
            self._where_people_live(10**6, rng)[:, None] + steps.cumsum(axis=1)
        )
        gpd.GeoDataFrame({"CLASS": rng.integers(1, 6, 10**6)}, geometry=lines, crs=4269).to_file(
            path
        )

    def _points(self, path: Path, rng: np.random.Generator) -> None:
        points = shapely.points(self._where_people_live(10**6, rng))
        gpd.GeoDataFrame({"SIZE": rng.integers(1, 100, 10**6)}, geometry=points, crs=4269).to_file(
            path
        )

    def _tracts(self, path: Path, rng: np.random.Generator) -> None:
        shapes = _mosaic(self._where_people_live(70_000, rng), 0.02)
        table = gpd.GeoDataFrame({"ID": np.arange(len(shapes)) + 1}, geometry=shapes, crs=4269)
        table.to_crs(LAMBERT).to_file(path)

    def _cover(self, path: Path, rng: np.random.Generator) -> None:
        """30 m pixels on Albers, as in NLCD: 16 classes in patches, with some speckle."""
        transform = rasterio.Affine(30, 0, -300_000, 0, -30, 2_200_000)
        profile = {"width": RASTER_SIDE, "height": RASTER_SIDE, "count": 1, "dtype": "uint8"}
        with rasterio.open(
            path,
            "w",
            crs="EPSG:5070",
            transform=transform,
            tiled=True,
            compress="deflate",
            **profile,
        ) as file:
            for row in range(0, RASTER_SIDE, 2000):
                patches = (
                    rng.integers(1, 17, (250, RASTER_SIDE // 8), np.uint8).repeat(8, 0).repeat(8, 1)
                )
                patches[rng.random(patches.shape, np.float32) < 0.05] = 1
                file.write(patches, 1, window=((row, row + 2000), (0, RASTER_SIDE)))


def _mosaic(sites: NDArray[np.float64], spacing: float) -> NDArray[np.object_]:
    """Polygons that cover the nation, with a vertex about every `spacing` degrees."""
    cells = shapely.get_parts(
        shapely.voronoi_polygons(shapely.multipoints(sites), extend_to=_NATION)
    )
    cells = shapely.clip_by_rect(cells, *_NATION.bounds)
    return shapely.segmentize(cells[shapely.area(cells) > 0], spacing)
