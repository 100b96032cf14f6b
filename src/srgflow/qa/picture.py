"""A map as a PNG file, with its title, outlines and legend."""

import warnings
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch, Rectangle
from matplotlib.path import Path as Outline

from srgflow.arrays import run_starts
from srgflow.atomic import replacing
from srgflow.errors import shorten
from srgflow.qa.canvas import Canvas
from srgflow.qa.rings import ring_vertices
from srgflow.qa.scale import Classes, Scale
from srgflow.qa.shapes import Shapes

# In inches.
_WIDTH, _TALLEST_MAP, _SIDE, _ABOVE, _BELOW = 10.0, 9.0, 0.2, 0.7, 0.95
_LOWEST_DPI = 150
_INK, _GREY = "#1c2430", "#5b6675"


def save_picture(
    path: Path,
    title: str,
    caption: str,
    classes: Classes,
    scale: Scale,
    canvas: Canvas,
    outlines: Shapes,
) -> None:
    west, south, east, north = canvas.view
    aspect = (north - south) * canvas.stretch / (east - west)
    tall = min((_WIDTH - 2 * _SIDE) * aspect, _TALLEST_MAP)
    wide, height = tall / aspect, tall + _ABOVE + _BELOW
    # No pixel of the canvas may fall between two of the picture.
    dpi = max(_LOWEST_DPI, round(1.06 * max(canvas.width / wide, canvas.height / tall)))
    figure = Figure((_WIDTH, height), dpi=min(dpi, 2 * _LOWEST_DPI))

    def axes_at(bottom: float, across: float, up: float) -> Axes:
        box = ((1 - across / _WIDTH) / 2, bottom / height, across / _WIDTH, up / height)
        return figure.add_axes(box, frameon=False, xticks=[], yticks=[])

    def write(y: float, text: str, size: int, colour: str, weight: str = "normal") -> None:
        style = {"size": size, "color": colour, "weight": weight, "parse_math": False}
        figure.text(0.5, y / height, shorten(text, 90), ha="center", **style)  # type: ignore[arg-type]

    _draw_map(axes_at(_BELOW, wide, tall), scale.palette[classes], canvas, outlines)
    _draw_legend(axes_at(0.4, 7, 0.16), scale)
    write(height - 0.35, title, 13, _INK, "bold")
    if grid := canvas.grid:
        write(height - 0.58, f"{grid.name}, {grid.ncols} x {grid.nrows} cells", 9, _GREY)
    write(0.66, caption, 10, _INK)
    with replacing(path) as partial, warnings.catch_warnings(action="ignore"):  # missing glyphs
        figure.savefig(partial, format="png", pil_kwargs={"compress_level": 3})


def _draw_map(axes: Axes, colours: Classes, canvas: Canvas, outlines: Shapes) -> None:
    west, south, east, north = canvas.bounds
    axes.imshow(colours, extent=(west, east, south, north), interpolation="none", aspect="auto")
    xy, ring, _ = ring_vertices(outlines)
    if len(xy):
        lines = Outline(xy, np.where(run_starts(ring), Outline.MOVETO, Outline.LINETO))
        width = float(np.clip(6 / np.sqrt(len(outlines.codes)), 0.15, 0.5))
        axes.add_artist(PathPatch(lines, fill=False, edgecolor=_INK, alpha=0.55, linewidth=width))
    if canvas.shapes is None:
        frame = (west, south), east - west, north - south
        axes.add_artist(Rectangle(*frame, fill=False, edgecolor=_GREY, linewidth=0.8))
    axes.set(xlim=canvas.view[0::2], ylim=canvas.view[1::2])


def _draw_legend(axes: Axes, scale: Scale) -> None:
    count = len(scale.colours)
    axes.imshow(scale.colours[None], extent=(0, count, 0, 1), interpolation="none", aspect="auto")
    axes.set_xticks(range(1, count), scale.labels)
    axes.tick_params(labelsize=9, colors=_INK, length=3)
