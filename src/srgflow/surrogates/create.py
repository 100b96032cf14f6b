"""From piece tables to a surrogate: a filter, a weight and a grouped sum."""

import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from srgflow.arrays import Bools, Floats, Ints, Texts, distinct, sum_by
from srgflow.codes import COUNTY_DIGITS, county_codes, find_codes, index_codes
from srgflow.errors import SrgflowError, list_some
from srgflow.layers.attributes import NO_CODE, check_codes
from srgflow.overlay.pieces import Pieces
from srgflow.spec.expressions import Weighing
from srgflow.surrogates.files.metadata import OUTSIDE_WEIGHT_KEY, TOTAL_WEIGHT_KEY
from srgflow.surrogates.files.write import SMALLEST_FRACTION
from srgflow.surrogates.table import NOT_FILLED, Surrogate, row_keys, running_sums, split_keys
from srgflow.surrogates.weights import Weigher
from srgflow.targets.target import OFF_GRID, Target

log = logging.getLogger(__name__)

_KEYS_PER_SORT = 2_000_000
_LEAST_REMAINDER = 1e-9


@dataclass(frozen=True)
class Numerators:
    """Weight by region and cell, in order, with each region's weight off the grid."""

    regions: Texts
    polygons: Texts
    off_grid: Floats
    region: Ints
    cell: Ints
    weight: Floats
    metadata: dict[str, str]


def weigh_pieces(
    batches: Callable[[], Iterable[Pieces]],
    weighing: Weighing,
    attribute: str,
    name: str,
    layer: str,
) -> Numerators:
    """Sum the weighed pieces. `attribute` gives the regions of a layer that has its own codes.

    The batches are read again for each step, so that memory follows the result and not the layer.
    """
    regions, polygons = _regions_and_polygons(batches(), attribute, layer)

    def weighed(weigher: Weigher) -> Iterator[tuple[Ints, Floats]]:
        for pieces in batches():
            counts, region = np.diff(pieces.starts), pieces.region
            if pieces.regions is None:
                spellings, spelling = pieces.attributes.codes(attribute)
                region = np.repeat(find_codes(spellings, regions)[spelling], counts)
            weight = np.repeat(weigher.densities(pieces), counts) * pieces.measure
            is_used = weight != 0
            yield row_keys(region[is_used], pieces.cell[is_used] - OFF_GRID), weight[is_used]

    keys, weigher = (
        _distinct_keys(keys for keys, _ in weighed(Weigher(weighing))),
        Weigher(weighing),
    )
    sums = np.zeros(len(keys))
    for piece_keys, weight in weighed(weigher):
        # One by one, in the layer's order: then no batch or shard boundary can change a last digit.
        np.add.at(sums, np.searchsorted(keys, piece_keys), weight)
    weigher.report(name, layer, batches())
    region, cell = split_keys(keys)
    is_on_grid = cell != 0
    metadata = {
        TOTAL_WEIGHT_KEY: f"{weigher.total_weight:.9g}",
        OUTSIDE_WEIGHT_KEY: f"{weigher.outside_weight:.9g}",
    }
    off_grid = sum_by(region[~is_on_grid], sums[~is_on_grid], len(regions))
    cell = cell[is_on_grid] + OFF_GRID
    return Numerators(
        regions, polygons, off_grid, region[is_on_grid], cell, sums[is_on_grid], metadata
    )


def to_surrogate(
    numerators: Numerators, target: Target, code: int, name: str, threshold: float, notes: bool
) -> Surrogate:
    """Divide by each whole region's weight. `notes` adds the quality-assurance columns."""
    regions, region, weight = numerators.regions, numerators.region, numerators.weight
    denominator = sum_by(region, weight, len(regions)) + numerators.off_grid
    if not np.isfinite(denominator).all():
        raise SrgflowError("the weights add up to more than a number can hold. Scale them down.")
    is_skipped = (denominator > 0) & ((denominator < threshold) | (regions == NO_CODE))
    is_written = (denominator > 0) & ~is_skipped
    remainder = np.divide(
        numerators.off_grid, denominator, out=np.zeros(len(regions)), where=is_written
    )
    _report(regions, is_skipped, remainder, threshold)
    fraction = np.minimum(weight / denominator[region], 1)
    columns = (
        [pa.array(weight), pa.DictionaryArray.from_arrays(region, denominator)] if notes else []
    )
    everything = Surrogate(
        code=code,
        name=name,
        target=target,
        regions=regions,
        remainder=np.where(remainder > _LEAST_REMAINDER, np.minimum(remainder, 1), 0),
        filled_from=np.full(len(regions), NOT_FILLED),
        region=region,
        cell=numerators.cell,
        fraction=fraction,
        polygons=numerators.polygons,
        notes=tuple(columns),
        denominator=denominator if notes else None,
        metadata=numerators.metadata,
    )
    is_shown = fraction > SMALLEST_FRACTION
    skipped = replace(
        everything.take(is_shown & is_skipped[region]), remainder=np.zeros(len(regions))
    )
    kept = everything.take(is_shown & is_written[region])
    totals = (pa.array(running_sums(kept.region, kept.fraction)),) if notes else ()
    return replace(kept, notes=kept.notes + totals, skipped=skipped)


def with_country_digit(numerators: Numerators, digit: int) -> Numerators:
    """Turn state and county codes into SMOKE's YSSCCC."""
    codes = numerators.regions[numerators.regions != NO_CODE]
    if not len(codes):
        return numerators
    bare = np.strings.zfill(np.strings.lstrip(codes, "0"), COUNTY_DIGITS)
    has_digit = (np.strings.str_len(bare) == COUNTY_DIGITS + 1) & np.strings.startswith(
        bare, str(digit)
    )
    if has_digit.all():
        return numerators
    if (is_long := np.strings.str_len(bare) > COUNTY_DIGITS).any():
        raise SrgflowError(
            "a country digit goes before five digits, but there are the codes "
            f"{list_some(codes[is_long], 5)}. Take this region out of the country_digits setting."
        )
    regions = np.concatenate([np.strings.add(str(digit), bare), numerators.regions[len(codes) :]])
    return replace(numerators, regions=regions)


def _regions_and_polygons(
    batches: Iterable[Pieces], attribute: str, layer: str
) -> tuple[Texts, Texts]:
    none = np.array([], str)
    spellings, polygons = [none], none
    for pieces in batches:
        polygons = none if pieces.polygons is None else pieces.polygons
        if pieces.regions is not None:
            return pieces.regions, polygons
        spellings.append(pieces.attributes.codes(attribute)[0])
    regions = county_codes(index_codes(np.concatenate(spellings))[0])
    check_codes(regions, layer, attribute)
    return regions, polygons


def _distinct_keys(batches: Iterable[Ints]) -> Ints:
    known, pending = np.empty(0, np.int64), []
    for keys in batches:
        pending.append(keys)
        if sum(map(len, pending)) > max(_KEYS_PER_SORT, len(known)):
            known, pending = distinct(np.concatenate([known, *pending])), []
    return distinct(np.concatenate([known, *pending]))


def _report(regions: Texts, is_skipped: Bools, remainder: Floats, threshold: float) -> None:
    if NO_CODE in regions[is_skipped]:
        log.warning("Some weight is in regions with no code. It is written only as comments.")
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
