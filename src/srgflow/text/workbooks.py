"""An Excel workbook's first filled sheet, as rows of the values that a user sees."""

import logging
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import openpyxl
from openpyxl.utils import range_boundaries

from srgflow.errors import SrgflowError

log = logging.getLogger(__name__)

_LAST_ROW = 2**20


def workbook_rows(path: Path, file: IO[bytes]) -> Iterator[list[Any]]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            if sheet := _first_filled_sheet(path, file):
                yield from _with_merged_cells(_computed_rows(path, file, sheet), sheet)
    except SrgflowError:
        raise
    except Exception as error:  # openpyxl lets the errors of its zip and XML readers through
        raise SrgflowError(f"{path}: not a readable .xlsx workbook ({error}).") from error


def _sheets(file: IO[bytes], data_only: bool) -> list[Any]:
    sheets = openpyxl.load_workbook(file, read_only=True, data_only=data_only).worksheets
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs store a wrong size
    return sheets


def _first_filled_sheet(path: Path, file: IO[bytes]) -> Any:
    sheets = [sheet for sheet in _sheets(file, False) if any(map(any, _rows(sheet, True)))]
    sheets = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    if len(sheets) > 1:
        log.warning('%s has several sheets; only "%s" is read.', path, sheets[0].title)
    return sheets[0] if sheets else None


def _rows(sheet: Any, values_only: bool = False) -> Iterator[tuple[Any, ...]]:
    for number, row in enumerate(sheet.iter_rows(values_only=values_only), 1):
        if number > _LAST_ROW:
            raise ValueError("it has more rows than a sheet can hold")
        yield row


def _computed_rows(path: Path, file: IO[bytes], sheet: Any) -> Iterator[list[Any]]:
    """Each row's values. openpyxl gives either a formula or its result, so both are read."""
    results = None
    row_of_results: tuple[int, tuple[Any, ...]] = (0, ())
    with zipfile.ZipFile(file) as archive:
        # A script's workbook asks to be computed when opened. Until then its formulas hold 0.
        is_pending = "xl/workbook.xml" in archive.namelist() and re.search(
            rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")
        )
    for number, row in enumerate(_rows(sheet), 1):
        values = [cell.value for cell in row]
        for at in (at for at, cell in enumerate(row) if cell.data_type == "f"):
            if results is None:
                twin = next(twin for twin in _sheets(file, True) if twin.title == sheet.title)
                results = enumerate(_rows(twin), 1)
            while row_of_results[0] < number:
                row_of_results = next(results)
            result = row_of_results[1][at]
            if result.data_type == "n" and (
                result.value is None or (is_pending and not result.value)
            ):
                raise SrgflowError(
                    f"{path}, cell {row[at].coordinate}: its formula has no stored result. Open "
                    "the workbook in a spreadsheet and save it, or write the value itself."
                )
            values[at] = result.value
        yield values


def _with_merged_cells(rows: Iterator[list[Any]], sheet: Any) -> Iterator[list[Any]]:
    """A cell that is merged over several rows is seen to hold for each, but is stored once."""
    last_rows: dict[int, dict[int, int]] = {}
    for area in _merged_areas(sheet):
        column, top, _, bottom = range_boundaries(area)
        last_rows.setdefault(top, {})[column - 1] = bottom
    carried: dict[int, tuple[int, Any]] = {}
    for number, row in enumerate(rows, 1):
        carried = {at: held for at, held in carried.items() if held[0] >= number}
        if any(value is not None for value in row):
            for at, (_, value) in carried.items():
                row += [None] * (at + 1 - len(row))
                row[at] = value
        for at, bottom in last_rows.get(number, {}).items():
            carried[at] = bottom, row[at] if at < len(row) else None
        yield row


def _merged_areas(sheet: Any) -> Iterator[str]:
    """openpyxl has these only for a workbook that it holds in memory whole."""
    with sheet._get_source() as source:
        rest = b""
        while block := source.read(2**20):
            text, _, rest = (rest + block).rpartition(b">")
            yield from map(bytes.decode, re.findall(rb'mergeCell ref="([A-Z0-9:]+)"', text))
