"""Against a real PostgreSQL with PostGIS, started here on loopback."""

import os
import pwd
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import psycopg
import pytest

from srgflow.layers.formats.postgis import table_sources
from support.command import srgflow
from support.example import LAYERS, assert_same_as_example, read_layer, write_catalog
from support.project import SRGFLOW, build, run

PASSWORD = "s3cret-word"


@pytest.fixture(scope="module")
def port():
    folders = [*Path("/usr/lib/postgresql").glob("*/bin"), *os.get_exec_path()]
    initdb = shutil.which("initdb", path=os.pathsep.join(map(str, folders)))
    if not initdb:
        pytest.skip("PostgreSQL is not installed")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        number = probe.getsockname()[1]
    user = pwd.getpwnam("nobody").pw_uid if os.geteuid() == 0 else None  # it refuses root
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "password").write_text(PASSWORD)
        os.chown(folder, user or -1, -1)

        def tool(name, *arguments):
            command = [Path(initdb).with_name(name), "--pgdata=data", *arguments]
            subprocess.run(command, cwd=folder, user=user, check=True, stdout=subprocess.DEVNULL)

        tool(
            "initdb",
            "--username=modeller",
            "--pwfile=password",
            "--auth=scram-sha-256",
            "--no-sync",
            "--encoding=UTF8",
        )
        tool("pg_ctl", "start", "--log=log", f"--options=-h 127.0.0.1 -p {number} -k ''")
        try:
            _load(number)
            yield number
        finally:
            tool("pg_ctl", "stop", "--mode=immediate")


def _address(port, password=PASSWORD):
    return f"postgresql://modeller:{password}@127.0.0.1:{port}/postgres"


def _load(port):
    with psycopg.connect(_address(port), autocommit=True) as database:
        if not database.execute(
            "SELECT 1 FROM pg_available_extensions WHERE name = 'postgis'"
        ).fetchall():
            pytest.skip("PostGIS is not installed")
        database.execute("CREATE EXTENSION postgis")
        for name in LAYERS:
            layer = read_layer(name).to_wkb(hex=True, include_srid=False)
            kinds = {"geometry": "geometry(Geometry, 4269)", "POP": "numeric", "ID": "integer"}
            columns = ", ".join(f"{column} {kinds.get(column, 'text')}" for column in layer)
            database.execute(f"CREATE TABLE {name} ({columns})")
            with database.cursor().copy(f"COPY {name} FROM STDIN") as copy:
                for row in layer.itertuples(index=False):
                    copy.write_row(row)
        database.execute("CREATE VIEW towns AS SELECT * FROM places")


def assert_no_password(folder, output):
    assert PASSWORD not in output
    assert [
        path
        for path in folder.rglob("*")
        if path.is_file() and PASSWORD.encode() in path.read_bytes()
    ] == []


def test_tables_named_as_tools_db_names_them(example, port, monkeypatch):
    write_catalog(
        example,
        {name: ("towns" if name == "places" else name.title(), "public") for name in LAYERS},
    )
    shutil.rmtree(example.parent / "resources")
    with example.open("a") as file:
        file.write("PG_SERVER,127.0.0.1\nPG_USER,modeller\nDBNAME,postgres\n")
    monkeypatch.setenv("PGPORT", str(port))
    monkeypatch.setenv("PGPASSWORD", PASSWORD)
    assert "is not under SHAPEFILE DIRECTORY" in srgflow("check", example, status=1)
    assert "ready" in srgflow("check", example, "--config", "postgis=true")
    build(example, postgis=True, shard_megabytes=0.05)
    assert_same_as_example(example)


def test_an_address_in_the_catalog_and_a_changed_table(example, port):
    write_catalog(example, {name: (name, _address(port)) for name in LAYERS})
    command = [*SRGFLOW, "run", example, "--full-output", "--verbose"]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert_same_as_example(example)
    assert_no_password(example.parent / "results", output)
    with psycopg.connect(_address(port)) as database:
        database.execute("UPDATE airports SET name = 'Renamed' WHERE code = 'RDU'")
    assert "7 up to date, 1 made" in run(command[:-2], cwd=example.parent)


@pytest.mark.parametrize(
    "address",
    [lambda port: _address(port, f"{PASSWORD}-wrong"), lambda port: f"PG:password {PASSWORD}"],
)
def test_a_refused_or_malformed_address_is_not_quoted(example, port, address):
    write_catalog(example, {name: (name, address(port)) for name in LAYERS})
    output = srgflow("check", example, status=1)
    assert "address" in output and PASSWORD not in output


def surrogate_of(project, port, statements, name, database="postgres", **cells):
    """Make a table of points on the grid of `project`, and give its surrogate."""
    address = _address(port).removesuffix("postgres") + database
    with psycopg.connect(address, autocommit=True, client_encoding="SQL_ASCII") as connection:
        connection.execute(statements)
    project.grid("-97 40 1 1 2 2", "1 0 0 0 0 0")
    project.counties({"01001": "box(-97,40,-95,42)"}, stated=("WGS84", "proj=latlong"))
    project.catalog.setdefault(name, (address, "", ""))
    project.row(100, layer=name, **cells)
    project.build()
    return {key[1:]: share for key, share in project.fractions(100).items()}


