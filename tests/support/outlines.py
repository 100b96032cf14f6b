"""Seeded polygons with many vertices and rings, within the square from 0 to 12."""

import numpy as np
import rasterio.features
import shapely


def traced(rng, connectivity=4, side=48):
    """Two classes of noisy pixels, as polygons whose rings touch at corners; the largest first."""
    pixels = (rng.random((side, side)) < 0.68).astype(np.uint8)
    outlines = rasterio.features.shapes(pixels, connectivity=connectivity)
    polygons = np.array([shapely.geometry.shape(outline) for outline, _ in outlines])
    polygons = shapely.transform(polygons, lambda xy: xy * (12 / side))
    return polygons[np.argsort(-shapely.area(polygons))]


def jagged(rng, count=1500):
    """A ring of long, thin spikes."""
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False) + rng.random()
    radii = rng.uniform(4, 5.9, (count, 1))
    return shapely.Polygon(6 + radii * np.c_[np.cos(angles), np.sin(angles)])


def spiral(rng, count=600):
    """A band that winds four times round the middle."""
    angles = np.linspace(0, 8 * np.pi, count) + rng.uniform(0, 6)
    outward = np.c_[np.cos(angles), np.sin(angles)]
    radii = np.linspace(0.5, 5, count)[:, None]
    return shapely.Polygon(6 + np.vstack([radii * outward, ((radii + 0.7) * outward)[::-1]]))


def holed(rng, count=150):
    """A disc with many holes, of which some hold islands."""
    centres = shapely.points(rng.uniform(1, 11, (count, 2)))
    holes = shapely.union_all(shapely.buffer(centres, 0.3, quad_segs=3))
    islands = shapely.union_all(shapely.buffer(centres[::4], 0.1, quad_segs=1))
    return shapely.Point(6, 6).buffer(5.8, quad_segs=40).difference(holes).union(islands)
