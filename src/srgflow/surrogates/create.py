"""From piece tables to a surrogate: a filter, a weight and a grouped sum."""

import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from srgflow.arrays import Bools, Floats, Ints, Texts, sum_by
from srgflow.codes import county_codes, index_codes, with_country_digit
from srgflow.errors import SrgflowError, list_some
from srgflow.layers.attributes import NO_CODE, check_codes
from srgflow.layers.features import LINES, POLYGONS
from srgflow.layers.region_codes import (
    look_up,
    name_codes,
    read_names,
    warn_of_unmatched,
)
from srgflow.overlay.pieces import Pieces, Regions
from srgflow.spec.code_column import CodeColumn
from srgflow.spec.expressions import Weighing
from srgflow.surrogates.files.metadata import SLIVERS_KEY
from srgflow.surrogates.files.write import SMALLEST_FRACTION
from srgflow.surrogates.ledger import Ledger
from srgflow.surrogates.slivers import Slivers
from srgflow.surrogates.table import NOT_FILLED, Surrogate, row_keys, running_sums, split_keys
from srgflow.surrogates.weights import Weigher
from srgflow.targets.target import OFF_GRID, Target

log = logging.getLogger(__name__)

_PIECES_PER_SORT = 4_000_000
_LEAST_REMAINDER = 1e-9


@dataclass(frozen=True, kw_only=True)
class Creation:
    """How to make one surrogate. `title`, `layer` and `region_layer` are names for messages."""

    code: int
    name: str
    title: str
    layer: str
    region_layer: str
    target: Target
    weighing: Weighing
    code_column: CodeColumn
    threshold: float
    country_digit: int | None = None
    length_unit: str = "m"
    has_notes: bool = True


@dataclass(frozen=True)
class Numerators:
    """Weight by region and cell, in order. `off_grid` and `names` have a value for each region."""

    regions: Texts
    names: Texts
    polygons: Texts
    off_grid: Floats
    region: Ints
    cell: Ints
    weight: Floats

    @property
    def denominators(self) -> Floats:
        return sum_by(self.region, self.weight, len(self.regions)) + self.off_grid


def create(batches: Callable[[], Iterable[Pieces]], how: Creation) -> tuple[Surrogate, Numerators]:
    """Weigh the pieces, and divide by each whole region's weight.

    The batches are read again for each step, so that memory follows the result and not the layer.
    """
    regions, polygons, own_regions = _regions_and_polygons(batches(), how)
    weigher, slivers, sums = Weigher(how.weighing), Slivers(regions.areas), _Sums()
    for pieces in batches():
        density = weigher.densities(pieces)
        feature = np.repeat(np.arange(len(density)), np.diff(pieces.starts))
        used = slice(None) if density.all() else np.flatnonzero(density[feature])
        feature, region, measure = feature[used], pieces.region[used], pieces.measure[used]
        if pieces.regions is None:
            _, value = pieces.attributes.codes(how.code_column.attribute)
            region = next(own_regions)[value[feature]]
        else:
            slivers.add(pieces, feature, region, measure)
        sums.add(row_keys(region, pieces.cell[used] - OFF_GRID), density[feature] * measure)
    weigher.report(how.title, how.layer, batches())
    keys, weight = sums.total()
    region, cell = split_keys(keys)
    is_on_grid = cell != 0
    numerators = Numerators(
        _smoke_codes(regions.codes, how.country_digit),
        regions.names,
        polygons,
        sum_by(region[~is_on_grid], weight[~is_on_grid], len(regions.codes)),
        region[is_on_grid],
        cell[is_on_grid] + OFF_GRID,
        weight[is_on_grid],
    )
    surrogate = _divide(numerators, how, weigher.ledger)
    sizes = {LINES: how.length_unit, POLYGONS: f"{how.length_unit}2"}
    units = how.weighing.weight_text or sizes.get(max(weigher.dimensions, default=0), "points")
    metadata = weigher.ledger.close(how.title, how.layer, how.region_layer, units)
    if len(thin := surrogate.regions[slivers.regions & surrogate.has_rows]):
        metadata[SLIVERS_KEY] = " ".join(thin)
        log.warning(
            "The whole weight of some regions is slivers of their neighbours' features, which then "
            "get all their emissions. See the report's map of each.\n  %s: %s.",
            *(how.title, list_some(thin, 20)),
        )
    return replace(surrogate, metadata=metadata), numerators