WEST, EAST = "ST_Point(-96.5, 40.5, 4326)", "ST_Point(-95.5, 40.5, 4326)"


@pytest.mark.parametrize("stated", [("", ""), ("WGS84", "proj=latlong")])
def test_rows_in_several_projections(project, port, stated):
    project.catalog["mixed"] = (_address(port), *stated)
    table = f"""DROP TABLE IF EXISTS mixed; CREATE TABLE mixed (n int, geom geometry);
        INSERT INTO mixed VALUES (3, {WEST}), (1, ST_Transform({EAST}, 5070)), (0, NULL)"""
    assert surrogate_of(project, port, table, "mixed", weight="N") == {(1, 1): 0.75, (2, 1): 0.25}


@pytest.mark.parametrize(
    ("kind", "kept", "dropped", "wanted"),
    [
        ("real", "0.1", "0.2", "0.1"),
        ("bigint", "9007199254740993", "9007199254740992", "9007199254740993"),
        ("money", "'2.50'", "'3'", "2.5"),
        ("boolean", "true", "false", "T"),
        ("text[]", "'{a,b}'", "'{c}'", "b"),
    ],
)
def test_columns_of_each_type(project, port, kind, kept, dropped, wanted):
    table = f"""DROP TABLE IF EXISTS typed; CREATE TABLE typed (v {kind}, geom geometry);
        INSERT INTO typed VALUES ({kept}, {WEST}), ({dropped}, {EAST}), (NULL, {EAST})"""
    assert surrogate_of(project, port, table, "typed", filter=f"V={wanted}") == {(1, 1): 1}


@pytest.mark.parametrize(("name", "kind"), [("top 5%", "geometry"), ("globe", "geography")])
def test_a_percent_sign_in_a_name_and_a_geography_column(project, port, name, kind):
    table = f"""CREATE TABLE "{name}" ("in {name}" int, n int, place {kind});
        INSERT INTO "{name}" VALUES (1, 3, {WEST}), (1, 1, {EAST})"""
    assert surrogate_of(project, port, table, name, weight="N") == {(1, 1): 0.75, (2, 1): 0.25}


def test_a_database_with_no_encoding(project, port):
    with psycopg.connect(_address(port), autocommit=True) as database:
        database.execute("CREATE DATABASE old ENCODING SQL_ASCII LOCALE 'C' TEMPLATE template0")
    table = f"""CREATE EXTENSION postgis; CREATE TABLE towns ("año" text, geom geometry);
        INSERT INTO towns VALUES ('Doña', {WEST}), ('Dona', {WEST})""".encode("cp1252")
    table += f", ('Doña', {EAST})".encode()
    found = surrogate_of(project, port, table, "towns", "old", filter="AÑO=Doña")
    assert found == {(1, 1): 0.5, (2, 1): 0.5}


def test_views_and_partitioned_tables_are_sharded(project, port):
    tables = f"""CREATE TABLE parted (odd int, n int, geom geometry) PARTITION BY LIST (odd);
        CREATE TABLE part_0 PARTITION OF parted FOR VALUES IN (0);
        CREATE TABLE part_1 PARTITION OF parted FOR VALUES IN (1);
        INSERT INTO parted SELECT n % 2, n, {WEST} FROM generate_series(1, 100) n;
        CREATE VIEW seen AS SELECT * FROM parted"""
    surrogate_of(project, port, tables, "seen", weight="N")
    project.catalog["parted"] = project.catalog["seen"]
    project.row(200, layer="parted", weight="N")
    plan = project.build(shard_megabytes=0.002)
    assert sum(job.rule == "overlay" for job in plan.jobs.values()) >= 8
    assert project.denominators(100) == project.denominators(200) == {"01001": 5050}


def test_an_edit_shows_through_a_view_with_a_column_named_t(port):
    with psycopg.connect(_address(port), autocommit=True) as database:
        database.execute(f"CREATE TABLE timed AS SELECT 1 t, 5 n, {WEST} geom")
        database.execute("CREATE VIEW shown AS SELECT * FROM timed")
        before = table_sources("shown", _address(port), {})
        assert table_sources("shown", _address(port), {}) == before
        database.execute("UPDATE timed SET n = 6")
    assert table_sources("shown", _address(port), {}) != before


def test_tables_whose_names_differ_only_in_case(project, port):
    tables = f"""CREATE TABLE "Wells" AS SELECT {WEST} geom;
        CREATE TABLE wells AS SELECT {EAST} geom"""
    assert surrogate_of(project, port, tables, "wells") == {(2, 1): 1}
    project.catalog = {}
    assert surrogate_of(project, port, "SELECT", "Wells") == {(1, 1): 1}
