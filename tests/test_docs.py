"""The commands of the README and the tutorial run, and the docs point at things that exist."""

import os
import re
import sys
import zipfile
from pathlib import Path

import pytest
import yaml

from srgflow import limits
from support.example import read_layer
from support.project import ROOT, read_fractions, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return "".join(re.findall(rf"(?s)```{language}\n(.*?)```", (ROOT / page).read_text()))


def run_script(script, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return run(["bash", "-euc", script], cwd=folder, env={"PATH": path})


def test_the_readme_and_the_api_example(tmp_path):
    """`pip install` has its own tests, and `make test` is what runs this one."""
    lines = blocks("README.md", "sh").splitlines()
    for target in re.findall(r"(?m)^make (\S+)", "\n".join(lines)):
        assert f"\n{target}:" in (ROOT / "Makefile").read_text()
    assert "8 made" in run_script(
        "\n".join(line for line in lines if line.startswith("srgflow")), tmp_path
    )
    assert "Urban Population" in (tmp_path / "demo/results/report.html").read_text()
    assert "37001    1.0" in run(
        [sys.executable, "-c", blocks("docs/api.md", "python")], cwd=tmp_path
    )


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_tutorial(tmp_path):
    """On the example's layers, dressed as TIGER downloads."""
    blocks_of_people, roads = (
        read_layer("places").rename(columns={"POP": "POP20"}),
        read_layer("rail"),
    )
    roads["MTFCC"] = ["S1100", "S1400", "S1400"] * 107
    downloads = {
        "us_county": read_layer("counties"),
        "37_tabblock20": blocks_of_people.set_geometry(blocks_of_people.buffer(0.02)),
        "37001_roads": roads[:100],
        "37003_roads": roads[100:],
    }
    (tmp_path / "layers").mkdir()
    for name, layer in downloads.items():
        layer.to_file(tmp_path / f"tl_2020_{name}.shp")
        with zipfile.ZipFile(tmp_path / f"layers/tl_2020_{name}.zip", "w") as archive:
            for part in tmp_path.glob(f"tl_2020_{name}.*"):
                archive.write(part, part.name)
    run_script(
        blocks("docs/tutorial.md", "sh")
        + 'test -f "${SRGPRO_PATH}USA_200_FILL.txt" -a -f "$SRGDESC"',
        tmp_path,
    )
    for grid in ("4km", "12km"):
        assert sum(read_fractions(tmp_path / grid / "USA_255_FILL.txt").values()) == pytest.approx(
            100
        )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_every_setting_and_limit_is_documented():
    schema = yaml.safe_load((ROOT / "config/config.schema.yaml").read_text())
    text = (ROOT / "docs/inputs.md").read_text()
    assert [key for key in schema["properties"] if f"`{key}`" not in text] == []
    text = (ROOT / "docs/limits.md").read_text()
    stated = (
        limits.TABLE_ROWS,
        limits.EXPRESSION_LENGTH,
        limits.EXPRESSION_DEPTH,
        limits.SURROGATE_CODE,
    )
    assert [number for number in stated if f"{number:,}" not in text] == []