class _Sums:
    """Totals by key. Each is added one by one in the layer's order, so that no batch or shard
    boundary can change a last digit."""

    def __init__(self) -> None:
        self._keys: list[Ints] = [np.empty(0, np.int64)]
        self._weights: list[Floats] = [np.empty(0)]

    def add(self, keys: Ints, weights: Floats) -> None:
        self._keys.append(keys)
        self._weights.append(weights)
        if sum(map(len, self._keys[1:])) > max(_PIECES_PER_SORT, len(self._keys[0])):
            self.total()

    def total(self) -> tuple[Ints, Floats]:
        keys, group = np.unique(np.concatenate(self._keys), return_inverse=True)
        self._keys, self._weights = (
            [keys],
            [sum_by(group, np.concatenate(self._weights), len(keys))],
        )
        return keys, self._weights[0]


def _divide(numerators: Numerators, how: Creation, ledger: Ledger) -> Surrogate:
    regions, region, weight = numerators.regions, numerators.region, numerators.weight
    denominator, has_code = numerators.denominators, regions != NO_CODE
    if not np.isfinite(denominator).all():
        raise SrgflowError("the weights add up to more than a number can hold. Scale them down.")
    is_skipped = (denominator > 0) & ((denominator < how.threshold) | ~has_code)
    is_written = (denominator > 0) & ~is_skipped
    ledger.on_grid = float(weight[is_written[region]].sum())
    ledger.off_grid = float(numerators.off_grid[is_written].sum())
    ledger.under_threshold = float(denominator[is_skipped & has_code].sum())
    ledger.no_code = float(denominator[~has_code].sum())
    remainder = np.divide(
        numerators.off_grid, denominator, out=np.zeros(len(regions)), where=is_written
    )
    _report(regions, is_skipped, remainder, how.threshold)
    fraction = np.minimum(weight / denominator[region], 1)
    columns = (
        [pa.array(weight), pa.DictionaryArray.from_arrays(region, denominator)]
        if how.has_notes
        else []
    )
    everything = Surrogate(
        code=how.code,
        name=how.name,
        target=how.target,
        regions=regions,
        remainder=np.where(remainder > _LEAST_REMAINDER, np.minimum(remainder, 1), 0),
        filled_from=np.full(len(regions), NOT_FILLED),
        region=region,
        cell=numerators.cell,
        fraction=fraction,
        polygons=numerators.polygons,
        notes=tuple(columns),
        denominator=denominator if how.has_notes else None,
    )
    is_shown = fraction > SMALLEST_FRACTION
    skipped = replace(
        everything.take(is_shown & is_skipped[region]), remainder=np.zeros(len(regions))
    )
    kept = everything.take(is_shown & is_written[region])
    totals = (pa.array(running_sums(kept.region, kept.fraction)),) if how.has_notes else ()
    return replace(kept, notes=kept.notes + totals, skipped=skipped)


def _smoke_codes(codes: Texts, country_digit: int | None) -> Texts:
    if country_digit is None:
        return county_codes(codes)
    has_code = codes != NO_CODE
    return np.concatenate([with_country_digit(codes[has_code], country_digit), codes[~has_code]])


def _regions_and_polygons(
    batches: Iterable[Pieces], how: Creation
) -> tuple[Regions, Texts, Iterator[Ints]]:
    """The regions that the overlay knew or, with own codes, those that the features name.

    With own codes it also gives, batch by batch, the region of each of the column's values.
    """
    none, column = np.array([], str), how.code_column
    found, names, polygons = [none], [none], none
    for pieces in batches:
        polygons = none if pieces.polygons is None else pieces.polygons
        if pieces.regions is not None:
            return pieces.regions, polygons, iter(())
        values, value = pieces.attributes.codes(column.attribute)
        found.append(values)
        # A road's NAME is not its county's, so only a column that the user names will do.
        own = (
            name_codes(read_names(pieces.attributes, column), value, len(values), column)
            if column.names
            else ""
        )
        names.append(np.full(len(values), own))
    warn_of_unmatched(values := np.concatenate(found), column, how.layer)
    codes, code = index_codes(look_up(values, column))
    check_codes(codes, how.layer, column.attribute)
    regions = Regions(
        codes, name_codes(np.concatenate(names), code, len(codes), column), np.ones(len(codes))
    )
    return regions, polygons, iter(np.split(code, np.cumsum([*map(len, found)]))[1:])


def _report(regions: Texts, is_skipped: Bools, remainder: Floats, threshold: float) -> None:
    if NO_CODE in regions[is_skipped]:
        log.info("Some weight is in regions with no code. It is written only as comments.")
    if len(light := regions[is_skipped & (regions != NO_CODE)]):
        log.info(
            "%d regions weigh less than the threshold %g, and are written as comments: %s.",
            *(len(light), threshold, list_some(light, 30)),
        )
    if len(over := regions[remainder < -1e-6]):
        log.warning(
            "The target's polygons overlap, so %d regions sum to more than 1: %s.",
            *(len(over), list_some(over)),
        )
