"""The report as one HTML file.

All that is printed is plain HTML. The scripts add the search, the zooming map and exact values.
"""

import base64
import functools
import hashlib
import json
import logging
import math
import re
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2
from markupsafe import Markup

from srgflow.arrays import Bools
from srgflow.atomic import write_text
from srgflow.maps.base import BaseMap
from srgflow.maps.picture import Painter
from srgflow.qa.findings import FORGOTTEN, Concern, Level, RegionStatus, Verdict, attention
from srgflow.qa.headers import LEDGER_PARTS, Header
from srgflow.qa.page.data import cell_data, frame_data, label_data, row_holders, sheet_data
from srgflow.qa.records import RunRecords, has_passed
from srgflow.qa.sheets import Sheet
from srgflow.spec.rows import CREATE_COLUMNS, FALLBACK_COLUMNS, MERGE_COLUMN
from srgflow.surrogates.files.srgdesc import Srgdesc
from srgflow.targets.grid import GridType
from srgflow.targets.target import Target
from srgflow.text.values import to_number
from srgflow.version import __version__

log = logging.getLogger(__name__)

MOST_BYTES = 24_000_000  # so that a page can be sent by mail
_SCRIPTS = ("tables.js", "cells.js", "map.js", "sheet.js")
# A cause that surrogates share is followed by each one's amount: "... USA_100 (Population): 5%."
_DETAIL = re.compile(r"(?<=\.) (?=[\w-]+_\d+ \()")
_RECIPE_KEYS = (
    *CREATE_COLUMNS,
    MERGE_COLUMN,
    "OUTSRG",
    *FALLBACK_COLUMNS,
    "DENOMINATOR_THRESHOLD",
    "REGRIDDED FROM",
    "NORMALIZED TO WITHIN",
    "MADE BY",
    "DATE",
    "RECIPE",
)


@dataclass(frozen=True, eq=False)
class Report:
    """All that the page shows. Where a result lists surrogates, it gives positions in `sheets`."""

    source: Srgdesc
    base: BaseMap | None
    painters: Mapping[str, Painter]
    records: RunRecords
    sheets: Sequence[Sheet]
    verdicts: Sequence[Verdict]
    is_forgotten: Mapping[str, Bools]  # by label and region

    @functools.cached_property
    def labels(self) -> dict[str, dict[str, Any]]:
        pairs = zip(self.sheets, self.verdicts, strict=True)
        regions = {sheet.entry.label: verdict.regions.codes for sheet, verdict in pairs}
        return {key: label_data(key, own, self.sheets, self.base) for key, own in regions.items()}

    @functools.cached_property
    def forgotten(self) -> list[str]:
        """The regions that reach the grid, and that no surrogate has."""
        return [
            name for label, marks in self.is_forgotten.items() for name in self.names(label, marks)
        ]

    def names(self, label: str, marks: Bools) -> list[str]:
        """The code and name of each of a label's regions that is marked."""
        codes, names = self.labels[label]["regions"], self.labels[label]["names"]
        return [f"{codes[index]} {names[index]}".strip() for index in marks.nonzero()[0]]

    @functools.cached_property
    def warnings(self) -> dict[str, dict[str, list[int]]]:
        """For each cause, what is said of it for some surrogates. The whole run's come first."""
        causes: dict[str, dict[str, list[int]]] = {text: {} for text in self.records.warnings}
        for text, positions in self._gather(lambda header: header.numbered("WARNING")).items():
            cause, *detail = _DETAIL.split(text, maxsplit=1)
            causes.setdefault(cause, {})["".join(detail)] = positions
        return causes

    @property
    def inputs(self) -> dict[tuple[str, str], list[int]]:
        return dict(sorted(self._gather(lambda header: header.inputs.items()).items()))

    @property
    def credits(self) -> dict[str, list[int]]:
        return self._gather(lambda header: header.credits)

    @property
    def level(self) -> Level:
        if self.records.errors:
            return Level.FAULT
        own = Level.CHECK if self.warnings or self.forgotten else Level.FINE
        return min(own, *(verdict.level for verdict in self.verdicts))

    @property
    def headline(self) -> str:
        if self.level == Level.FAULT:
            return "This set is not fit to use as it is"
        if self.level == Level.CHECK:
            return "This set is fit to use, if you accept the points to check"
        return "This set is fit to use"

    def _gather(self, facts_of: Callable[[Header], Iterable[Any]]) -> dict[Any, list[int]]:
        """Each fact in the header of a surrogate, or of a file that it is made from."""
        found: dict[Any, list[int]] = {}
        for position, sheet in enumerate(self.sheets):
            headers = (sheet.header, *sheet.made_from)
            for fact in dict.fromkeys(fact for header in headers for fact in facts_of(header)):
                found.setdefault(fact, []).append(position)
        return found


