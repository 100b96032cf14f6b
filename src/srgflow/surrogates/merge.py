"""Weighted sums of surrogates, and surrogates joined end to end."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from srgflow.arrays import distinct
from srgflow.errors import SrgflowError, list_some
from srgflow.spec.merges import check_factors
from srgflow.surrogates.files.write import notes_as_text
from srgflow.surrogates.table import (
    NOT_FILLED,
    Surrogate,
    align,
    row_keys,
    running_sums,
    split_keys,
)

log = logging.getLogger(__name__)


def merge(
    terms: Sequence[tuple[float, Surrogate]],
    *,
    code: int,
    name: str,
    rescale: bool = False,
    notes: bool = False,
) -> Surrogate:
    """The sum of factor times fraction, by region and cell.

    A region that some term lacks is left out. With `rescale` it is kept, and the factors of the
    terms that have it are scaled to total 1. A term whose weight for a region lies wholly off the
    grid does have that region. `notes` adds each term's factor and fraction.
    """
    check_factors([factor for factor, _ in terms])
    parts = align([surrogate for _, surrogate in terms])
    regions = parts[0].regions
    present = np.array([part.has_weight for part in parts])
    factors = np.array([factor for factor, _ in terms])[:, None] * present
    is_partial = present.any(axis=0) & ~present.all(axis=0)
    for part, has_weight in zip(parts, present, strict=True):
        if (lacking := is_partial & ~has_weight).any():
            log.info(
                "%s (%d) lacks %d regions, which %s: %s.",
                part.name,
                part.code,
                lacking.sum(),
                "take the other terms" if rescale else "the merge leaves out",
                list_some(regions[lacking], 30),
            )
    totals = factors.sum(axis=0)
    is_kept = (totals > 0) & (rescale | ~is_partial)
    if is_partial.any() and not is_kept.any():
        log.warning(
            "%s (%d) is empty: no region has weight in all its terms. To keep each region with the "
            "terms that it has, set rescale_merges.",
            *(name, code),
        )
    factors = np.where(is_kept, factors / np.where(is_partial & is_kept, totals, 1), 0)

    keys = distinct(np.concatenate([row_keys(p.region, p.cell)[is_kept[p.region]] for p in parts]))
    region, cell = split_keys(keys)
    fraction, columns = np.zeros(len(keys)), []
    for part, factor in zip(parts, factors, strict=True):
        rows, share = is_kept[part.region], np.zeros(len(keys))
        share[np.searchsorted(keys, row_keys(part.region, part.cell)[rows])] = part.fraction[rows]
        fraction += factor[region] * share
        if notes:
            columns += [pa.DictionaryArray.from_arrays(region, pa.array(factor)), pa.array(share)]
    if notes:
        columns.append(pa.array(running_sums(region, fraction)))
    remainders = np.array([part.remainder for part in parts])
    return Surrogate(
        code=code,
        name=name,
        target=parts[0].target,
        regions=regions,
        remainder=(factors * remainders).sum(axis=0),
        filled_from=np.full(len(regions), NOT_FILLED),
        region=region,
        cell=cell,
        fraction=fraction,
        polygons=parts[0].polygons,
        notes=tuple(columns),
    )


def concatenate(surrogates: Sequence[Surrogate]) -> Surrogate:
    """One surrogate, named as the first, from several that have no region in common."""
    if len(surrogates) == 1:
        return surrogates[0]
    parts = align(surrogates)
    present = np.array([part.has_weight for part in parts])
    if (shared := present.sum(axis=0) > 1).any():
        raise SrgflowError(
            f"the parts joined by ; have regions in common: {list_some(parts[0].regions[shared])}. "
            "Weight off the grid counts too. If they are different countries, give each its digit "
            "with the country_digits setting."
        )
    return stack_regions(parts)


def stack_regions(parts: Sequence[Surrogate]) -> Surrogate:
    """Join aligned surrogates of which at most one has rows for any region."""
    claims = np.array([part.has_rows.astype(int) + part.has_weight for part in parts])
    regions = np.arange(len(parts[0].regions))
    # A region with no rows anywhere keeps the first remainder that it has.
    owner = claims.argmax(axis=0)
    region = np.concatenate([part.region for part in parts])
    stacked = replace(
        parts[0],
        remainder=np.array([part.remainder for part in parts])[owner, regions],
        filled_from=np.array([part.filled_from for part in parts])[owner, regions],
        region=region,
        cell=np.concatenate([part.cell for part in parts]),
        fraction=np.concatenate([part.fraction for part in parts]),
        notes=_stack_notes(parts),
    )
    is_sorted = (region[1:] >= region[:-1]).all()
    return stacked if is_sorted else stacked.take(np.argsort(region, kind="stable"))


def _stack_notes(parts: Sequence[Surrogate]) -> tuple[pa.ChunkedArray, ...]:
    if not any(part.notes for part in parts):
        return ()
    chunks = [chunk for part in parts for chunk in notes_as_text(part).chunks]
    return (pa.chunked_array(chunks, pa.string()),)
