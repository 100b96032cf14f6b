"""PostGIS tables, through psycopg. No message quotes the address, which may hold a password."""

from __future__ import annotations

import contextlib
import functools
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import psycopg
from psycopg import sql
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from psycopg.types.string import ByteaBinaryLoader

from srgflow.errors import SrgflowError, list_some, nearest
from srgflow.layers.sources import Format, MissingLayerError, Share, Source
from srgflow.spec.catalog import layer_key

if TYPE_CHECKING:  # the plan takes a table's fingerprint, and needs no arrays for that
    from srgflow.layers.features import Description, Features, Undecoded, WkbBatch

_SHAPE_COLUMNS = """
    SELECT * FROM (
        SELECT f_table_schema, f_table_name, f_geometry_column AS name FROM geometry_columns
        UNION SELECT f_table_schema, f_table_name, f_geography_column FROM geography_columns
    ) found ORDER BY name NOT IN ('geom', 'wkb_geometry', 'geometry'), name
"""
_FIELDS = """
    SELECT attname, base.typname, base.typcategory FROM pg_attribute
    JOIN pg_type own ON atttypid = own.oid
    JOIN pg_type base ON base.oid = coalesce(nullif(own.typbasetype, 0), own.oid)
    WHERE attrelid = %s::regclass AND attnum > 0 AND NOT attisdropped
    AND base.typname NOT IN ('geometry', 'geography', 'raster', 'bytea') ORDER BY attnum
"""
# How each type is read. A `real` goes by way of text, so that 0.1 stays 0.1.
_CASTS = {
    **dict.fromkeys(("int2", "int4", "int8"), "int8"),
    **dict.fromkeys(("float8", "numeric"), "float8"),
    "float4": "text::float8",
    "money": "numeric::float8",
    "bool": "bool",
}
_BYTES_PER_CELL = 12
_NO_SHAPE = -1  # in place of an SRID


@dataclass(frozen=True)
class _Table:
    """`casts` has the type in which each attribute is read. A view is not `is_stored`."""

    name: sql.Identifier
    shape: sql.Composed
    casts: dict[str, str]
    is_stored: bool

    @property
    def row(self) -> sql.SQL:
        """What tells a row from the others. Each edit gives a stored row a new place."""
        return sql.SQL("t.tableoid, t.ctid" if self.is_stored else "ROW(t.*)::text")

    def rows_of(self, source: Source) -> sql.Composed:
        rows = sql.SQL("FROM {} t WHERE coalesce(ST_SRID({}), {}) = ANY({})")
        return rows.format(self.name, self.shape, _NO_SHAPE, list(map(int, source.inner.split())))


def table_sources(name: str, address: str, defaults: Mapping[str, str]) -> tuple[Source, ...]:
    """Find `table` or `schema.table`, and take its fingerprint.

    Each SRID in it is a source, and stands in `inner`. The first also has the rows with no shape.
    """
    try:
        stated = conninfo_to_dict(address)
    except psycopg.Error:
        raise SrgflowError(
            f'the database address of layer "{name}" cannot be read. '
            "Write it as postgresql://user@host/database."
        ) from None
    settings: dict[str, Any] = {key: value for key, value in defaults.items() if value}
    connection = make_conninfo(**{"connect_timeout": 20, **settings, **stated})
    with _open(connection, name) as (database, table):
        version = sql.SQL("t.xmin, " if table.is_stored else "")
        query = sql.SQL(
            "SELECT ST_SRID({0}), count(*), coalesce(sum(pg_column_size({0})), 0), "
            "sum(hashtextextended(concat({1}{2}), 0)) FROM {3} t GROUP BY 1 ORDER BY 1"
        )
        groups = database.execute(query.format(table.shape, version, table.row, table.name))
        content = groups.fetchall()
    sizes = {
        srid: size + count * len(table.casts) * _BYTES_PER_CELL
        for srid, count, size, _ in content
        if srid is not None
    } or {0: 0}
    whole = Source(Format.POSTGIS, repr((content, table.casts)), Path(name), 0, name, connection)
    return tuple(
        replace(whole, size=size, inner=f"{srid} {_NO_SHAPE}" if srid == min(sizes) else str(srid))
        for srid, size in sizes.items()
    )


def describe(source: Source) -> Description:
    from srgflow.layers.features import Description

    with _open(source.connection, source.member) as (database, table):
        query = sql.SQL(
            "SELECT n, ST_XMin(e), ST_YMin(e), ST_XMax(e), ST_YMax(e), "
            "(SELECT coalesce(nullif(srtext, ''), proj4text) FROM spatial_ref_sys WHERE srid = s) "
            "FROM (SELECT count(*) n, ST_Extent({0}) e, max(ST_SRID({0})) s {1}) whole"
        )
        found = database.execute(query.format(table.shape, table.rows_of(source)))
        count, *bounds, crs = found.fetchall()[0]
        fields = list(_as_arrays(source, database.info.encoding, table, [])[1])
    return Description(fields, crs or "", count, None if None in bounds else tuple(bounds))


def read(share: Share, most_rows: int) -> Iterator[Undecoded]:
    for batch in _fetch(share, most_rows):
        yield functools.partial(_decode, share.source, *batch)


def read_wkb(source: Source) -> Iterator[WkbBatch]:
    for encoding, table, _, rows in _fetch(Share(source), 2**16):
        yield _as_arrays(source, encoding, table, rows)


