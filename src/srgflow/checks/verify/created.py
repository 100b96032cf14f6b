"""Checking the surrogates that one weight layer makes, in a sample of regions or in all."""

import hashlib
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import shapely

from srgflow.checks.verify.areas import open_target, read_polygons
from srgflow.checks.verify.cut import Region
from srgflow.checks.verify.files import Table, is_on_grid
from srgflow.checks.verify.layers import read_layer
from srgflow.checks.verify.results import TOLERANCE, Result, Verdict, compare
from srgflow.checks.verify.shapes import BEYOND
from srgflow.checks.verify.sums import Sums
from srgflow.checks.verify.values import NO_CODE, Coding
from srgflow.checks.verify.vectors import ByCode, ByOutline, own_codes
from srgflow.plan.jobs import CreateJob

# Regions to add to the sample of each file; None to take every region.
Additions = Mapping[Path, Collection[str]] | None
_AT_RANDOM = 5


def verify_created(files: Sequence[tuple[CreateJob, Table]], also: Additions) -> list[Result]:
    """The jobs share a weight layer. A vector layer is read once for all of them."""
    alike = defaultdict(list)
    for job, table in files:
        column = replace(job.task.code_column, attribute=job.task.code_column.attribute.lower())
        alike[job.task.regions, Coding(column, job.country_digit)].append((job, table))
    checks = [_Check(some, coding, also) for (_, coding), some in alike.items()]
    layer = files[0][0].task.weights
    if layer.is_raster:
        return [result for check in checks for result in check.of_raster()]
    takers = [check.taker() for check in checks]
    for batch in read_layer(layer, {name for taker in takers for name in taker.attributes}):
        for taker in takers:
            taker.take(batch)
    pairs = zip(checks, takers, strict=True)
    return [result for check, taker in pairs for result in check.results(taker.finish())]


class _Check:
    """Of the surrogates that also share their regions. All are checked in the sample of each."""

    def __init__(
        self, files: Sequence[tuple[CreateJob, Table]], coding: Coding, also: Additions
    ) -> None:
        self._files, self._coding, task = files, coding, files[0][0].task
        self._layer, self._weighings = task.weights, [job.weighing for job, _ in files]
        self._plane, self._cells = open_target(task.target, task.ellipsoid, task.planar_degrees)
        self._outlines = outlines = task.regions and read_polygons(
            task.regions, coding, self._plane
        )
        if outlines:
            known = {*outlines.keys, *outlines.cut}
            target = shapely.box(*self._plane.box).buffer(-self._plane.rounding)
            due = set(outlines.keys[shapely.intersects(target, outlines.shapes(slice(None)))])
        else:
            known = due = own_codes(task.weights, coding)
        self._due = due - {NO_CODE}  # the regions that a file must list if they have weight
        self._every = self._chosen = self._due.union(*(table.regions for _, table in files))
        if also is not None:
            self._chosen = self._every - known
            order = shuffled(self._every, task.weights.name)
            for _, table in files:
                self._chosen |= {*_sample(table, order), *also.get(table.path, ())}

    def taker(self) -> ByOutline | ByCode:
        if self._outlines:
            return ByOutline(self._weighings, self._regions(), self._plane, self._cells)
        return ByCode(self._weighings, self._coding, self._chosen, self._plane, self._cells)

    def of_raster(self) -> list[Result]:
        from srgflow.checks.verify import rasters  # rasterio brings a second GDAL

        tries, target = [], (self._plane, self._cells)
        for by_centres in rasters.ways_to_count(self._layer, *target):
            sums = rasters.sum_pixels(
                self._layer, by_centres, self._weighings, self._regions(), *target
            )
            tries.append(
                self.results(sums, rasters.CENTRES_TOLERANCE if any(by_centres) else TOLERANCE)
            )
            if all(result.verdict != Verdict.FAILED for result in tries[-1]):
                return tries[-1]
        return min(tries, key=lambda found: sum(result.difference or 0 for result in found))

    def results(self, sums: Sums, tolerance: float = TOLERANCE) -> list[Result]:
        cut = self._chosen.intersection(self._outlines.cut if self._outlines else ())
        unchecked, found = sums.unchecked | dict.fromkeys(cut, BEYOND), []
        for number, (job, table) in enumerate(self._files):
            expected = sums.fractions(number, job.threshold, table.regions)
            expected = expected[expected.region.astype(object).isin(self._due | table.regions)]
            result = compare(table, expected, self._chosen, unchecked, tolerance)
            found.append(replace(result, n_regions=len(self._every | self._chosen)))
        return found

    def _regions(self) -> dict[str, Region]:
        assert self._outlines
        keys = enumerate(self._outlines.keys)
        return {key: Region(self._outlines, number) for number, key in keys if key in self._chosen}


def shuffled(keys: Iterable[str], seed: str) -> list[str]:
    """In an order that is the same on every machine, and for every subset of the keys."""
    return sorted(keys, key=lambda key: hashlib.sha256(f"{seed} {key}".encode()).digest())


def _sample(table: Table, order: Sequence[str]) -> set[str]:
    """Those with most and fewest cells, one that the edge cuts, one with no rows, and more."""
    is_inside = is_on_grid(table.rows)
    counts = table.rows.region[is_inside].value_counts().to_dict()
    with_rows, cut = [key for key in order if key in counts], set(table.rows.region[~is_inside])
    return {
        *(pick(with_rows, key=counts.__getitem__) for pick in (max, min) if with_rows),
        *[key for key in with_rows if key in cut][:1],
        *[key for key in order if key not in counts][:1],
        *with_rows[:_AT_RANDOM],
    }
