"""The report as one HTML file.

The overview is plain HTML. Each surrogate's maps and regions are a block of JSON that the script
reads only when that surrogate is shown, which keeps a page of a hundred of them quick.
"""

import base64
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import resources
from typing import Any

import jinja2
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from markupsafe import Markup

from srgflow.arrays import Floats, Texts, offsets_of, run_starts
from srgflow.codes import find_codes
from srgflow.maps.base import BaseMap
from srgflow.maps.colours import Legend
from srgflow.maps.outlines import Outlines
from srgflow.qa.findings import EMPTY, MOSTLY_FILLED, OUTSIDE, Concern, Status, Verdict, attention
from srgflow.qa.sums import RegionSums
from srgflow.spec.rows import CREATE_COLUMNS, FALLBACK_COLUMNS, MERGE_COLUMN
from srgflow.surrogates.files.srgdesc import Entry, Srgdesc
from srgflow.targets.grid import GridType
from srgflow.targets.target import Target
from srgflow.text.columns import integer_text, join
from srgflow.version import __version__

_SVG_UNITS = 20_000  # along the longer side; whole numbers keep the page small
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
class Sheet:
    """What is kept of one surrogate while the others are read."""

    entry: Entry
    metadata: Mapping[str, str]
    sums: RegionSums
    n_cells: int
    maps: Mapping[str, dict[str, Any]]

    @property
    def recipe(self) -> dict[str, str]:
        return {key: self.metadata[key] for key in _RECIPE_KEYS if self.metadata.get(key)}


def map_data(image: Floats, legend: Legend, caption: str, unplaced: int) -> dict[str, Any]:
    """One map as the script takes it. `unplaced` counts the polygons that have no shape."""
    return {
        "caption": caption,
        "breaks": legend.labels,
        "colours": legend.hex_colours,
        "unplaced": unplaced,
        "image": "data:image/png;base64," + base64.b64encode(legend.png(image)).decode(),
    }


def render_page(
    source: Srgdesc, sheets: Sequence[Sheet], verdicts: Sequence[Verdict], base: BaseMap | None
) -> str:
    files = resources.files(__name__)
    script = "".join((files / name).read_text(encoding="utf-8") for name in _SCRIPTS)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(percent=_percent, amount=_amount, size=_size)
    judged = list(zip(sheets, verdicts, strict=True))
    regions = {sheet.entry.label: verdict.regions.codes for sheet, verdict in judged}
    labels = [_label(label, codes, base) for label, codes in regions.items()]
    return environment.from_string((files / "page.html").read_text(encoding="utf-8")).render(
        source=source,
        title=source.target.title,
        target=_describe(base.target if base else source.target),
        hint=_hint(base),
        version=__version__,
        sheets=sheets,
        verdicts=verdicts,
        attention=attention(verdicts),
        Status=Status,
        shared={"labels": labels, "frame": _frame(base) if base else None},
        details=[_details(s, v, list(regions).index(s.entry.label), sheets) for s, v in judged],
        style=Markup((files / "page.css").read_text(encoding="utf-8")),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _label(label: str, regions: Texts, base: BaseMap | None) -> dict[str, Any]:
    """What the surrogates of one label share."""
    if not base:
        return {"regions": regions.tolist(), "outlines": [], "outlineRegions": []}
    outlines = base.regions[label]
    return {
        "regions": regions.tolist(),
        "outlines": _svg_paths(outlines, base),
        "outlineCodes": outlines.codes.tolist(),
        "outlineRegions": find_codes(outlines.coded_like(regions).codes, regions).tolist(),
    }


def _svg_paths(outlines: Outlines, base: BaseMap) -> list[str]:
    """One path for each shape, in relative steps."""
    xy, ring, shape = base.rings(outlines)
    points = np.rint(np.clip(xy, -100, 100) * _SVG_UNITS).astype(np.int64)
    is_first = run_starts(ring)
    steps = np.where(is_first[:, None], points, points - np.roll(points, 1, axis=0))
    pairs = join(",", integer_text(steps[:, 0]), integer_text(steps[:, 1]))
    commands = pc.if_else(is_first, join("", "M", pairs, "l"), join("", pairs, " "))
    offsets = offsets_of(np.bincount(shape, minlength=len(outlines.codes)))
    return pc.binary_join(pa.LargeListArray.from_arrays(offsets, commands), "").to_pylist()


def _details(sheet: Sheet, verdict: Verdict, label: int, sheets: Sequence[Sheet]) -> dict[str, Any]:
    sums = verdict.regions
    own_first = sorted(sheets, key=lambda other: other.entry.label == sheet.entry.label)
    names = {other.entry.code: other.entry.name for other in own_first}
    sources = np.unique(sums.filled_from[sums.is_filled])
    off = np.flatnonzero(sums.is_not_one | (sums.remainder > 0))
    return {
        "label": label,
        "state": verdict.status.tolist(),
        "sources": [f"{code} {names.get(code, '')}".strip() for code in sources.tolist()],
        "source": np.where(sums.is_filled, sources.searchsorted(sums.filled_from), -1).tolist(),
        "pulled": np.flatnonzero(verdict.is_pulled).tolist(),
        "off": off.tolist(),
        "sums": sums.sums[off].round(10).tolist(),
        "remainders": sums.remainder[off].round(10).tolist(),
        "maps": sheet.maps,
    }


def _frame(base: BaseMap) -> dict[str, Any]:
    start, end, size = base.corners() * _SVG_UNITS
    return {
        "size": size.tolist(),
        "image": [*start.tolist(), *(end - start).tolist()],
        "pixels": [base.width, base.height],
        "block": base.block,
    }


def _describe(target: Target) -> str:
    if not (grid := target.grid):
        return f"Polygons, by {target.sum_columns[0]}".removesuffix(", by ")
    count = f"{grid.ncols} \N{MULTIPLICATION SIGN} {grid.nrows}"
    if not target.regular_grid:
        return f"E-grid of {count} cells"
    unit, per = ("\N{DEGREE SIGN}", 1) if grid.gdtyp == GridType.LAT_LON else (" km", 1000)
    sizes = dict.fromkeys(f"{size / per:g}" for size in (grid.xcell, grid.ycell))
    projection = GridType(grid.gdtyp).name.replace("_", " ").title().replace("Utm", "UTM")
    return f"{count} cells of {' by '.join(sizes)}{unit}, {projection}"


def _hint(base: BaseMap | None) -> str:
    """What the maps lack, and how to supply it."""
    if not base:
        return "There are no maps: the polygons are unknown. Name their layer with --polygons."
    if not (base.target.regular_grid or base.polygons):
        return "The shapes of this E-grid's cells are unknown, so it is drawn by column and row."
    if not any(len(outlines.codes) for outlines in base.regions.values()):
        return "For region outlines, name their layer with --regions."
    return ""


def _percent(share: float) -> str:
    return "< 0.01%" if 0 < share < 1e-4 else f"{float(f'{100 * share:.3g}'):g}%"


def _size(size: float, concern: Concern) -> str:
    if concern in (MOSTLY_FILLED, OUTSIDE):
        return _percent(size)
    return "" if concern == EMPTY else f"{size:,.0f} region{'' if size == 1 else 's'}"


def _amount(weight: float) -> str:
    return f"{weight:,.0f}" if 1000 <= weight < 1e12 else f"{weight:.4g}"
