"""The HTML report of a set, with its maps and exports."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

from srgflow.arrays import Bools, Texts
from srgflow.atomic import refuse_to_replace, write_text
from srgflow.codes import find_codes, index_codes
from srgflow.layers.shapes import within
from srgflow.maps.base import BaseMap, CodedFile, open_base_map
from srgflow.maps.colours import log_legend
from srgflow.maps.picture import Painter, save_picture
from srgflow.qa.findings import Level, attention, judge
from srgflow.qa.page import Sheet, map_data, render_page
from srgflow.qa.sums import RegionSums, regions_with_rows
from srgflow.qa.values import FRACTION, cell_values, check_export, export
from srgflow.surrogates.files.srgdesc import Entry, read_srgdesc
from srgflow.surrogates.table import Surrogate
from srgflow.text.values import distinct_names, plain_name
from srgflow.threads import map_in_threads

log = logging.getLogger(__name__)


def write_report(
    srgdesc: Path,
    page: Path,
    *,
    regions: CodedFile | None = None,
    polygons: CodedFile | None = None,
    gis: str | None = None,
    threads: int | None = None,
) -> None:
    """Write the page, and in the folder NAME_maps beside it each map as PNG.

    `gis`, "geotiff" or "geopackage", adds a file of each surrogate's values. `regions` and
    `polygons` name layers for a set that has no cache of its shapes.
    """
    source = read_srgdesc(srgdesc)
    groups = source.by_file()
    refuse_to_replace([srgdesc, *(entry.path for entry in source.entries)], [page])
    base = open_base_map(source.target, source.entries, regions, polygons)
    if gis:
        check_export(gis, base)
    painters = {label: Painter(base, [label]) for label in base.regions} if base else {}
    names = distinct_names(plain_name(entry.key) for entry in source.entries)
    stems = dict(zip(source.entries, names, strict=True))

    def draw(entry: Entry, surrogate: Surrogate) -> Sheet:
        values, maps = cell_values(surrogate, entry), {}
        stem = page.with_name(f"{page.stem}_maps") / stems[entry]
        for meaning, cells in values.items() if base else ():
            assert base
            places = base.places(cells.cell, cells.polygons)
            if unknown := int((places < 0).sum()):
                message = "%s: %d polygons with a %s have no shape, and are in no map or export."
                log.warning(message, entry.key, unknown, meaning)
            image = base.paint(places, cells.value)
            legend, caption = log_legend(image), _caption(meaning, surrogate.metadata, base)
            title = f"{surrogate.name} ({entry.label} {entry.code})"
            path = stem.with_name(stem.name + (".png" if meaning == FRACTION else "_weight.png"))
            save_picture(path, painters[entry.label].draw(image, legend, title, caption))
            maps[meaning] = map_data(image, legend, caption, unknown)
        if gis and base:
            export(gis, stem, values, base)
        counts = RegionSums.of(surrogate), len(values[FRACTION].cell)
        return Sheet(replace(entry, name=surrogate.name), surrogate.metadata, *counts, maps)

    def read_file(entries: list[Entry]) -> list[Sheet]:
        return list(map(draw, entries, source.load_together(entries)))

    sheets = [sheet for found in map_in_threads(read_file, groups, threads) for sheet in found]
    sheets.sort(key=lambda sheet: (sheet.entry.label, sheet.entry.code))
    verdicts = []
    for label in dict.fromkeys(sheet.entry.label for sheet in sheets):
        codes, at_edge = _regions_and_edge(sheets, label, base)
        own = (sheet for sheet in sheets if sheet.entry.label == label)
        verdicts += [judge(sheet.sums.on(codes), sheet.metadata, at_edge) for sheet in own]
    write_text(page, render_page(source, sheets, verdicts, base))
    for concern, cases in attention(verdicts).items():
        level = logging.WARNING if concern.level == Level.FAULT else logging.INFO
        log.log(level, "%s: %d of %d surrogates.", concern.title, len(cases), len(verdicts))


def _caption(meaning: str, metadata: Mapping[str, str], base: BaseMap) -> str:
    cell = "cell" if base.target.grid else "polygon"
    if meaning == FRACTION:
        return f"Share of a region's weight in the {cell}, summed over regions"
    stated = (metadata.get(key, "") for key in ("WEIGHT FUNCTION", "WEIGHT ATTRIBUTE"))
    weight = next((text for text in stated if text.upper() not in ("", "NONE")), "")
    return f"Weight in the {cell} before gap-filling: {weight or 'count, length or area'}"


def _regions_and_edge(
    sheets: Sequence[Sheet], label: str, base: BaseMap | None
) -> tuple[Texts, Bools]:
    """The regions that a label's surrogates have or that lie on the grid, and which are cut."""
    sums = [sheet.sums for sheet in sheets if sheet.entry.label == label]
    regions = regions_with_rows(sums)
    if not (base and (grid := base.target.regular_grid) and len(base.regions[label].codes)):
        return regions, np.any([each.on(regions).touches_edge for each in sums], axis=0)
    outlines, slack = base.regions[label].coded_like(regions), grid.tolerance
    west, south, east, north = grid.bounds
    if len(regions) and (find_codes(regions, outlines.codes) < 0).all():
        log.warning("No region of %s has its code among the outlines. Check the attribute.", label)
    else:
        is_on_grid = outlines.meet((west + slack, south + slack, east - slack, north - slack))
        anywhere = regions_with_rows(sheet.sums for sheet in sheets)
        is_forgotten = is_on_grid & (find_codes(outlines.codes, anywhere) < 0)
        regions, _ = index_codes(np.concatenate([regions, outlines.codes[is_forgotten]]))
    place, boxes = find_codes(regions, outlines.codes), shapely.bounds(outlines.geometry)
    is_inside = within(boxes, (west - slack, south - slack, east + slack, north + slack))
    touches = np.any([each.on(regions).touches_edge for each in sums], axis=0)
    return regions, np.where(place >= 0, ~is_inside[place], touches)
