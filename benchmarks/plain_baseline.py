"""One surrogate as a careful GeoPandas user would script it: python plain_baseline.py TASK.json"""

import json
import sys
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely


def load(layer: dict[str, Any], crs: str, name: str) -> gpd.GeoDataFrame:
    """A layer on the target, with its one column renamed."""
    columns = [layer["column"]] if layer["column"] else []
    frame = gpd.read_file(layer["path"], columns=columns).rename(columns={layer["column"]: name})
    frame = frame.set_crs(layer["crs"], allow_override=True).to_crs(crs)
    if frame.geom_type.iloc[0].endswith("Polygon"):
        invalid = ~frame.is_valid
        frame.loc[invalid, "geometry"] = frame[invalid].make_valid(
            method="structure", keep_collapsed=False
        )
    return frame


def load_cells(task: dict[str, Any]) -> gpd.GeoDataFrame:
    if "polygons" in task:
        return load(task["polygons"], task["crs"], "cell")
    west, south, width, height, ncols, nrows = task["grid"]
    row, column = np.divmod(np.arange(ncols * nrows), ncols)
    x, y = west + column * width, south + row * height
    boxes = shapely.box(x, y, x + width, y + height)
    return gpd.GeoDataFrame({"cell": row * ncols + column}, geometry=boxes, crs=task["crs"])


def weigh_points(points: gpd.GeoDataFrame, regions: gpd.GeoDataFrame, task: dict[str, Any]) -> Any:
    placed = points.sjoin(regions).drop(columns="index_right")
    placed["weight"] = placed.get("weight", 1.0)
    if "polygons" in task:
        return placed, placed.sjoin(load_cells(task))
    west, south, width, height, ncols, nrows = task["grid"]
    column, row = (placed.geometry.x - west) // width, (placed.geometry.y - south) // height
    is_on_grid = column.between(0, ncols - 1) & row.between(0, nrows - 1)
    return placed, placed.assign(cell=(row * ncols + column).astype(int))[is_on_grid]


def weigh_shapes(shapes: gpd.GeoDataFrame, regions: gpd.GeoDataFrame, task: dict[str, Any]) -> Any:
    size = "area" if shapes.geom_type.iloc[0].endswith("Polygon") else "length"
    shapes["density"] = shapes.pop("weight") / getattr(shapes, size) if "weight" in shapes else 1.0
    in_region = gpd.overlay(shapes, regions, keep_geom_type=True, make_valid=False)
    in_cell = gpd.overlay(in_region, load_cells(task), keep_geom_type=True, make_valid=False)
    return [part.assign(weight=part.density * getattr(part, size)) for part in (in_region, in_cell)]


def weigh_raster(regions: gpd.GeoDataFrame, task: dict[str, Any]) -> Any:
    from exactextract import exact_extract

    raster = task["weights"]
    zones = gpd.overlay(regions, load_cells(task), keep_geom_type=True, make_valid=False)
    # A cell's straight edges bend in the raster's projection.
    shapes = gpd.GeoDataFrame(geometry=zones.segmentize(1000).to_crs(raster["crs"]))
    sums = exact_extract(
        raster["path"], shapes, "sum", output="pandas", strategy="raster-sequential"
    )
    zones["weight"] = sums["sum"].to_numpy()
    return zones, zones


def main(task: dict[str, Any]) -> None:
    regions = load(task["regions"], task["crs"], "region")
    if task["is_raster"]:
        in_region, in_cell = weigh_raster(regions, task)
    else:
        weights = load(task["weights"], task["crs"], "weight")
        weigh = weigh_points if weights.geom_type.iloc[0] == "Point" else weigh_shapes
        in_region, in_cell = weigh(weights, regions, task)
    totals = in_region.groupby("region").weight.sum()
    sums = in_cell.groupby(["region", "cell"]).weight.sum()
    fractions: pd.Series = sums[sums > 0].div(totals[totals >= task["threshold"]], level="region")
    fractions.dropna().to_csv(task["output"], header=["fraction"], float_format="%.10f")


if __name__ == "__main__":
    main(json.loads(Path(sys.argv[1]).read_text()))
