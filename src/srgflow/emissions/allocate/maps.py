"""A picture of gridded emissions."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from srgflow.arrays import Floats
from srgflow.atomic import replacing
from srgflow.targets.grid import Grid

MOST_PANELS = 4
_MOST_DECADES = 4
_PANEL_INCHES = 5


def draw_map(path: Path, grid: Grid, panels: Mapping[str, Floats], units: str, title: str) -> None:
    """One panel for each pollutant, on a logarithmic scale. Cells with nothing stay grey."""
    across = min(len(panels), 2)
    down = -(-len(panels) // across)
    shape = np.clip(grid.nrows * grid.ycell / (grid.ncols * grid.xcell), 0.2, 1.5)
    size = (across * (_PANEL_INCHES + 1.2), down * (_PANEL_INCHES * shape + 0.7) + 0.4)
    figure = Figure(figsize=size, layout="constrained")
    figure.suptitle(f"{title}, on grid {grid.name}", parse_math=False)
    for number, (name, tons) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(down, across, number, facecolor="0.93")
        top = tons.max() or 1
        # Slivers of cells along a border would otherwise take up most of the scale.
        low = np.percentile(tons[tons > 0], 5) if tons.any() else 0
        image = axes.imshow(
            np.ma.masked_equal(tons, 0).reshape(grid.nrows, grid.ncols),
            norm=LogNorm(np.clip(low, top / 10**_MOST_DECADES, top / 10), top),
            cmap="magma_r",
            origin="lower",
            extent=(0.5, grid.ncols + 0.5, 0.5, grid.nrows + 0.5),
            aspect=grid.ycell / grid.xcell,
            interpolation="nearest",
        )
        axes.set_title(f"{name}: {tons.sum():,.6g} {units}", parse_math=False)
        axes.set(xlabel="column", ylabel="row")
        figure.colorbar(image, label=f"{units} per cell", extend="min", shrink=0.85)
    with replacing(path) as partial:
        figure.savefig(partial, dpi=110)
