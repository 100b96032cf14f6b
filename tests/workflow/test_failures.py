"""One bad row fails only what needs it, and a fault of the machine loses nothing."""

import os
import random
import resource
import signal
import subprocess
import time

import pytest

from srgflow.atomic import locked
from support.project import SRGFLOW, data_rows, run

GOOD = ["USA_100_NOFILL.txt", "USA_240_FILL.txt", "USA_255_NOFILL.txt"]


def summary(town):
    return (town.folder / "run.log").read_text().partition("Surrogate Generation Summary")[2]


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ({"layer": "homes", "weight": "POPS"}, 'no attribute "POPS". Did you mean "POP"?'),
        ({"layer": "home"}, 'has no layer "home". Did you mean "homes"?'),
        ({"merge": "0.5*Raods+0.5*Population"}, 'no surrogate "Raods". Did you mean "Roads"?'),
        (
            {"merge": "0.5*Roads+0.5*User"},
            "cycle: Bad (USA_300) -> User (USA_301) -> Bad (USA_300)",
        ),
    ],
    ids=["attribute", "layer", "reference", "cycle"],
)
def test_one_bad_row(town, cells, cause):
    town.row(300, "Bad", **cells)
    town.row(301, "User", merge="Bad")
    assert cause in town.snakemake(succeeds=False)
    assert town.listed() == GOOD
    assert (town.out / "all.txt").read_text().count("#GRID\t") == 3
    lines = {line.split("\t")[0]: line for line in summary(town).splitlines()}
    assert (
        "Failed\tspecification.csv, row 5 (USA 300)" in lines["USA_300"]
        and cause in lines["USA_300"]
    )
    assert "MERGING Failed" in lines["USA_301"] and "USA_300" in lines["USA_301"]
    assert lines["USA_240"] == "USA_240\tRoads\tSRGCREATE Success\tGAPFILLING Success"
    assert summary(town).endswith("FINISH -- The Program Run Finished with Some Errors\n")


def test_a_bad_row_fails_every_run_until_it_is_mended(finished):
    finished.rows["USA", 255]["merge"] = "Nothing"
    for _ in range(2):
        assert "create 100" not in finished.jobs_run(succeeds=False)
        assert finished.listed() == GOOD[:2]
    finished.rows["USA", 255]["merge"] = "0.5*Roads+0.5*Population"
    assert finished.jobs_run() == {"publish"}
    assert finished.listed() == GOOD


def test_a_truncated_shapefile_fails_its_own_surrogates(finished):
    path = finished.folder / "roads.shp"
    path.write_bytes(path.read_bytes()[:-8])
    output = run([*SRGFLOW, "run", finished.save()], cwd=finished.folder, succeeds=False)
    assert "roads.shp: truncated" in output and "1 up to date, 2 failed" in output
    assert finished.listed() == GOOD[:1]


def test_a_fault_of_the_whole_run_is_one_line(town):
    town.control["OUTPUT_GRID_NAME"] = "TINNY"
    assert 'has no grid "TINNY". Did you mean "TINY"?' in town.snakemake(succeeds=False)
    town.control |= {"OUTPUT_GRID_NAME": "TINY", "OUTPUT SURROGATE FILE": "specification.csv"}
    assert "Give it a name of its own" in town.snakemake(succeeds=False)


def test_an_unwritable_folder(town):
    town.control["OUTPUT DIRECTORY"] = "GRIDDESC/out"
    assert "cannot be written" in run(
        [*SRGFLOW, "run", town.save()], cwd=town.folder, succeeds=False
    )


def test_a_write_that_fails_leaves_no_partial_file(finished):
    finished.grid("0 0 0.05 0.05 400 400")  # its gridded sums pass the limit

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2_000_000, 2_000_000))

    output = finished.snakemake(succeeds=False, preexec_fn=limit_files)
    assert "grid_USA_100.csv: cannot be written (File too large). Check the free space" in output
    assert not [*finished.out.glob("grid_*"), *finished.out.rglob(".partial*")]
    assert finished.listed() == []


def test_a_second_run_on_a_folder_in_use_is_refused(town):
    with locked(town.out / ".srgflow" / "lock"):
        output = run([*SRGFLOW, "run", town.save()], cwd=town.folder, succeeds=False)
    assert "another run is writing to" in output
    assert not list(town.out.glob("*.txt"))


@pytest.mark.parametrize("seed", range(10))
def test_a_run_killed_at_any_moment_is_finished_by_the_next(town, _finished_town, seed):
    command = [*SRGFLOW, "run", town.save(), "--cores", "2"]
    process = subprocess.Popen(command, start_new_session=True, stdout=subprocess.DEVNULL)
    # Seed n waits for the start of job n, so the moments span the run on a machine of any speed.
    while process.poll() is None and len(list(town.out.glob("logs/*/*.log"))) < min(seed - 1, 6):
        time.sleep(0.005)
    time.sleep(random.Random(seed).uniform(0, 2.0 if seed < 2 else 0.35))
    if process.poll() is None:
        # Odd seeds kill only the command itself, as a user would, and leave its jobs running.
        (os.kill if seed % 2 else os.killpg)(process.pid, signal.SIGKILL)
    process.wait()
    expected = data_rows(_finished_town.out)
    assert data_rows(town.out).items() <= expected.items()
    done = {path: path.stat().st_mtime_ns for path in town.out.glob(".srgflow/records/create/USA*")}
    run(command, cwd=town.folder)
    assert data_rows(town.out) == expected and town.listed() == GOOD
    assert {path: path.stat().st_mtime_ns for path in done} == done
