"""Legends: classes of colour at round numbers, evenly spaced in the logarithm."""

import io
import math
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from numpy.typing import NDArray
from PIL import Image

from srgflow.arrays import Floats

_LADDERS = ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3))
_MOST_BREAKS = 11
_LOW_PERCENTILE = 5  # slivers below it would spend the colours on nothing
_HIGH_PERCENTILE = 99.9
_DECADES_OF_CHANGE = 5
_FILLED_BREAKS = (-4, -1.5, 0)
_FILLED_COLOURS = np.array(
    [(86, 126, 180, 255), (152, 182, 218, 255), (205, 221, 239, 255)], np.uint8
)


@dataclass(frozen=True, eq=False)
class Legend:
    """One more colour than breaks: the lowest and highest classes are open-ended.

    The first `n_filled` classes hold negative values, which stand for gap-filled cells.
    """

    breaks: Floats
    colours: NDArray[np.uint8]
    n_filled: int = 0

    @property
    def labels(self) -> list[str]:
        """The breaks between the classes that are not gap-filled."""
        return [short_number(value) for value in self.breaks[self.n_filled :]]

    @property
    def hex_colours(self) -> list[str]:
        return [f"#{bytes(colour[:3]).hex()}" for colour in self.colours]

    @property
    def palette(self) -> NDArray[np.uint8]:
        """RGB by class, starting with white for no value."""
        return np.vstack([np.full((1, 3), 255, np.uint8), self.colours[:, :3]])

    def classify(self, image: Floats) -> NDArray[np.uint8]:
        """Each pixel's class, from 1; 0 where its value is 0."""
        classes = np.zeros(image.shape, dtype=np.uint8)
        classes[image != 0] = np.searchsorted(self.breaks, image[image != 0], side="right") + 1
        return classes

    def png(self, image: Floats) -> bytes:
        picture, data = Image.fromarray(self.classify(image)), io.BytesIO()
        picture.putpalette(self.palette.tobytes())
        picture.save(data, "PNG", transparency=0)
        return data.getvalue()


def log_legend(values: Floats) -> Legend:
    """The finest ladder of round numbers that spans most of the positive values.

    Negative ones are multiples of a gap-filled region's average, and get pale blues.
    """
    positive = values[values > 0] if (values > 0).any() else np.ones(1)
    low, high = np.percentile(positive, [_LOW_PERCENTILE, _HIGH_PERCENTILE])
    decades = range(math.floor(math.log10(low)) - 1, math.floor(math.log10(high)) + 1)
    for ladder in _LADDERS:
        steps = np.array([float(f"{step}e{decade}") for decade in decades for step in ladder])
        steps = steps[steps <= high]
        breaks = steps[min(np.searchsorted(steps, low), len(steps) - 2) :]
        if len(breaks) <= _MOST_BREAKS:
            break
    breaks = breaks[-_MOST_BREAKS:]
    colours = colormaps["YlOrRd"](np.linspace(0.17, 1, len(breaks) + 1), bytes=True)
    if not (values < 0).any():
        return Legend(breaks, colours)
    colours = np.vstack([_FILLED_COLOURS, colours])
    return Legend(np.append(_FILLED_BREAKS, breaks), colours, len(_FILLED_COLOURS))


def diverging_legend(changes: Floats, smallest: float) -> Legend:
    """Decades each side of 0, down to the largest change's hundred-thousandth or to `smallest`."""
    top = math.ceil(math.log10(np.abs(changes).max(initial=1e-12))) - 1
    bottom = max(top - _DECADES_OF_CHANGE + 1, math.ceil(math.log10(max(smallest, 1e-12))))
    steps = np.array([float(f"1e{power}") for power in range(min(bottom, top - 1), top + 1)])
    breaks = np.concatenate([-steps[::-1], steps])
    return Legend(breaks, colormaps["RdBu_r"](np.linspace(0, 1, len(breaks) + 1), bytes=True))


def short_number(value: float) -> str:
    """A round number in a few characters: 3e-5, 0.003, 30, 3k, 30M."""
    for size, letter in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if size <= abs(value) < 1000 * size:
            return f"{value / size:g}{letter}"
    if 1e-3 <= abs(value) < 1000:
        return f"{value:g}"
    digits, exponent = f"{value:.1e}".split("e")
    return f"{float(digits):g}e{int(exponent)}"
