"""The report as one HTML file.

The overview is plain HTML. Each surrogate's maps and regions are a block of JSON that the script
reads only when that surrogate is shown, which keeps a page of a hundred of them quick.
"""

import base64
import hashlib
import io
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import resources
from typing import Any

import jinja2
import numpy as np
from markupsafe import Markup
from PIL import Image

from srgflow.arrays import Texts
from srgflow.codes import find_codes
from srgflow.qa.backdrop import Backdrop
from srgflow.qa.canvas import Canvas
from srgflow.qa.findings import EMPTY, MOSTLY_FILLED, OUTSIDE, Concern, State, Verdict, attention
from srgflow.qa.rings import svg_paths, to_svg
from srgflow.qa.scale import Classes, Scale
from srgflow.qa.shapes import Shapes
from srgflow.spec.rows import CREATE_COLUMNS, FALLBACK_COLUMNS, MERGE_COLUMN
from srgflow.surrogates.files.srgdesc import Entry, Srgdesc
from srgflow.targets.grid import Grid, GridType
from srgflow.targets.polygons import PolygonSet
from srgflow.targets.target import Target
from srgflow.version import __version__

_SCRIPTS = ("tables.js", "map.js", "sheet.js")
_RECIPE_KEYS = (
    *CREATE_COLUMNS,
    MERGE_COLUMN,
    "OUTSRG",
    *FALLBACK_COLUMNS,
    "DENOMINATOR_THRESHOLD",
    "REGRIDDED FROM",
    "NORMALIZED TO WITHIN",
)


@dataclass(frozen=True, eq=False)
class Map:
    """`png` holds the classes, and `unplaced` counts the polygons that have no shape."""

    caption: str
    scale: Scale
    png: bytes
    unplaced: int

    def classes(self) -> Classes:
        return np.asarray(Image.open(io.BytesIO(self.png)))


@dataclass(frozen=True, eq=False)
class Sheet:
    """All that the page says of one surrogate."""

    entry: Entry
    name: str
    metadata: Mapping[str, str]
    n_cells: int
    maps: Mapping[str, Map]
    verdict: Verdict

    @property
    def recipe(self) -> dict[str, str]:
        return {key: self.metadata[key] for key in _RECIPE_KEYS if self.metadata.get(key)}


