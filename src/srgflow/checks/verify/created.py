"""Checking the surrogates that one pair of layers makes, in a sample of regions or in all."""

import hashlib
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import shapely

from srgflow.checks.verify.areas import open_target, read_polygons
from srgflow.checks.verify.cut import Region
from srgflow.checks.verify.files import Table, is_on_grid
from srgflow.checks.verify.results import TOLERANCE, Result, Verdict, compare
from srgflow.checks.verify.shapes import BEYOND
from srgflow.checks.verify.sums import Sums
from srgflow.checks.verify.values import NO_CODE
from srgflow.checks.verify.vectors import own_codes, sum_by_code, sum_by_outline
from srgflow.plan.jobs import CreateJob

_AT_RANDOM = 5


def verify_created(
    jobs: Sequence[CreateJob],
    tables: Sequence[Table],
    also: Mapping[Path, Collection[str]] | None,
) -> list[Result]:
    """The jobs share an overlay and a country digit.

    `also` has regions to add to the sample of each file. If it is None, every region is taken.
    """
    task, weighings = jobs[0].task, [job.weighing for job in jobs]
    coding = task.code_column, jobs[0].country_digit
    plane, cells = open_target(task.target, task.ellipsoid, task.planar_degrees)
    outlines = read_polygons(task.regions, *coding, plane) if task.regions else None
    if outlines:
        known = {*outlines.keys, *outlines.cut}
        target = shapely.box(*plane.box).buffer(-plane.rounding)
        due = set(outlines.keys[shapely.intersects(target, outlines.shapes(slice(None)))])
    else:
        known = due = own_codes(task.weights, coding)
    every = due.union(*(table.regions for table in tables)) - {NO_CODE}
    chosen = every
    if also is not None:
        chosen = every - known
        for table in tables:
            chosen |= {*_sample(table, due & every, task.weights.name), *also.get(table.path, ())}

    def results(sums: Sums, tolerance: float = TOLERANCE) -> list[Result]:
        unchecked = sums.unchecked | dict.fromkeys(
            chosen & set(outlines.cut if outlines else ()), BEYOND
        )
        found = []
        for number, (job, table) in enumerate(zip(jobs, tables, strict=True)):
            written = table.regions
            expected = sums.fractions(number, job.threshold, written)
            # A file need not list a region that misses the target.
            expected = expected[expected.region.isin(due | written)]
            result = compare(table, expected, chosen, unchecked, tolerance)
            found.append(replace(result, n_regions=len(every | chosen)))
        return found

    if not outlines:
        return results(sum_by_code(task.weights, weighings, coding, chosen, plane, cells))
    regions = {key: Region(outlines, n) for n, key in enumerate(outlines.keys) if key in chosen}
    if not task.weights.is_raster:
        return results(sum_by_outline(task.weights, weighings, regions, plane, cells))
    from srgflow.checks.verify import rasters  # rasterio brings a second GDAL

    tries = []
    for by_centres in rasters.ways_to_count(task.weights, plane, cells):
        sums = rasters.sum_pixels(task.weights, by_centres, weighings, regions, plane, cells)
        tries.append(results(sums, rasters.CENTRES_TOLERANCE if any(by_centres) else TOLERANCE))
        if all(result.verdict != Verdict.FAILED for result in tries[-1]):
            return tries[-1]
    return min(tries, key=lambda found: sum(result.difference or 0 for result in found))


def shuffled(keys: Iterable[str], seed: str) -> list[str]:
    """In an order that is the same on every machine, and for every subset of the keys."""
    return sorted(keys, key=lambda key: hashlib.sha256(f"{seed} {key}".encode()).digest())


def _sample(table: Table, due: set[str], seed: str) -> set[str]:
    """Those with most and fewest cells, one that the edge cuts, one with no rows, and more."""
    is_inside = is_on_grid(table.rows)
    counts = table.rows.region[is_inside].value_counts()
    order = shuffled(counts.index, seed)
    counts = counts.reindex(order)
    cut = set(table.rows.region[~is_inside])
    return {
        *([counts.idxmax(), counts.idxmin()] if order else []),
        *[key for key in order if key in cut][:1],
        *shuffled(due - set(order), seed)[:1],
        *order[:_AT_RANDOM],
    }