def _fetch(
    share: Share, most_rows: int
) -> Iterator[tuple[str, _Table, int, list[tuple[Any, ...]]]]:
    """For each batch: the connection's encoding, the table, the first row's number and the rows."""
    from srgflow.layers.features import rows_per_batch

    source = share.source
    with _open(source.connection, source.member) as (database, table):
        counting = sql.SQL("SELECT count(*) {}").format(table.rows_of(source))
        count = database.execute(counting).fetchall()[0][0]
        rows = share.range_of(count)
        columns = [sql.SQL("ST_AsBinary(ST_CurveToLine({}))").format(table.shape)] + [
            sql.SQL("{}::{}").format(sql.Identifier("t", field), sql.SQL(cast))
            for field, cast in table.casts.items()
        ]
        # With no parameters, psycopg takes no % in a name for one.
        query = sql.SQL("SELECT {} {} ORDER BY {} OFFSET {} LIMIT {}").format(
            sql.SQL(", ").join(columns), table.rows_of(source), table.row, rows.start, len(rows)
        )
        with database.cursor("features", binary=True) as cursor:
            cursor.adapters.register_loader("text", ByteaBinaryLoader)
            cursor.execute(query)
            position, encoding = rows.start, database.info.encoding
            while fetched := cursor.fetchmany(rows_per_batch(source, count, most_rows)):
                yield encoding, table, position, fetched
                position += len(fetched)


def _decode(
    source: Source, encoding: str, table: _Table, position: int, rows: list[tuple[Any, ...]]
) -> Features:
    import numpy as np

    from srgflow.layers.features import wkb_features

    ids = 1 + position + np.arange(len(rows))
    return wkb_features(ids, *_as_arrays(source, encoding, table, rows))


def _as_arrays(
    source: Source, encoding: str, table: _Table, rows: list[tuple[Any, ...]]
) -> WkbBatch:
    """The rows' text is bytes as the connection's `encoding` has it."""
    import pyarrow as pa

    from srgflow.layers.columns import plain_attributes
    from srgflow.layers.encodings import TextDecoder

    text = TextDecoder(replace(source, encoding="") if encoding == "utf-8" else source)
    types = {"int8": pa.int64(), "bool": pa.bool_(), "text": pa.binary()}
    wkb, *values = zip(*rows, strict=True) if rows else [()] * (1 + len(table.casts))
    columns = []
    for cells, cast in zip(values, table.casts.values(), strict=True):
        if cast.endswith("[]"):
            lists = pa.array(cells, pa.list_(pa.binary()))
            columns.append(lists.view(pa.list_(pa.string())))
        else:
            column = pa.array(cells, types.get(cast, pa.float64()))
            columns.append(column.view(pa.string()) if cast == "text" else column)
    names = [text.word(name.encode(encoding)) for name in table.casts]
    attributes = plain_attributes(pa.record_batch(columns, names), (), text)
    return pa.array(wkb, pa.binary()), attributes


@contextlib.contextmanager
def _open(connection: str, name: str) -> Iterator[tuple[psycopg.Connection, _Table]]:
    advice = "Check the address; give a password in PGPASSWORD or ~/.pgpass."
    try:
        with psycopg.connect(connection, client_encoding="UTF8") as database:
            advice = "Check that PostGIS is installed there, and that the table can be read."
            database.read_only = True
            database.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
            database.execute("SET extra_float_digits = 1")
            if database.info.parameter_status("server_encoding") == "SQL_ASCII":
                database.execute("SET client_encoding = LATIN1")  # which passes any bytes
            yield database, _find_table(database, name)
    except psycopg.Error as error:
        cause = " ".join(str(error.diag.message_primary or error).split())
        if password := conninfo_to_dict(connection).get("password"):
            cause = re.sub(re.escape(str(password)), "...", cause)
        raise SrgflowError(
            f'layer "{name}" cannot be read from PostGIS: {cause}. {advice}'
        ) from None


def _find_table(database: psycopg.Connection, name: str) -> _Table:
    tables: dict[str, tuple[str, str, str]] = {}
    for schema, table, shape in database.execute(_SHAPE_COLUMNS):
        tables.setdefault(f"{schema}.{table}", (schema, table, shape))
    wanted = name if "." in name else f"public.{name}"
    matches = [known for known in tables if layer_key(known) == layer_key(wanted)]
    if not matches:
        hint = nearest(wanted, tables)
        raise MissingLayerError(f'the database has no table "{name}" with a geometry column.{hint}')
    if len(matches) > 1 and wanted not in matches:
        raise SrgflowError(f'table "{name}" could be any of {list_some(matches)}. Spell it as one.')
    schema, table, shape = tables[wanted if wanted in matches else matches[0]]
    identifier = sql.Identifier(schema, table)
    quoted = [identifier.as_string(database)]
    casts = {
        field: _CASTS.get(kind, "text[]" if category == "A" else "text")
        for field, kind, category in database.execute(_FIELDS, quoted)
    }
    kind = "SELECT relkind IN ('r', 'm', 'p') FROM pg_class WHERE oid = %s::regclass"
    is_stored = database.execute(kind, quoted).fetchall()[0][0]
    geometry = sql.SQL("{}::geometry").format(sql.Identifier("t", shape))
    return _Table(identifier, geometry, casts, is_stored)
