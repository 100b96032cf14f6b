"""From weighed pieces to fractions."""

from collections import defaultdict
from collections.abc import Collection

import numpy as np
import pandas as pd

from srgflow.arrays import Floats, sum_by
from srgflow.checks.verify.areas import Cells
from srgflow.checks.verify.cut import WHOLE_REGION, Pieces


class Sums:
    """Weights by region and cell, for all the surrogates of a layer.

    `unchecked` has the reason for each region that could not be worked out.
    """

    def __init__(self, cells: Cells) -> None:
        self._cells = cells
        self._parts: dict[int, list[tuple[str, np.ndarray, Floats, Floats]]] = defaultdict(list)
        self.unchecked: dict[str, str] = {}

    def add(self, region: str, pieces: Pieces, densities: Floats) -> None:
        """`densities` has a row for each surrogate and a column for each feature."""
        cells, cell = np.unique(pieces.cell, return_inverse=True)
        for surrogate, density in enumerate(densities[:, pieces.feature]):
            weight, doubt = (sum_by(cell, density * part, len(cells)) for part in pieces[2:])
            if (is_used := weight + doubt > 0).any():
                self._parts[surrogate].append(
                    (region, cells[is_used], weight[is_used], doubt[is_used])
                )

    def fractions(self, surrogate: int, threshold: float, written: Collection[str]) -> pd.DataFrame:
        """Rows of region, cell, fraction and slack.

        Where rounding could put a region on either side of the threshold, it is kept if it is among
        those that are `written`.
        """
        none = np.empty(0)
        parts = [("", none.astype(np.int64), none, none), *self._parts[surrogate]]
        regions, cells, weights, doubts = zip(*parts, strict=True)
        columns = {
            "region": pd.Index(regions, dtype=object).repeat(list(map(len, cells))),
            "cell": np.concatenate(cells),
            "weight": np.concatenate(weights),
            "doubt": np.concatenate(doubts),
        }
        rows = pd.DataFrame(columns).groupby(["region", "cell"], as_index=False).sum()
        whole, rows = rows[rows.cell == WHOLE_REGION].set_index("region"), rows[rows.cell >= 0]
        least, most = (
            whole.weight * (1 - 1e-9) - whole.doubt,
            whole.weight * (1 + 1e-9) + whole.doubt,
        )
        is_sure = (least > 0) & (least >= threshold)
        whole = whole[is_sure | ((most >= threshold) & whole.index.astype(object).isin(written))]
        rows = rows[rows.region.isin(whole.index)]
        on_grid = (
            rows.groupby("region")[["weight", "doubt"]].sum().reindex(whole.index, fill_value=0)
        )
        labels = self._cells.labels(rows.cell.to_numpy())
        # Target polygons that overlap give a sum above 1, and no remainder.
        remainders = pd.DataFrame(
            {
                "region": whole.index,
                "cell": "" if labels.dtype == object else 0,
                "weight": (whole.weight - on_grid.weight).clip(lower=0).to_numpy(),
                "doubt": (whole.doubt + on_grid.doubt).to_numpy(),
            }
        )
        rows = pd.concat([rows.assign(cell=labels), remainders], ignore_index=True)
        total, doubt = whole[["weight", "doubt"]].reindex(rows.region).to_numpy().T
        fraction = (rows.weight / total).fillna(0).clip(upper=1)
        slack = ((rows.doubt + fraction * doubt) / (total - doubt).clip(0)).fillna(1)
        return rows[["region", "cell"]].assign(fraction=fraction, slack=slack)
