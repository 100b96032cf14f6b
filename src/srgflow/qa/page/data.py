"""The JSON that the page's scripts read. A surrogate's is parsed only when it is shown."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from srgflow.arrays import Texts, offsets_of, run_starts
from srgflow.codes import find_codes
from srgflow.maps.base import BaseMap
from srgflow.maps.outlines import Outlines, cached_outlines
from srgflow.qa.findings import PULLED, SLIVERS, Verdict
from srgflow.qa.page.cells import RowBlock, pack
from srgflow.qa.sheets import Sheet
from srgflow.surrogates.table import NOT_FILLED
from srgflow.text.columns import integer_text, join

SVG_UNITS = 20_000  # along the longer side; whole numbers keep the page small


def label_data(
    label: str, regions: Texts, sheets: Sequence[Sheet], base: BaseMap | None
) -> dict[str, Any]:
    """What the surrogates of one label share: the regions' codes, names and outlines."""
    outlines = base.regions[label] if base else cached_outlines([])
    coded = outlines.coded_like(regions)
    tables = dict.fromkeys(t for sheet in sheets if sheet.entry.label == label for t in sheet.names)
    names = np.full(len(regions), "", dtype=object)
    for codes, stated in [(coded.codes, coded.names), *((t.codes, t.names) for t in tables)]:
        if (is_nameless := names == "").any():
            place = find_codes(regions[is_nameless], codes)
            names[is_nameless] = np.append(stated, "")[place]
    return {
        "regions": regions.tolist(),
        "names": list(map(str, names)),
        "outlines": _svg_paths(outlines, base) if base else [],
        "outlineCodes": outlines.codes.tolist(),
        "outlineRegions": find_codes(coded.codes, regions).tolist(),
    }


def frame_data(base: BaseMap) -> dict[str, Any]:
    """Where the image lies on the map, and which cell is under each of its points."""
    start, end, size = base.corners() * SVG_UNITS
    grid, polygons = base.target.grid, base.polygons
    return {
        "size": size.round(2).tolist(),
        "image": np.concatenate([start, end - start]).round(2).tolist(),
        "pixels": [base.width, base.height],
        "block": base.block,
        "grid": grid and [grid.ncols, grid.nrows],
        "polygons": polygons and polygons.codes.tolist(),
        "cover": polygons and pack(base.polygon_at_pixel() + 1),
    }


def sheet_data(sheet: Sheet, verdict: Verdict, holders: list[int]) -> dict[str, Any]:
    """Lists that go by region follow the label's. `source` counts the fallbacks from 1."""
    regions = verdict.regions
    off = np.flatnonzero(regions.is_not_one | (regions.remainder > 0))
    weights = (term.totals.on(regions.codes) for term in sheet.terms)
    return {
        "label": sheet.entry.label,
        "merge": sheet.header.merge,
        "units": sheet.header.units,
        "status": verdict.status.tolist(),
        "sources": [f"{code} {name}".strip() for code, name in sheet.fallbacks.items()],
        "source": np.searchsorted([NOT_FILLED, *sheet.fallbacks], regions.filled_from).tolist(),
        "pulled": np.flatnonzero(verdict.affected[PULLED]).tolist(),
        "slivers": np.flatnonzero(verdict.affected[SLIVERS]).tolist(),
        "off": off.tolist(),
        "sums": regions.sums[off].round(10).tolist(),
        "remainders": regions.remainder[off].round(10).tolist(),
        "terms": [
            {
                "name": term.header.name,
                "units": term.header.units,
                "weights": ",".join(f"{weight:.9g}" for weight in own.tolist()).replace("nan", ""),
            }
            for term, own in zip(sheet.terms, weights, strict=True)
        ],
        "rows": holders,
    }


def cell_data(position: int, sheet: Sheet, holders: list[int]) -> dict[str, Any]:
    """The exact values of a surrogate's cells, less the rows that another surrogate holds."""
    held = zip(sheet.rows.values(), holders, strict=True)
    blocks = [block.packed if holder == position else None for block, holder in held]
    return {"blocks": blocks, "weights": sheet.cell_weights}


def row_holders(sheets: Sequence[Sheet]) -> list[list[int]]:
    """For each sheet and each source of its rows, the sheet whose data has those rows.

    Gap-filled rows are kept only once, with their fallback, if the set has it with the same rows.
    """
    positions = {(sheet.entry.label, sheet.entry.code): at for at, sheet in enumerate(sheets)}

    def holder(own: int, source: int, block: RowBlock) -> int:
        at = positions.get((sheets[own].entry.label, source), own)
        return at if at != own and sheets[at].rows[NOT_FILLED].holds(block) else own

    return [[holder(own, *pair) for pair in sheet.rows.items()] for own, sheet in enumerate(sheets)]


def _svg_paths(outlines: Outlines, base: BaseMap) -> list[str]:
    """One path for each shape, in relative steps."""
    xy, ring, shape = base.rings(outlines)
    points = np.rint(np.clip(xy, -100, 100) * SVG_UNITS).astype(np.int64)
    is_first = run_starts(ring)
    steps = np.where(is_first[:, None], points, points - np.roll(points, 1, axis=0))
    pairs = join(",", integer_text(steps[:, 0]), integer_text(steps[:, 1]))
    commands = pc.if_else(is_first, join("", "M", pairs, "l"), join("", pairs, " "))
    offsets = offsets_of(np.bincount(shape, minlength=len(outlines.codes)))
    return pc.binary_join(pa.LargeListArray.from_arrays(offsets, commands), "").to_pylist()
