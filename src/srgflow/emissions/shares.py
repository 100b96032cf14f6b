"""The sparse allocation from regions to cells. A source is one region under one surrogate."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from srgflow.arrays import Bools, Floats, Ints, Texts, offsets_of, ranges, sum_by
from srgflow.codes import index_codes
from srgflow.errors import SrgflowError, list_some
from srgflow.surrogates.table import Surrogate
from srgflow.targets.target import Target, require_same_target


@dataclass(frozen=True)
class Part:
    """A file's surrogate. Each region has a source, or -1, and a divisor for its fractions."""

    path: Path
    surrogate: Surrogate
    source: Ints
    divisor: Floats


@dataclass(frozen=True)
class Spread:
    """Rows that each send a fraction of one item to one cell."""

    item: Ints
    cell: Ints
    fraction: Floats

    def totals(self, amounts: Floats, n_cells: int) -> Floats:
        """What each cell gets of the items' amounts."""
        parts = amounts[self.item]
        parts *= self.fraction
        return sum_by(self.cell, parts, n_cells)


@dataclass(frozen=True)
class Shares:
    """Source i owns `count[i]` rows of `cell` and `fraction`, from `start[i]` on.

    `on_grid` is their sum. A source `is_known` if it has weight on the grid or off it.
    """

    target: Target
    polygons: Texts
    start: Ints
    count: Ints
    on_grid: Floats
    is_known: Bools
    cell: Ints
    fraction: Floats

    def spread(self, sources: Ints) -> Spread:
        """The rows for items that have these sources."""
        counts = self.count[sources]
        rows = ranges(self.start[sources], counts)
        item = np.repeat(np.arange(len(sources)), counts)
        return Spread(item, self.cell[rows].astype(np.int64), self.fraction[rows])


def gather_shares(parts: Iterable[Part], n_sources: int) -> Shares:
    """Keep the wanted regions of one or more surrogates, each region over its divisor."""
    start, count = np.zeros((2, n_sources), dtype=np.int64)
    on_grid, is_known = np.zeros(n_sources), np.zeros(n_sources, dtype=bool)
    targets, cells, fractions, polygons, n_rows = [], [], [], [], 0
    for part in parts:
        surrogate, n_regions = part.surrogate, len(part.source)
        targets.append(surrogate.target)
        require_same_target(surrogate.target, targets[0], f"{part.path}, line 1")
        wanted = (part.source >= 0) & (surrogate.sums + surrogate.remainder > 0)
        sources = part.source[wanted]
        if (is_repeat := is_known[sources] | (np.bincount(sources)[sources] > 1)).any():
            raise SrgflowError(
                f"{part.path}: surrogate {surrogate.code} gives a region its fractions twice, "
                f"as {list_some(surrogate.regions[wanted][is_repeat])}. Keep one set of rows, "
                "or give each region a code of its own."
            )
        rows = wanted[surrogate.region] & (surrogate.fraction > 0)
        region = surrogate.region[rows]
        cells.append(surrogate.cell[rows])
        fractions.append(surrogate.fraction[rows] / part.divisor[region])
        polygons.append(surrogate.polygons)
        count[sources] = np.bincount(region, minlength=n_regions)[wanted]
        start[sources] = n_rows + offsets_of(count[sources])[:-1]
        on_grid[sources] = sum_by(region, fractions[-1], n_regions)[wanted]
        is_known[sources] = True
        n_rows += len(region)
    pooled, place = index_codes(np.concatenate(polygons))
    if len(pooled):
        firsts = offsets_of(np.array([len(ids) for ids in polygons]))
        cells = [place[first + cell] for first, cell in zip(firsts, cells, strict=False)]
    cell, fraction = np.concatenate(cells), np.concatenate(fractions)
    return Shares(targets[0], pooled, start, count, on_grid, is_known, cell, fraction)
