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
    assert "1 made, 7 up to date" in run(command[:-2], cwd=example.parent)


@pytest.mark.parametrize(
    "address",
    [lambda port: _address(port, f"{PASSWORD}-wrong"), lambda port: f"PG:password {PASSWORD}"],
)
def test_a_refused_or_malformed_address_is_not_quoted(example, port, address):
    write_catalog(example, {name: (name, address(port)) for name in LAYERS})
    output = srgflow("check", example, status=1)
    assert "address" in output and PASSWORD not in output
