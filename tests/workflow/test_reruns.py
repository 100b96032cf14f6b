"""Only what changed is made again, and nothing stale is accepted."""

import os
import shutil

from srgflow.layers import sources

A, B = "01001", "01003"
POPULATION = {(A, 1, 1): 0.25, (A, 1, 2): 0.75, (B, 2, 1): 1}
AFTER_POPULATION = {"create 100", "merge 255", "gapfill 240", "publish"}
EVERYTHING = AFTER_POPULATION | {"overlay homes", "overlay roads", "create 240"}


def stamps(town):
    return {path.name: path.stat().st_mtime_ns for path in town.out.glob("*FILL.txt")}


def test_a_second_run_a_saved_file_and_a_new_row_rewrite_nothing(finished):
    before = stamps(finished)
    assert finished.jobs_run() == set()
    finished.rows = dict(reversed(finished.rows.items()))
    finished.rows["USA", 100]["weight"] = " pop "
    (finished.folder / "homes.shp").touch()
    assert finished.jobs_run() == set()
    finished.row(110, layer="homes")
    assert finished.jobs_run() == {"create 110", "publish"}
    assert stamps(finished).items() > before.items()


def test_an_edited_filter_redoes_its_users_and_no_overlay_and_so_does_undoing_it(finished):
    finished.rows["USA", 100]["filter"] = "POP=3-9"
    assert finished.jobs_run() == AFTER_POPULATION
    assert finished.fractions(255) == {(A, 1, 1): 0.5, (A, 1, 2): 0.5}
    del finished.rows["USA", 100]["filter"]
    assert finished.jobs_run() == AFTER_POPULATION
    assert finished.fractions(100) == POPULATION


def test_an_edited_fallback_redoes_only_the_fill_file(finished):
    finished.rows["USA", 240]["tertiary"] = "Mixed"
    assert finished.jobs_run() == {"gapfill 240", "publish"}


def test_a_changed_layer_redoes_what_reads_it_even_if_it_looks_old(finished):
    finished.layer("homes", ["POINT(5 5)", "POINT(5 15)", "POINT(15 5)"], POP=[3, 1, 4])
    for path in finished.folder.glob("homes.*"):
        os.utime(path, (1e9, 1e9))
    assert finished.jobs_run() == AFTER_POPULATION | {"overlay homes"}
    assert finished.fractions(100)[A, 1, 1] == 0.75


def test_a_large_file_changed_behind_its_time_stamp_is_noticed(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "HASHED_BYTES", 1)
    path = tmp_path / "layer.gpkg"
    path.write_text("before")
    first, status = sources.fingerprint([path]), path.stat()
    while path.stat().st_ctime_ns == status.st_ctime_ns:  # until the clock has ticked
        path.write_text("after!")
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert sources.fingerprint([path]) != first


def test_a_changed_grid_redoes_everything_and_drops_entries_for_the_old_one(finished):
    finished.row(110, layer="homes")
    finished.snakemake()
    finished.rows["USA", 110]["flags"] = ("NO", "NO", "")
    finished.grid("0 0 20 20 1 1")
    assert finished.jobs_run() == EVERYTHING
    assert finished.fractions(100) == {(A, 1, 1): 1, (B, 1, 1): 1}
    assert "USA_110_NOFILL.txt" not in finished.listed() and "USA_110" in finished.output


def test_an_earlier_entry_that_is_out_of_date_draws_a_warning(finished):
    finished.rows["USA", 255]["flags"] = ("NO", "YES", "")
    assert "WARNING" not in finished.snakemake("--dry-run")
    finished.rows["USA", 100]["weight"] = "NONE"
    assert "still lists USA_255_NOFILL.txt, which is out of date" in finished.snakemake("--dry-run")


def test_another_working_directory_and_no_snakemake_folder(finished, tmp_path):
    shutil.rmtree(finished.folder / ".snakemake")
    assert finished.jobs_run(cwd=tmp_path) == set()
    finished.rows["USA", 100]["weight"] = "NONE"
    assert finished.jobs_run() == AFTER_POPULATION
    # That folder's .snakemake knows nothing of the run just made.
    finished.rows["USA", 100]["weight"] = "POP"
    assert finished.jobs_run(cwd=tmp_path) == AFTER_POPULATION
    assert finished.fractions(100) == POPULATION


def test_files_that_another_tool_left_are_replaced(town):
    for name in ("100_NOFILL", "240_NOFILL", "240_FILL", "255_NOFILL"):
        town.external(f"out/USA_{name}.txt", name[:3], {(A, 2, 2): 1})
        os.utime(town.out / f"USA_{name}.txt", (4e9, 4e9))
    assert town.jobs_run() == EVERYTHING
    assert town.fractions(100) == POPULATION


def test_an_output_edited_in_place_is_made_again(finished):
    finished.snakemake("--forceall")
    path = finished.path(100)
    status = path.stat()
    path.write_text(path.read_text().replace("0.2500", "0.9500"))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert finished.jobs_run() == AFTER_POPULATION
    assert finished.fractions(100) == POPULATION


def test_a_deleted_output_is_made_again_with_or_without_its_record(finished):
    for lost in ([], [finished.out / ".srgflow/records/create/USA_240.json"]):
        for path in (finished.path(240), *lost):
            path.unlink()
        assert finished.jobs_run() == {"create 240", "merge 255", "gapfill 240", "publish"}


def test_a_stale_job_behind_a_current_one_that_runs_is_not_missed(finished):
    finished.rows["USA", 255]["merge"] = "1*Population"
    finished.snakemake("--forcerun", "overlay")
    assert finished.fractions(255) == POPULATION


def test_a_file_named_as_the_target_is_refreshed_alone(finished):
    finished.rows["USA", 100]["weight"] = "NONE"
    assert finished.jobs_run("out/USA_100_NOFILL.txt") == {"create 100"}
    assert finished.jobs_run() == AFTER_POPULATION - {"create 100"}


def test_the_cache_is_safe_to_delete_and_heals(finished):
    for path in (finished.out / "temp_files").rglob("*.arrow"):
        content = path.read_bytes()
        path.write_bytes(content[:-200] + bytes(200) if "pieces" in str(path) else content[:99])
    finished.rows["USA", 100]["filter"] = "POP=>0"
    assert finished.jobs_run() == EVERYTHING
    assert finished.fractions(100) == POPULATION
    shutil.rmtree(finished.out / "temp_files")
    assert finished.jobs_run() == set()


def test_a_cache_of_another_format_version_is_rebuilt(finished):
    record = next((finished.out / "temp_files").rglob("roads*.json"))
    record.write_text(record.read_text().replace('"format": 2', '"format": 0'))
    assert "overlay roads" in finished.jobs_run()


def test_a_dry_run_and_the_graph_read_well_and_write_nothing(town):
    assert "USA_255 Mixed: merge 0.5*Roads+0.5*Population" in town.snakemake("--dry-run")
    graph = town.snakemake("--dag")
    assert "surrogate: USA_100" in graph and "shard: homes_counties" in graph
    assert not town.out.exists()
