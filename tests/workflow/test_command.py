"""`srgflow run` tells the truth, and loses no setting on the way to Snakemake."""

import os
import pty
import signal
import subprocess
import time

from support.command import srgflow
from support.project import SRGFLOW, run

B = "01003"


def command(town, *options, **keywords):
    return run([*SRGFLOW, "run", town.save(), *options], cwd=town.folder, **keywords)


def test_settings_from_a_profile_files_and_repeated_flags_all_hold(town):
    (town.folder / "default").mkdir()  # Snakemake would take it for the workflow's profile
    (town.folder / "mine").mkdir()
    profile = "config:\n  - rescale_merges=true\n  - control=old.csv\n"
    (town.folder / "mine/config.yaml").write_text(profile)
    (town.folder / "digits.yaml").write_text("# Año\ncountry_digits: {USA: 2}", encoding="utf-16")
    flags = ["--config", "sum_shapefiles=true", "--config", "shard_megabytes=9"]
    assert "3 made" in command(town, "--profile", "mine", "--configfile", "digits.yaml", *flags)
    assert town.fractions(255)["2" + B, 2, 1] == 1
    assert (town.out / "grid_USA_100.shp").exists()


def test_a_forgotten_setting_is_named(finished):
    output = command(finished, "--config", "rescale_merges=true")
    assert "rescale_merges changed from false to true" in output and "1 made" in output


def test_a_dry_run_says_what_would_be_made_and_why(finished):
    finished.rows["USA", 240]["filter"] = "FID=0"
    output = command(finished, "--dry-run")
    assert (
        "1 create, 1 gapfill, 1 merge, 1 publish" in output and "1 up to date, 2 to make" in output
    )
    assert "Roads  (its row's filter changed)" in output


def test_warnings_come_last_and_once_for_a_pair_of_layers(town):
    town.layer("homes", ["POINT(5 5)", "POINT(15 5)", "POINT(5 25)"], POP=[1, 3, 4])
    town.row(110, "Homes", layer="homes")
    for output in (command(town), town.snakemake("--forceall")):
        assert output.count("outside every region") == 1
        warnings = output.partition("Log:")[2]
        assert "(Population): 4 of 8 (50%)" in warnings and "(Homes): 1 of 3" in warnings


def test_short_help_anywhere():
    for options in (["-h"], ["control.csv", "-h"]):
        assert "Usage:" in srgflow("run", *options)


def test_an_option_that_snakemake_lacks_is_one_line(town):
    output = command(town, "--fast", succeeds=False)
    assert "--fast" in output and len(output.splitlines()) == 1


def test_an_interrupted_run_says_so(finished):
    log = next(finished.out.glob("logs/overlay/*.log"))
    log.unlink()
    process = subprocess.Popen(
        [*SRGFLOW, "run", finished.save(), "--forceall", "--cores", "1"],
        start_new_session=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while not log.exists() and process.poll() is None:
        time.sleep(0.002)
    os.killpg(process.pid, signal.SIGINT)
    output = process.communicate()[0]
    assert process.returncode and "The run was interrupted" in output
    assert "Traceback" not in output and "failed" not in output


def on_a_terminal(town, **env):
    ours, theirs = pty.openpty()
    env = {**os.environ, "TERM": "xterm", "NO_COLOR": "", "COLUMNS": "120", **env}
    options = [town.save(), "--forcerun", "merge"]
    process = subprocess.Popen([*SRGFLOW, "run", *options], stdout=theirs, stderr=theirs, env=env)
    os.close(theirs)
    shown = b""
    try:
        while block := os.read(ours, 4096):
            shown += block
    except OSError:  # how Linux ends a terminal's output
        pass
    os.close(ours)
    assert process.wait() == 0
    return shown.decode()


def test_a_terminal_gets_a_bar_with_the_job_s_name_unless_colour_is_off(finished):
    shown = on_a_terminal(finished)
    assert "\x1b[" in shown and "3/3" in shown
    assert "USA_255 Mixed: merge" in shown or "list 3 surrogates" in shown
    shown = on_a_terminal(finished, NO_COLOR="1")
    assert "\x1b" not in shown and "3 of 3 jobs done" in shown
