"""The HTML report of a set, with its maps and exports."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import shapely

from srgflow.arrays import Bools, Texts
from srgflow.atomic import refuse_to_replace
from srgflow.codes import find_codes, index_codes
from srgflow.errors import list_some
from srgflow.layers.shapes import within
from srgflow.maps.base import BaseMap, CodedFile, open_base_map
from srgflow.qa.export import check_export, export
from srgflow.qa.findings import FORGOTTEN, Level, attention, judge
from srgflow.qa.headers import Headers
from srgflow.qa.page.render import Report, write_page
from srgflow.qa.records import read_run_records
from srgflow.qa.sheets import Sheet, SheetReader
from srgflow.qa.sums import regions_with_rows
from srgflow.surrogates.files.srgdesc import read_srgdesc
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
    headers = Headers(source.entries)
    base = open_base_map(
        source.target, source.entries, regions, polygons, lambda e: headers.of(e).lines
    )
    if gis:
        check_export(gis, base)
    reader = SheetReader(
        source, headers, base, page.with_name(f"{page.stem}_maps"), exports=bool(gis)
    )
    sheets = []
    for found in map_in_threads(reader.read, groups, threads):
        for sheet, values in found:
            sheets.append(sheet)
            if gis and base:
                export(gis, sheet.stem, values, base)
    sheets.sort(key=lambda sheet: (sheet.entry.label, sheet.entry.code))
    records = read_run_records(entry.path.parent for entry in source.entries)
    verdicts, forgotten = [], {}
    for label in dict.fromkeys(sheet.entry.label for sheet in sheets):
        own = [sheet for sheet in sheets if sheet.entry.label == label]
        codes, at_edge = _regions_and_edge(sheets, label, base)
        sums = [sheet.sums.on(codes) for sheet in own]
        is_known = np.any([each.has_rows | (each.remainder > 0) for each in sums], axis=0)
        forgotten[label] = is_forgotten = ~is_known & (len(own) > 1)
        verdicts += [
            judge(each, at_edge, is_forgotten, sheet.header, sheet.made_from, records)
            for each, sheet in zip(sums, own, strict=True)
        ]
    report = Report(source, base, reader.painters, records, sheets, verdicts, forgotten)
    write_page(page, report)
    _log_findings(report)


def _log_findings(report: Report) -> None:
    """Faults are warnings. The page has the rest."""
    for concern, cases in attention(report.verdicts).items():
        entries = (report.sheets[position].entry for position, _ in cases)
        if concern.level == Level.FAULT:
            log.warning("%s: %s.", concern.title, list_some(f"{e.key} ({e.name})" for e in entries))
        else:
            log.info("%s: %d of %d surrogates.", concern.title, len(cases), len(report.sheets))
    if report.forgotten:
        log.info("%s: %s.", FORGOTTEN.title, list_some(report.forgotten))
    log.log(
        logging.WARNING if report.level == Level.FAULT else logging.INFO, "%s.", report.headline
    )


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
