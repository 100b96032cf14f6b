"""Reading one surrogate for the report: its maps, its weights and its rows."""

import functools
import logging
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from srgflow.arrays import distinct
from srgflow.errors import SrgflowError
from srgflow.maps.base import BaseMap
from srgflow.maps.colours import Legend, log_legend
from srgflow.maps.picture import Painter, save_picture
from srgflow.qa.headers import Header, Headers
from srgflow.qa.page.cells import RowBlock, pack_rows, pack_values
from srgflow.qa.sums import RegionSums
from srgflow.qa.views import FRACTION, WEIGHT, CellValues, Term, make_views
from srgflow.qa.weights import (
    RegionTotals,
    read_cell_weights,
    read_region_totals,
    totals_from_notes,
)
from srgflow.surrogates.files.read import read_surrogate
from srgflow.surrogates.files.srgdesc import Entry, Srgdesc
from srgflow.surrogates.table import NOT_FILLED, Surrogate
from srgflow.text.values import distinct_names, plain_name

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class PageMap:
    """`png` has a pixel for each of the base map's."""

    caption: str
    legend: Legend
    png: bytes


@dataclass(eq=False)
class Sheet:
    """What is kept of one surrogate while the others are read.

    Attributes
    ----------
    stem : how the paths of its maps and exports start.
    made_from : the headers of its NOFILL file, its terms and the fallbacks that filled something.
    fallbacks : the names of those fallbacks, by code.
    terms : its regions' weights or, for a merge, its terms'. Empty if any are unknown.
    names : the tables that may name its regions.
    n_unplaced : the polygons that have rows but no shape.
    rows : by the code that filled them, or NOT_FILLED.
    cell_weights : packed, if they cannot be worked out from `terms`.
    """

    header: Header
    stem: Path
    made_from: list[Header]
    fallbacks: dict[int, str]
    sums: RegionSums
    terms: list[Term]
    names: list[RegionTotals]
    n_cells: int
    n_unplaced: int = 0
    maps: dict[str, PageMap] = field(default_factory=dict)
    rows: dict[int, RowBlock] = field(default_factory=dict)
    cell_weights: dict[str, Any] | None = None

    @property
    def entry(self) -> Entry:
        return self.header.entry


class SheetReader:
    """Reads a set's files, on any number of threads, and saves their maps in `folder`."""

    def __init__(
        self, source: Srgdesc, headers: Headers, base: BaseMap | None, folder: Path, exports: bool
    ) -> None:
        self._source, self._base, self._exports = source, base, exports
        self._headers = headers
        self.painters = {label: Painter(base, [label]) for label in base.regions} if base else {}
        self._stated_totals = functools.cache(read_region_totals)
        self._term_totals = functools.cache(self._read_term_totals)
        names = distinct_names(plain_name(entry.key) for entry in source.entries)
        self._stems = {e: folder / name for e, name in zip(source.entries, names, strict=True)}

    def read(self, entries: list[Entry]) -> list[tuple[Sheet, dict[str, CellValues]]]:
        """For the entries of one file: each sheet, and the values to export if any are wanted."""
        first = self._headers.of(entries[0])
        notes = not self._stated_totals(first) and (len(entries) > 1 or not first.merge)
        surrogates = self._source.load_together(entries, notes=notes)
        headers = list(map(self._headers.of, entries, (each.metadata for each in surrogates)))
        return list(map(self._sheet, headers, surrogates))

    def _sheet(self, header: Header, surrogate: Surrogate) -> tuple[Sheet, dict[str, CellValues]]:
        sums = RegionSums.of(surrogate)
        codes = distinct(sums.filled_from[sums.is_filled]).tolist()
        found = {code: self._headers.find(header, str(code)) for code in codes}
        used = [header, *filter(None, found.values())]
        sources = [self._headers.find(header, str(header.entry.code)), *used]
        sources += [term for each in used for _, term in self._headers.terms(each)]
        made_from = [each for each in dict.fromkeys(sources) if each and each is not header]
        sheet = Sheet(
            Header(replace(header.entry, name=surrogate.name), header.lines),
            self._stems[header.entry],
            made_from,
            {code: each.name if each else "" for code, each in found.items()},
            sums,
            self._terms(header, surrogate),
            list(filter(None, map(self._stated_totals, [header, *made_from]))),
            len(distinct(surrogate.cell[surrogate.fraction > 0])),
        )
        return sheet, self._draw(sheet, surrogate, self._base) if self._base else {}

    def _draw(self, sheet: Sheet, surrogate: Surrogate, base: BaseMap) -> dict[str, CellValues]:
        header, entry, stem = sheet.header, sheet.entry, sheet.stem
        places = base.places(surrogate.cell, surrogate.polygons)
        if unplaced := len(distinct(surrogate.cell[places < 0])):
            message = "%s: %d polygons with a fraction have no shape, and are in no map or export."
            log.warning(message, entry.key, unplaced)
            sheet.n_unplaced = unplaced
        weights = None
        if (self._exports or not sheet.terms) and (read := read_cell_weights(surrogate, header)):
            weights = CellValues.summed(base.places(*read[:2]), read[2])
            sheet.cell_weights = (
                None if sheet.terms else pack_values(weights.places, weights.values)
            )
        views = make_views(surrogate, places, header, sheet.terms, weights)
        title = f"{header.name} ({entry.label} {entry.code})"
        credits = [text for each in (header, *sheet.made_from) for text in each.credits]
        for meaning, view in views.items():
            image = view.image(base)
            legend = log_legend(image)
            picture = self.painters[entry.label].draw(image, legend, title, view.caption, credits)
            suffix = "" if meaning == FRACTION else f"_{meaning}"
            save_picture(stem.with_name(f"{stem.name}{suffix}.png"), picture)
            sheet.maps[meaning] = PageMap(view.caption, legend, legend.png(image))
        for source in (NOT_FILLED, *sheet.fallbacks):
            sheet.rows[source] = pack_rows(surrogate, places, source)
        exported = (FRACTION,) if header.merge else (FRACTION, WEIGHT)
        return {name: views[name].cells for name in exported if self._exports and name in views}

    def _terms(self, header: Header, surrogate: Surrogate) -> list[Term]:
        if not header.merge:
            totals = self._stated_totals(header) or totals_from_notes(surrogate)
            return [Term(1, header, totals)] if totals else []
        terms = []
        for factor, term in self._headers.terms(header):
            if not (term and (totals := self._term_totals(term))):
                return []
            terms.append(Term(factor, term, totals))
        return terms

    def _read_term_totals(self, term: Header) -> RegionTotals | None:
        if totals := self._stated_totals(term):
            return totals
        try:
            return totals_from_notes(read_surrogate(term.entry.path, term.entry.code, notes=True))
        except SrgflowError as error:
            log.warning("A merge's map is drawn without its terms' weights: %s", error)
            return None
