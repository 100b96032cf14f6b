"""The account of where every selected feature's weight went."""

import logging
from dataclasses import dataclass

import numpy as np

from srgflow.arrays import Bools, Floats
from srgflow.errors import SrgflowError
from srgflow.overlay.pieces import Pieces
from srgflow.surrogates.files import metadata as keys

log = logging.getLogger(__name__)

# Layers drawn at different scales always leave a little on the wrong side of a coast.
_REAL_SHARE_OUTSIDE = 0.02
_REAL_SHARE = 0.001
_IMBALANCE = 1e-6


@dataclass
class Ledger:
    """`total` is added up from the features, and the parts from what became of them."""

    total: float = 0.0
    on_grid: float = 0.0
    off_grid: float = 0.0  # in regions that reach the target
    away: float = 0.0  # in the other regions
    under_threshold: float = 0.0
    no_code: float = 0.0
    beside_regions: float = 0.0
    far_from_regions: float = 0.0
    shapeless: float = 0.0
    counted_twice: float = 0.0
    n_selected: int = 0
    n_shapeless: int = 0

    def add_features(
        self, pieces: Pieces, is_selected: Bools, weight: Floats, density: Floats
    ) -> None:
        """Enter a batch's whole weight, and all of it that is in no piece."""
        copies, away, outside, is_beside = pieces.leftovers
        is_shapeless = is_selected & (pieces.whole == 0)
        lost = density * np.maximum(outside, 0)
        self.total += float((weight * copies).sum())
        self.away += float((density * away).sum())
        self.beside_regions += float(lost[is_beside].sum())
        self.far_from_regions += float(lost[~is_beside].sum())
        self.counted_twice -= float((density * np.minimum(outside, 0)).sum())
        self.shapeless += float(weight[is_shapeless].sum())
        self.n_selected += int(is_selected.sum())
        self.n_shapeless += int(is_shapeless.sum())

    @property
    def parts(self) -> dict[str, float]:
        return {
            keys.ON_GRID_KEY: self.on_grid,
            keys.OFF_GRID_KEY: self.off_grid + self.away,
            keys.UNDER_THRESHOLD_KEY: self.under_threshold,
            keys.OUTSIDE_WEIGHT_KEY: self.beside_regions + self.far_from_regions + self.no_code,
            keys.SHAPELESS_KEY: self.shapeless,
        }

    def close(self, name: str, layer: str, regions: str, units: str) -> dict[str, str]:
        """Check that the account balances, report it, and give its header lines."""
        placed = sum(self.parts.values()) - self.counted_twice
        if not abs(placed - self.total) <= _IMBALANCE * self.total:
            raise SrgflowError(
                f"the ledger does not balance: the features weigh {self.total:.10g}, but "
                f"{placed:.10g} is accounted for. Delete temp_files and run again. If that does "
                "not help, this is a fault in srgflow itself; please report it."
            )
        twice = {keys.COUNTED_TWICE_KEY: self.counted_twice} if self.counted_twice else {}
        lines = {keys.TOTAL_WEIGHT_KEY: self.total, **self.parts, **twice}
        log.info(
            "Ledger, in %s: %s.",
            units,
            "; ".join(f"{k.lower()} {v:.10g}" for k, v in lines.items()),
        )
        self._warn(name, layer, regions)
        return {**{key: f"{value:.10g}" for key, value in lines.items()}, keys.UNITS_KEY: units}

    def _warn(self, name: str, layer: str, regions: str) -> None:
        """A warning's first line names only the layers, so that a run can show it once."""
        # On a small grid, a large loss would vanish beside the weight of far regions.
        local = (
            self.on_grid + self.off_grid + self.under_threshold + self.no_code + self.beside_regions
        )
        places = {
            "near the regions": (self.beside_regions, local, _REAL_SHARE_OUTSIDE),
            "far from the regions": (self.far_from_regions, self.total, _REAL_SHARE_OUTSIDE),
            "in regions with no code": (self.no_code, local, _REAL_SHARE),
        }
        if lost := [
            f"{_amount(part, whole)} lies {place}"
            for place, (part, whole, least) in places.items()
            if part > least * whole
        ]:
            log.warning(
                'Some weight of layer "%s" is outside every region of layer "%s", and is left '
                "out. That is normal only if the layer covers more than the regions do.\n  %s: %s.",
                *(layer, regions, name, ", and ".join(lost)),
            )
        # A length or an area that has no shape has no known weight either.
        is_unknown = not self.shapeless and self.n_shapeless > _REAL_SHARE * self.n_selected
        if is_unknown or self.shapeless > _REAL_SHARE * (local + self.shapeless):
            weight = f", which weigh {_amount(self.shapeless, self.total)}" * bool(self.shapeless)
            log.warning(
                'Some features of layer "%s" have no shape, or none with a size, and are left '
                "out.\n  %s: skipped %d features%s.",
                *(layer, name, self.n_shapeless, weight),
            )
        elif self.n_shapeless:
            log.info("Skipped %d features with no shape, or none with a size.", self.n_shapeless)
        if self.under_threshold > _REAL_SHARE_OUTSIDE * local:
            log.warning(
                'Much of the weight of layer "%s" is in regions that weigh less than the '
                "threshold, which count as missing. Lower the threshold, or scale the weight up."
                "\n  %s: %s.",
                *(layer, name, _amount(self.under_threshold, local)),
            )
        if self.counted_twice > _REAL_SHARE * local:
            log.warning(
                'Regions of layer "%s" overlap, and each of them counts the weight there.'
                "\n  %s: %s is counted twice.",
                *(regions, name, _amount(self.counted_twice, local)),
            )


def _amount(part: float, whole: float) -> str:
    figures = (
        f"{number:,.0f}" if 1000 <= number < 1e15 else f"{number:.4g}" for number in (part, whole)
    )
    return "{} of {} ({:.3g}%)".format(*figures, 100 * part / whole)
