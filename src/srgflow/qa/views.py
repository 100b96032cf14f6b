"""The values that a surrogate puts on its maps."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from srgflow.arrays import Floats, Ints, sum_by
from srgflow.maps.base import BaseMap
from srgflow.qa.headers import Header
from srgflow.qa.weights import RegionTotals
from srgflow.surrogates.table import NOT_FILLED, Surrogate

FRACTION, WEIGHT, PATTERN = "fraction", "weight", "pattern"


@dataclass(frozen=True, eq=False)
class Term:
    """A created surrogate, with its factor in a merge."""

    factor: float
    header: Header
    totals: RegionTotals


@dataclass(frozen=True, eq=False)
class CellValues:
    """Values above 0, each at its own place on a base map."""

    places: Ints
    values: Floats

    @classmethod
    def summed(cls, places: Ints, values: Floats) -> "CellValues":
        """Added up by place. Those with no place, or no value above 0, are left out."""
        is_kept = (places >= 0) & (values > 0)
        distinct, place = np.unique(places[is_kept], return_inverse=True)
        return cls(distinct, sum_by(place, values[is_kept], len(distinct)))


@dataclass(frozen=True, eq=False)
class View:
    """One map. Where `filled` has a value and `cells` has none, a fallback's pattern is shown."""

    caption: str
    cells: CellValues
    filled: CellValues | None = None

    def image(self, base: BaseMap) -> Floats:
        """The pixels, with the fallback's pattern as negative values."""
        image = base.paint(self.cells.places, self.cells.values)
        if self.filled and len(self.filled.places):
            return np.where(image > 0, image, -base.paint(self.filled.places, self.filled.values))
        return image


def make_views(
    surrogate: Surrogate,
    places: Ints,
    header: Header,
    terms: Sequence[Term],
    cell_weights: CellValues | None,
) -> dict[str, View]:
    """The first map, which the size of the regions does not distort, and that of the fractions.

    `places` has one for each row. `terms` is empty if the regions' weights are unknown.
    """
    cell = "cell" if surrogate.target.grid else "polygon"
    is_filled = surrogate.filled_from != NOT_FILLED

    def spread(amounts: Floats) -> CellValues:
        return CellValues.summed(places, surrogate.fraction * amounts[surrogate.region])

    n_rows = np.bincount(surrogate.region, minlength=len(is_filled)).astype(float)
    filled = spread(n_rows * is_filled)
    weights = (
        np.nan_to_num([term.totals.on(surrogate.regions) for term in terms]) if terms else None
    )
    if header.merge and weights is not None:
        # Terms have different units, so each region gets its share of each term's weight.
        shares = weights / np.maximum(weights.sum(axis=1, keepdims=True), np.finfo(float).tiny)
        blend = np.array([term.factor for term in terms]) @ shares * ~is_filled
        caption = f"The terms' combined weight in the {cell}, in millionths of the whole"
        first = {WEIGHT: View(caption, spread(blend * 1e6 / (blend.sum() or 1)), filled)}
    elif own := cell_weights or (weights is not None and spread(weights[0] * ~is_filled)):
        units = f"{header.measure} ({header.units})" if header.measure else header.units
        caption = f"Weight in the {cell}: {units or 'count, length or area'}"
        first = {WEIGHT: View(caption, own, filled)}
    else:
        caption = f"Fraction in the {cell}, as a multiple of its region's average"
        first = {PATTERN: View(caption, spread(n_rows * ~is_filled), filled)}
    caption = f"Share of a region's weight in the {cell}, summed over regions"
    return {**first, FRACTION: View(caption, spread(np.ones(len(n_rows))))}
