"""Calling GDAL through pyogrio, so that none of its errors or warnings is lost."""

import contextlib
import logging
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyogrio

# Not public. Without them, GDAL's failure in the middle of a file looks like the file's end.
from pyogrio._err import _ERROR_STACK, capture_errors
from pyogrio.errors import DataLayerError, DataSourceError

from srgflow.errors import shorten
from srgflow.layers.formats.files import gdal_address, reporting_damage
from srgflow.layers.sources import Source

log = logging.getLogger(__name__)

_MOST_WARNINGS = 5
# What GDAL and pyogrio say of things that change no number.
_HARMLESS = re.compile(
    r"support open option|organizePolygons|winding order|Non closed ring|Several features with id|"
    r"successfully parsed|file extension|application_id|user_version|WAL-enabled"
)


@dataclass(frozen=True)
class Stream:
    """A layer's batches, whose first column is GDAL's key. `heard` counts warnings by kind."""

    geometry: str
    schema: pa.Schema
    batches: Iterator[pa.RecordBatch]
    heard: Counter[str]


@contextlib.contextmanager
def open_stream(source: Source, **options: Any) -> Iterator[Stream]:
    heard: Counter[str] = Counter()

    def batches() -> Iterator[pa.RecordBatch]:
        while True:
            with calling_gdal(source, heard):
                with capture_errors():
                    try:
                        batch, failures = next(reader, None), _ERROR_STACK.get()
                    except (pa.ArrowException, OSError) as error:
                        failures = [error]
                if failures:
                    raise DataSourceError(shorten(str(failures[0]), 300))
            if batch is None:
                return
            yield batch

    with contextlib.ExitStack() as stack:
        with calling_gdal(source, heard):
            opening = pyogrio.open_arrow(
                gdal_address(source), return_fids=True, use_pyarrow=True, **options
            )
            meta, reader = stack.enter_context(opening)
        yield Stream(meta["geometry_name"] or "wkb_geometry", reader.schema, batches(), heard)


@contextlib.contextmanager
def calling_gdal(source: Source, heard: Counter[str] | None = None) -> Iterator[None]:
    """Turn GDAL's errors into ours. With `heard`, pass on the first warning of each kind."""
    errors = DataSourceError, DataLayerError, pa.ArrowException, UnicodeError
    with reporting_damage(source, *errors), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    for warning in caught:
        if heard is not None and warning.category is RuntimeWarning:
            text = " ".join(str(warning.message).split()).rstrip(".")
            kind = re.sub(r"\d+|'.*'", "", text)
            heard[kind] += 1
            if heard[kind] == 1 and len(heard) <= _MOST_WARNINGS and not _HARMLESS.search(text):
                log.warning('%s: GDAL warns: "%s".', source.title, shorten(text, 300))