def render_page(
    source: Srgdesc, sheets: Sequence[Sheet], backdrop: Backdrop, outlines: Mapping[str, Shapes]
) -> str:
    files = resources.files(__name__)
    script = "".join((files / name).read_text(encoding="utf-8") for name in _SCRIPTS)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(json=_json, percent=_percent, amount=_amount, size=_size)
    regions = {sheet.entry.label: sheet.verdict.totals.regions for sheet in sheets}
    canvas = backdrop.canvas
    labels = [_label(codes, outlines[label], canvas) for label, codes in regions.items()]
    return environment.from_string((files / "page.html").read_text(encoding="utf-8")).render(
        source=source,
        title=_target_name(source.target),
        target=_describe(source.target, backdrop),
        hint=_hint(source.target, backdrop, outlines),
        version=__version__,
        sheets=sheets,
        attention=attention([sheet.verdict for sheet in sheets]),
        State=State,
        shared={"labels": labels, "frame": _frame(canvas) if canvas else None},
        details=[_details(s, list(regions).index(s.entry.label), sheets) for s in sheets],
        style=Markup((files / "page.css").read_text(encoding="utf-8")),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _label(regions: Texts, outlines: Shapes, canvas: Canvas | None) -> dict[str, Any]:
    """What the surrogates of one region label share."""
    return {
        "regions": regions.tolist(),
        "outlines": svg_paths(outlines, canvas) if canvas else [],
        "outlineCodes": outlines.codes.tolist(),
        "outlineRegions": find_codes(outlines.coded_like(regions).codes, regions).tolist(),
    }


def _details(sheet: Sheet, label: int, sheets: Sequence[Sheet]) -> dict[str, Any]:
    totals = sheet.verdict.totals
    own_first = sorted(sheets, key=lambda other: other.entry.label == sheet.entry.label)
    names = {other.entry.code: other.name for other in own_first}
    sources = np.unique(totals.filled_from[totals.is_filled])
    off = np.flatnonzero(totals.is_not_one | (totals.remainder > 0))
    return {
        "label": label,
        "state": sheet.verdict.state.tolist(),
        "sources": [f"{code} {names.get(code, '')}".strip() for code in sources.tolist()],
        "source": np.where(totals.is_filled, sources.searchsorted(totals.filled_from), -1).tolist(),
        "pulled": np.flatnonzero(sheet.verdict.is_pulled).tolist(),
        "off": off.tolist(),
        "sums": totals.sums[off].round(10).tolist(),
        "remainders": totals.remainder[off].round(10).tolist(),
        "maps": {
            meaning: {
                "caption": shown.caption,
                "breaks": shown.scale.labels,
                "colours": shown.scale.hex_colours,
                "unplaced": shown.unplaced,
                "image": "data:image/png;base64," + base64.b64encode(shown.png).decode(),
            }
            for meaning, shown in sheet.maps.items()
        },
    }


def _frame(canvas: Canvas) -> dict[str, Any]:
    west, south, east, north = canvas.bounds
    corners = np.array([(west, north), (east, south), (canvas.view[2], canvas.view[1])])
    start, end, size = to_svg(corners, canvas)
    return {
        "size": size.tolist(),
        "image": [*start.tolist(), *(end - start).tolist()],
        "pixels": [canvas.width, canvas.height],
        "block": canvas.block if canvas.shapes is None else 0,
    }


def _target_name(target: Target) -> str:
    return target.title


def _describe(target: Target, backdrop: Backdrop) -> str:
    if not isinstance(target, Grid):
        assert isinstance(target, PolygonSet)
        return f"Polygons, by {target.attribute}" if target.attribute else "Polygons"
    count = f"{target.ncols} \N{MULTIPLICATION SIGN} {target.nrows}"
    if backdrop.regular_grid is None:
        return f"E-grid of {count} cells"
    unit, per = ("\N{DEGREE SIGN}", 1) if target.gdtyp == GridType.LAT_LON else (" km", 1000)
    sizes = dict.fromkeys(f"{size / per:g}" for size in (target.xcell, target.ycell))
    projection = GridType(target.gdtyp).name.replace("_", " ").title().replace("Utm", "UTM")
    return f"{count} cells of {' by '.join(sizes)}{unit}, {projection}"


def _hint(target: Target, backdrop: Backdrop, outlines: Mapping[str, Shapes]) -> str:
    """What the maps lack, and how to supply it."""
    if backdrop.canvas is None:
        return (
            "There are no maps, since the polygons are unknown. Name their layer with --polygons."
        )
    if isinstance(target, Grid) and not backdrop.regular_grid and not backdrop.canvas.shapes:
        return "The shapes of this E-grid's cells are unknown, so it is drawn by column and row."
    if not any(len(shapes.codes) for shapes in outlines.values()):
        return "For region outlines, name their layer with --regions."
    return ""


def _json(value: object) -> Markup:
    """JSON that no text inside it can end the script element of."""
    return Markup(json.dumps(value, separators=(",", ":")).replace("<", "\\u003c"))


def _percent(share: float) -> str:
    return "< 0.01%" if 0 < share < 1e-4 else f"{float(f'{100 * share:.3g}'):g}%"


def _size(size: float, concern: Concern) -> str:
    if concern in (MOSTLY_FILLED, OUTSIDE):
        return _percent(size)
    return "" if concern == EMPTY else f"{size:,.0f} region{'' if size == 1 else 's'}"


def _amount(weight: float) -> str:
    return f"{weight:,.0f}" if 1000 <= weight < 1e12 else f"{weight:.4g}"