def write_page(page: Path, report: Report) -> None:
    """Exact cell values that would make the page too large go in files beside the maps."""
    sheets, holders = report.sheets, row_holders(report.sheets)
    details = list(map(sheet_data, sheets, report.verdicts, holders))
    render = functools.partial(_renderer(report), details=details)
    packed = map(cell_data, range(len(sheets)), sheets, holders)
    cells = [json.dumps(data, separators=(",", ":")) for data in packed]
    files = [sheet.stem.with_name(f"{sheet.stem.name}_cells.js") for sheet in sheets]
    text = render(cells=list(map(Markup, cells)), files=[])
    if report.base and len(text.encode(errors="replace")) > MOST_BYTES:
        for position, (file, data) in enumerate(zip(files, cells, strict=True)):
            write_text(file, f"receiveCells({position},{data});\n")
        text = render(cells=[], files=[quote(bytes(f.relative_to(page.parent))) for f in files])
        log.info("The page reads its exact cell values from %s. Keep both.", files[0].parent)
    else:
        for file in files:
            file.unlink(missing_ok=True)
    write_text(page, text)


def _renderer(report: Report) -> functools.partial[str]:
    folder = resources.files(__package__)
    script = "".join((folder / name).read_text(encoding="utf-8") for name in _SCRIPTS)
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: (folder / name).read_text(encoding="utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters.update(
        amount=_amount,
        counted=_counted,
        percent=_percent,
        png=_png,
        size=_size,
        recipe=_recipe,
        in_words=_in_words,
        number=to_number,
    )
    environment.tests["passed"] = has_passed
    base, sheets, verdicts = report.base, report.sheets, report.verdicts
    return functools.partial(
        environment.get_template("page.html").render,
        report=report,
        sheets=sheets,
        verdicts=verdicts,
        inputs=report.inputs,
        credits=report.credits,
        attention=attention(verdicts),
        target=_describe(base.target if base else report.source.target),
        hint=_hint(base),
        version=__version__,
        today=time.strftime("%Y-%m-%d %H:%M %Z"),
        Level=Level,
        Status=RegionStatus,
        ledger_parts=LEDGER_PARTS,
        labels=report.labels,
        FORGOTTEN=FORGOTTEN,
        outlines={label: painter.outline_png() for label, painter in report.painters.items()},
        frame=frame_data(base) if base else None,
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _recipe(header: Header) -> dict[str, str]:
    return {key: header.text(key) for key in _RECIPE_KEYS if header.text(key)}


def _in_words(header: Header) -> str:
    """What a surrogate is made of, in a line; empty if its header does not say."""
    if header.merge or not (layer := header.text("WEIGHT SHAPEFILE")):
        return header.merge
    weight = header.weight or header.measure
    words = f"{weight} of {layer}" if weight else layer
    return f"{words}, where {where}" if (where := header.text("FILTER FUNCTION")) else words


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


def _png(data: bytes) -> Markup:
    return Markup("data:image/png;base64," + base64.b64encode(data).decode())


def _percent(share: float) -> str:
    """Three digits, but never 0% or 100% for a share that is neither."""
    if 0 < share < 1e-4:
        return "< 0.01%"
    return "> 99.9%" if 0.999 < share < 1 - 1e-8 else f"{float(f'{100 * share:.3g}'):g}%"


def _counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def _size(size: float, concern: Concern) -> str:
    return {"share": _percent(size), "regions": _counted(size, "region")}.get(concern.unit, "")


def _amount(weight: float, total: float) -> str:
    """A part of a ledger, with as many decimals as give its total six digits."""
    if not 1e-3 <= total < 1e10:  # a ledger has only ten digits
        return f"{weight:.6g}"
    text = f"{weight:,.{max(0, 5 - math.floor(math.log10(total)))}f}"
    return text.rstrip("0").rstrip(".") if "." in text and weight.is_integer() else text
