"""Maps as PNG files, each with its title, outlines and legend.

A picture is a class of colour at each pixel, under a layer of ink. So the outlines are drawn once
for all of a set's maps, and a file needs only a palette, which is quick to write.
"""

import functools
import io
from collections.abc import Mapping, Sequence
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.path import Path as Line
from matplotlib.transforms import Affine2D
from PIL import Image, ImageDraw, ImageFont

from srgflow.arrays import Floats, run_starts
from srgflow.atomic import replacing
from srgflow.errors import shorten
from srgflow.maps.base import BaseMap, open_base_map
from srgflow.maps.colours import Legend, log_legend
from srgflow.surrogates.files.srgdesc import Entry
from srgflow.targets.target import Target

# In pixels.
_WIDTH, _LONGER_SIDE, _SIDE, _ABOVE, _BELOW, _LEGEND = 1500, 1440, 30, 105, 145, 1050
_INK, _SHADES = (28, 36, 48), 16


class Painter:
    """Draws maps with the outlines of these labels' regions."""

    def __init__(self, base: BaseMap, labels: Sequence[str]) -> None:
        start, end, size = base.corners()
        # No pixel of the base map may fall between two of the picture.
        needed = max((base.width, base.height) / (end - start))
        scale = float(np.clip(needed + 1, _LONGER_SIDE, 2 * _LONGER_SIDE))
        width, height = max(_WIDTH, round(size[0] * scale) + 2 * _SIDE), round(size[1] * scale)
        left = (width - size[0] * scale) / 2
        renderer = RendererAgg(width, height, 72)
        pen, placed = renderer.new_gc(), Affine2D().scale(scale, -scale).translate(left, height)
        for outlines in (base.regions[label] for label in labels):
            xy, ring, _ = base.rings(outlines)
            pen.set_linewidth(float(np.clip(12 / np.sqrt(len(outlines.codes) + 1), 0.3, 1)))
            line = Line(xy, np.where(run_starts(ring), Line.MOVETO, Line.LINETO))
            renderer.draw_path(pen, line, placed)
        ink = np.asarray(renderer.buffer_rgba())[..., 3] * 0.55
        ink[:, : round(left)] = ink[:, width - round(left) :] = 0
        self._ink = Image.fromarray(np.pad(ink.astype(np.uint8), ((_ABOVE, _BELOW), (0, 0))))
        self._box = np.rint(np.array([start, end]) * scale + (left, _ABOVE)).astype(int)
        self._credits = base.credits
        self._view = round(left), _ABOVE, width - round(left), _ABOVE + height
        self._grid, self.size = base.target.grid, self._ink.size
        if not base.polygons:
            ImageDraw.Draw(self._ink).rectangle(self._box.ravel().tolist(), outline=170)

    def outline_png(self) -> bytes:
        """The outlines alone, over the base map's view, on a clear ground, and dark for print."""
        picture, data = (
            self._ink.crop(self._view).point(lambda ink: min(ink // 9, _SHADES - 1)),
            io.BytesIO(),
        )
        picture.putpalette(bytes(_INK) * _SHADES)
        picture.save(data, "PNG", transparency=bytes(range(0, 256, 256 // _SHADES)))
        return data.getvalue()

    def draw(
        self,
        image: Floats,
        legend: Legend,
        title: str,
        caption: str,
        credits: Sequence[str] | None = None,
    ) -> Image.Image:
        """`image` is from the base map's `paint`. The credits are the whole set's, unless given."""
        ink, classes = self._ink.copy(), Image.new("L", self.size)
        width, height = self.size

        def write(x: float, y: float, text: str, size: int, face: str = "") -> None:
            ImageDraw.Draw(ink).text(
                (x, y), shorten(text, 2400 // size), 255, _font(size, face), "ms"
            )

        write(width / 2, 52, title, 27, "-Bold")
        if grid := self._grid:
            write(width / 2, 87, f"{grid.name}, {grid.ncols} x {grid.nrows} cells", 19)
        write(width / 2, height - 100, caption, 21)
        owed = dict.fromkeys(self._credits if credits is None else credits)
        write(width / 2, height - 8, "; ".join(owed), 15)
        start, end = self._box
        cells = Image.fromarray(legend.classify(image))
        classes.paste(cells.resize((end - start).tolist(), Image.Resampling.NEAREST), tuple(start))
        left, step = (width - _LEGEND) // 2, _LEGEND // len(legend.colours)
        filled, gap = legend.n_filled, 20 * bool(legend.n_filled)
        for number, label in enumerate([*[""] * filled, *legend.labels, ""], 1):
            right = left + number * step + (gap if number > filled else -gap)
            shown = number if number > filled else filled + 1 - number  # pale first
            classes.paste(shown, (right - step, height - 84, right, height - 60))
            write(right, height - 34, label, 19)
        write(left + filled * step / 2 - gap, height - 34, "gap-filled" if filled else "", 19)
        picture = Image.fromarray(np.asarray(classes) * _SHADES + np.asarray(ink) // _SHADES)
        shaded = np.linspace(legend.palette, _INK, _SHADES, axis=1)
        picture.putpalette(shaded.astype(np.uint8).tobytes())
        return picture


@functools.cache
def _font(size: int, face: str) -> ImageFont.FreeTypeFont:
    folder = Path(matplotlib.get_data_path(), "fonts", "ttf")
    return ImageFont.truetype(
        folder / f"DejaVuSans{face}.ttf", size, layout_engine=ImageFont.Layout.BASIC
    )


def save_picture(path: Path, picture: Image.Image) -> None:
    with replacing(path) as partial:
        picture.save(partial, "PNG", compress_level=3)


def save_panels(
    path: Path, grid: Target, entries: Sequence[Entry], panels: Mapping[str, Floats], caption: str
) -> None:
    """A map for each title and its value in every cell, two to a row, on the entries' outlines."""
    base = open_base_map(grid, entries)
    assert base
    painter = Painter(base, list(base.regions))
    width, height = painter.size
    size = min(len(panels), 2) * width, (len(panels) + 1) // 2 * height
    sheet = Image.new("RGB", size, "white")
    for number, (title, values) in enumerate(panels.items()):
        image = base.paint(base.places(np.arange(len(values)), np.array([], str)), values)
        picture = painter.draw(image, log_legend(image), title, caption)
        sheet.paste(picture, (number % 2 * width, number // 2 * height))
    save_picture(path, sheet)
