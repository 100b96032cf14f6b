"""PostGIS tables, through psycopg. No message quotes the address, which may hold a password."""

import contextlib
import functools
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import psycopg
import pyarrow as pa
from psycopg import sql
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from srgflow.errors import SrgflowError, nearest
from srgflow.layers.columns import plain_attributes
from srgflow.layers.features import Description, Undecoded, wkb_features
from srgflow.layers.sources import Format, MissingLayerError, Share, Source
from srgflow.spec.catalog import layer_key

_GEOMETRY_COLUMNS = """
    SELECT f_table_schema, f_table_name, f_geometry_column, srid FROM geometry_columns
    ORDER BY f_geometry_column NOT IN ('geom', 'wkb_geometry', 'geometry'), f_geometry_column
"""
_FIELDS = """
    SELECT attname, typcategory = 'N' FROM pg_attribute JOIN pg_type ON atttypid = pg_type.oid
    WHERE attrelid = %s::regclass AND attnum > 0 AND NOT attisdropped
    AND typname NOT IN ('geometry', 'geography', 'bytea') ORDER BY attnum
"""


@dataclass(frozen=True)
class _Table:
    name: sql.Identifier
    geometry: sql.Identifier
    srid: int
    is_numeric: dict[str, bool]
    is_stored: bool  # false for a view
    size: int


def table_source(name: str, address: str, defaults: Mapping[str, str]) -> Source:
    """Find `table` or `schema.table`, and take its fingerprint."""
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
        # Every change to a stored row gives it a new transaction number and place.
        row = sql.SQL("t.xmin::text || t.ctid::text" if table.is_stored else "t::text")
        query = sql.SQL("SELECT count(*), sum(hashtextextended({}, 0)) FROM {} t")
        content = database.execute(query.format(row, table.name)).fetchone()
    fingerprint = repr((content, table.srid, table.is_numeric))
    return Source(Format.POSTGIS, fingerprint, Path(name), table.size, name, connection)


def describe(source: Source) -> Description:
    with _open(source.connection, source.member) as (database, table):
        query = sql.SQL(
            "SELECT n, ST_XMin(e), ST_YMin(e), ST_XMax(e), ST_YMax(e), "
            "(SELECT coalesce(nullif(srtext, ''), proj4text) FROM spatial_ref_sys WHERE srid = s) "
            "FROM (SELECT count(*) n, ST_Extent({0}) e, max(ST_SRID({0})) s FROM {1}) whole"
        )
        count, *bounds, crs = database.execute(query.format(table.geometry, table.name)).fetchall()[
            0
        ]
    return Description(
        list(table.is_numeric), crs or "", count, None if None in bounds else tuple(bounds)
    )


def read(share: Share, batch_rows: int) -> Iterator[Undecoded]:
    with _open(share.source.connection, share.source.member) as (database, table):
        count = database.execute(sql.SQL("SELECT count(*) FROM {}").format(table.name)).fetchall()
        rows = share.range_of(count[0][0])
        columns = [
            sql.SQL("{}::float8" if is_numeric else "{}::text").format(sql.Identifier(field))
            for field, is_numeric in table.is_numeric.items()
        ]
        shape = sql.SQL("ST_AsBinary(ST_CurveToLine({}))").format(table.geometry)
        query = sql.SQL("SELECT {} FROM {} t ORDER BY {} OFFSET %s LIMIT %s").format(
            sql.SQL(", ").join([shape, *columns]),
            table.name,
            sql.SQL("t.ctid" if table.is_stored else "t::text"),
        )
        types = [pa.float64() if numeric else pa.string() for numeric in table.is_numeric.values()]
        with database.cursor("features", binary=True) as cursor:
            cursor.execute(query, (rows.start, len(rows)))
            position = rows.start + 1
            while fetched := cursor.fetchmany(batch_rows):
                values = zip(zip(*fetched, strict=True), [pa.binary(), *types], strict=True)
                arrays = [pa.array(column, kind) for column, kind in values]
                batch = pa.record_batch(arrays, ["$wkb", *table.is_numeric])
                ids = position + np.arange(len(batch))
                position += len(batch)
                yield functools.partial(wkb_features, ids, arrays[0], plain_attributes(batch, ()))


@contextlib.contextmanager
def _open(connection: str, name: str) -> Iterator[tuple[psycopg.Connection, _Table]]:
    try:
        with psycopg.connect(connection) as database:
            database.read_only = True
            database.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
            yield database, _find_table(database, name)
    except psycopg.Error as error:
        cause = " ".join(str(error).split())
        if password := conninfo_to_dict(connection).get("password"):
            cause = re.sub(re.escape(str(password)), "...", cause)
        raise SrgflowError(
            f'layer "{name}" cannot be read from PostGIS: {cause}. '
            "Check the address; give a password in PGPASSWORD or ~/.pgpass."
        ) from None


def _find_table(database: psycopg.Connection, name: str) -> _Table:
    tables = database.execute(_GEOMETRY_COLUMNS).fetchall()
    wanted = layer_key(name if "." in name else f"public.{name}")
    matches = [row for row in tables if layer_key(f"{row[0]}.{row[1]}") == wanted]
    if not matches:
        hint = nearest(wanted, [f"{row[0]}.{row[1]}" for row in tables])
        raise MissingLayerError(f'the database has no table "{name}" with a geometry column.{hint}')
    schema, table, geometry, srid = matches[0]
    identifier = sql.Identifier(schema, table)
    quoted = [identifier.as_string(database)]
    metadata = (
        "SELECT relkind IN ('r', 'm'), pg_table_size(oid) FROM pg_class WHERE oid = %s::regclass"
    )
    fields: dict[str, bool] = dict(database.execute(_FIELDS, quoted).fetchall())
    is_stored, size = database.execute(metadata, quoted).fetchall()[0]
    return _Table(identifier, sql.Identifier(geometry), srid, fields, is_stored, size)
