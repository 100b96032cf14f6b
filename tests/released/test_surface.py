"""What was released keeps working. `surface.json` lists it: add to that file, and never remove."""

import inspect
import json
import sys
from pathlib import Path

import click
import pytest
import yaml

import srgflow
from srgflow.cli import main
from support.project import ROOT, near, read_fractions, run, snakemake

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "surface.json").read_text())
RULES = "all overlay create merge gapfill publish reject_rows qa report allocate onroad"
OUTPUTS = """
    USA_100_NOFILL.txt USA_240_NOFILL.txt USA_240_FILL.txt USA_255_NOFILL.txt grid_USA_100.csv
    grid_USA_100.shp SRGDESC.txt all.txt ../run.log report.html logs/create/USA_100.log
    logs/merge/USA_255.log logs/gapfill/USA_240.log logs/publish.log logs/snakemake.log temp_files
    SRGDESC_USA_summary.csv SRGDESC_USA_gapfill.csv SRGDESC_USA_nodata.csv SRGDESC_USA_not1.csv
    SRGDESC_USA_threshold.csv
"""


@pytest.mark.parametrize("name", RELEASED["functions"])
def test_a_function_keeps_its_arguments_and_new_ones_are_optional(name):
    released = RELEASED["functions"][name]
    now = [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(getattr(srgflow, name)).parameters.values()
    ]
    by_position = [argument for argument in released if argument[1] != "KEYWORD_ONLY"]
    assert now[: len(by_position)] == by_position
    assert [argument for argument in released if argument not in now] == []
    assert [argument for argument in now if argument not in released and not argument[2]] == []


@pytest.mark.parametrize("name", RELEASED["commands"])
def test_a_command_keeps_its_flags_and_requires_no_more(name):
    released = RELEASED["commands"][name]
    parameters = main.get_command(click.Context(main), name).params
    options = [p for p in parameters if isinstance(p, click.Option)]
    assert {flag for p in options for flag in p.opts + p.secondary_opts} >= {*released["flags"]}
    assert {p.opts[-1] for p in options if p.required} <= {*released["required"]}
    assert sum(p.required for p in parameters if p not in options) == released["arguments"]


def test_settings_keep_their_names_and_defaults():
    schema = yaml.safe_load((ROOT / "config/config.schema.yaml").read_text())["properties"]
    assert {key: schema[key].get("default") for key in RELEASED["settings"]} == RELEASED["settings"]
    sector = schema["allocate"]["additionalProperties"]["properties"]
    assert set(sector) >= {*RELEASED["allocate_settings"]}


def test_rules_and_outputs_keep_their_names(inputs):
    assert {*snakemake("control.csv", "--list-rules", cwd=inputs).split()} >= {*RULES.split()}
    goals = ["all", "qa", "report", "--config", "sum_shapefiles=true"]
    run([sys.executable, "-m", "srgflow", "run", "control.csv", *goals], cwd=inputs)
    assert [name for name in OUTPUTS.split() if not (inputs / "out" / name).exists()] == []


def test_a_program_of_the_first_release(inputs):
    assert run([sys.executable, HERE / "program.py"], cwd=inputs).split()[:7] == [
        "region,column,row,fraction",
        "01001,1,1,0.375",
        "01001,1,2,0.625",
        "01003,2,1,0.5",
        "01003,2,2,0.5",
        "refused",
        "by",
    ]


def test_a_module_of_the_first_release(inputs):
    command = [sys.executable, "-m", "snakemake", "everything", "--snakefile", HERE / "module.smk"]
    run([*command, "--cores", 2], cwd=inputs)
    assert "USA_255_NOFILL.txt" in (inputs / "copy.txt").read_text()
    assert read_fractions(inputs / "out/USA_255_NOFILL.txt") == near(
        {("01001", 1, 1): 0.625, ("01001", 1, 2): 0.375, ("01003", 2, 1): 1}
    )
