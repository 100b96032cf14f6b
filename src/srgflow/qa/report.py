"""The HTML report of a set, with its maps and exports."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from srgflow.arrays import Bools, Texts
from srgflow.atomic import refuse_to_replace, write_text
from srgflow.codes import find_codes, index_codes
from srgflow.qa.backdrop import Backdrop, find_backdrop
from srgflow.qa.canvas import Canvas
from srgflow.qa.export import check_export, export
from srgflow.qa.findings import Level, Verdict, attention, judge
from srgflow.qa.names import maps_folder
from srgflow.qa.page import Map, Sheet, render_page
from srgflow.qa.picture import save_picture
from srgflow.qa.scale import log_scale
from srgflow.qa.shapes import Layer
from srgflow.qa.totals import Totals, regions_with_rows
from srgflow.qa.values import FRACTION, CellValues, cell_values
from srgflow.surrogates.files.srgdesc import Entry, read_srgdesc
from srgflow.text.values import distinct_names, plain_name
from srgflow.threads import map_in_threads

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class _Read:
    """What is kept of a surrogate while the others are read."""

    entry: Entry
    name: str
    metadata: Mapping[str, str]
    totals: Totals
    n_cells: int
    maps: dict[str, Map]


def write_report(
    srgdesc: Path,
    page: Path,
    *,
    regions: Layer | None = None,
    polygons: Layer | None = None,
    gis: str | None = None,
    threads: int | None = None,
) -> None:
    """Write the page, and in `maps_folder(page)` each map as PNG.

    `gis`, "geotiff" or "geopackage", adds a file of each surrogate's values. `regions` and
    `polygons` name layers for a set that has no cache of its shapes.
    """
    source = read_srgdesc(srgdesc)
    groups = source.by_file()
    refuse_to_replace([srgdesc, *(entry.path for entry in source.entries)], [page])
    backdrop = find_backdrop(source.target, source.entries, regions, polygons)
    if gis:
        check_export(gis, backdrop)
    outlines = {label: backdrop.outlines(label) for label in {e.label for e in source.entries}}
    names = distinct_names(plain_name(entry.key) for entry in source.entries)
    stems = {e: maps_folder(page) / name for e, name in zip(source.entries, names, strict=True)}

    def read_file(entries: list[Entry]) -> list[tuple[_Read, dict[str, CellValues]]]:
        found = []
        for entry, surrogate in zip(entries, source.load_together(entries), strict=True):
            values = cell_values(surrogate, entry)
            maps = (
                _maps(entry, surrogate.metadata, values, backdrop.canvas) if backdrop.canvas else {}
            )
            totals, n_cells = Totals.of(surrogate), len(values[FRACTION].cell)
            kept = _Read(entry, surrogate.name, surrogate.metadata, totals, n_cells, maps)
            found.append((kept, values if gis else {}))
        return found

    reads = []
    for found in map_in_threads(read_file, groups, threads):
        for read, values in found:  # here, since matplotlib must stay in one thread
            reads.append(read)
            entry, stem = read.entry, stems[read.entry]
            for meaning, shown in read.maps.items():
                assert backdrop.canvas is not None
                path = stem.with_name(
                    stem.name + (".png" if meaning == FRACTION else "_weight.png")
                )
                title = f"{read.name} ({entry.label} {entry.code})"
                drawing = shown.classes(), shown.scale, backdrop.canvas, outlines[entry.label]
                save_picture(path, title, shown.caption, *drawing)
            if gis:
                export(gis, stem, values, backdrop)
    reads.sort(key=lambda read: (read.entry.label, read.entry.code))
    verdicts = _judge_all(reads, backdrop)
    sheets = [
        Sheet(read.entry, read.name, read.metadata, read.n_cells, read.maps, verdict)
        for read, verdict in zip(reads, verdicts, strict=True)
    ]
    write_text(page, render_page(source, sheets, backdrop, outlines))
    for concern, cases in attention(verdicts).items():
        level = logging.WARNING if concern.level == Level.FAULT else logging.INFO
        log.log(level, "%s: %d of %d surrogates.", concern.title, len(cases), len(verdicts))


def _maps(
    entry: Entry, metadata: Mapping[str, str], values: Mapping[str, CellValues], canvas: Canvas
) -> dict[str, Map]:
    maps = {}
    for meaning, cells in values.items():
        places = canvas.places(cells.cell, cells.polygons)
        if unknown := int((places < 0).sum()):
            message = "%s: %d polygons with a %s have no shape, and are in no map or export."
            log.warning(message, entry.key, unknown, meaning)
        image = canvas.paint(places, cells.value)
        scale = log_scale(image)
        caption = _caption(meaning, metadata, "cell" if canvas.grid else "polygon")
        maps[meaning] = Map(caption, scale, scale.png(scale.classify(image)), unknown)
    return maps


def _caption(meaning: str, metadata: Mapping[str, str], cell: str) -> str:
    if meaning == FRACTION:
        return f"Share of a region's weight in the {cell}, summed over regions"
    stated = (metadata.get(key, "") for key in ("WEIGHT FUNCTION", "WEIGHT ATTRIBUTE"))
    weight = next((text for text in stated if text.upper() not in ("", "NONE")), "")
    return f"Weight in the {cell} before gap-filling: {weight or 'count, length or area'}"


def _judge_all(reads: Sequence[_Read], backdrop: Backdrop) -> list[Verdict]:
    """Judge each surrogate on the regions that any of its label has, or that lie on the grid."""
    anywhere = regions_with_rows(read.totals for read in reads)
    by_label = {}
    for label in dict.fromkeys(read.entry.label for read in reads):
        totals = [read.totals for read in reads if read.entry.label == label]
        by_label[label] = _regions_and_edge(totals, anywhere, backdrop, label)
    return [
        judge(read.totals.on(regions), read.metadata, at_edge)
        for read in reads
        for regions, at_edge in [by_label[read.entry.label]]
    ]


def _regions_and_edge(
    totals: Sequence[Totals], anywhere: Texts, backdrop: Backdrop, label: str
) -> tuple[Texts, Bools]:
    regions = regions_with_rows(totals)
    grid, shapes = backdrop.regular_grid, backdrop.regions.get(label)
    if grid is None or shapes is None or not len(shapes.codes):
        return regions, np.any([each.on(regions).touches_edge for each in totals], axis=0)
    shapes = shapes.coded_like(regions)
    west, south, east, north = grid.bounds
    slack = grid.tolerance
    is_on_grid = shapes.meet((west + slack, south + slack, east - slack, north - slack))
    if len(regions) and (find_codes(regions, shapes.codes) < 0).all():
        log.warning("No region of %s has its code among the outlines. Check the attribute.", label)
    else:
        is_forgotten = is_on_grid & (find_codes(shapes.codes, anywhere) < 0)
        regions, _ = index_codes(np.concatenate([regions, shapes.codes[is_forgotten]]))
    place = find_codes(regions, shapes.codes)
    crosses = shapes.reach_beyond((west - slack, south - slack, east + slack, north + slack))
    touches = np.any([each.on(regions).touches_edge for each in totals], axis=0)
    return regions, np.where(place >= 0, crosses[place], touches)
