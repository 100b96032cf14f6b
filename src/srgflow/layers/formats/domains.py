"""Coded values: what a GeoPackage or a geodatabase stores, and what a GIS shows in its place."""

import functools
from collections.abc import Callable
from typing import Any
from xml.etree import ElementTree

import pyarrow as pa
import pyarrow.compute as pc

from srgflow.spec.expressions import DESCRIPTION

_DOMAIN_NAME = b"GDAL:OGR:domain_name"
_GEOPACKAGE = """
    SELECT constraint_name, value, description FROM gpkg_data_column_constraints
    WHERE constraint_type = 'enum'
"""
_GEODATABASE = "SELECT Name, Definition FROM GDB_Items WHERE Definition LIKE '%CodedValues%'"


class Domains:
    """The coded values of one file. `query` gives the rows of an SQL statement on it."""

    def __init__(self, driver: str, query: Callable[[str], list[tuple[Any, ...]]]) -> None:
        self._driver, self._query = driver, query

    def described(self, batch: pa.RecordBatch) -> pa.RecordBatch:
        """The batch with its stored codes, and a column of descriptions for each coded one."""
        for index, field in enumerate(batch.schema):
            codes = batch.column(index)
            if pa.types.is_dictionary(codes.type):  # GDAL's indices are the codes, also stray ones
                batch = batch.set_column(index, field.name, codes := codes.indices)
            name = (field.metadata or {}).get(_DOMAIN_NAME, b"").decode(errors="replace")
            if name and (domain := self._domains.get(name)):
                known = pa.array(list(domain), pa.string())
                if not pa.types.is_string(codes.type):
                    codes, known = codes.cast(pa.string()), _as_stored(known, codes.type)
                words = pa.array(domain.values(), pa.string()).take(pc.index_in(codes, known))
                batch = batch.append_column(field.name + DESCRIPTION, words)
        return batch

    @functools.cached_property
    def _domains(self) -> dict[str, dict[str, str]]:
        domains: dict[str, dict[str, str]] = {}
        if self._driver == "GPKG":
            for name, code, description in self._query(_GEOPACKAGE):
                domains.setdefault(name, {})[str(code)] = description
        elif self._driver == "OpenFileGDB":
            for name, definition in self._query(_GEODATABASE):
                values = ElementTree.fromstring(definition).iter("CodedValue")
                domains[name] = {v.findtext("Code", ""): v.findtext("Name", "") for v in values}
        return domains


def _as_stored(codes: pa.Array, kind: pa.DataType) -> pa.Array:
    """Codes such as 1.0, spelt as a column of this type spells them."""
    try:
        return codes.cast(pa.float64()).cast(kind).cast(pa.string())
    except pa.ArrowException:
        return codes
