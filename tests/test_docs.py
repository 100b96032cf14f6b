"""The commands of the README and the tutorials run, and the docs point at things that exist."""

import os
import re
import sys
from pathlib import Path

import pytest
import yaml

from srgflow import limits
from support.project import ROOT, read_fractions, run
from support.public_data import write_tiger_and_nlcd, write_world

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


@pytest.mark.parametrize(
    ("page", "write", "surrogate"),
    [("us", write_tiger_and_nlcd, "USA_255_FILL.txt"), ("world", write_world, "VNM_239_FILL.txt")],
)
def test_a_tutorial_shows_what_its_commands_print(tmp_path, page, write, surrogate):
    """On small layers with the names of the downloads."""
    text = (ROOT / f"docs/tutorial-{page}.md").read_text()
    layers = tmp_path / "layers"
    layers.mkdir()
    write(layers)
    for part in layers.glob("provinces.*"):
        part.rename(part.with_stem("geoBoundaries-VNM-ADM1"))
    for unasked in (*layers.glob("*NLCD*"), *layers.glob("*rails*"), *layers.glob("*arealm*")):
        unasked.unlink()
    output = ""
    for language, block in re.findall(r"(?s)```(sh|text)\n(.*?)```", text):
        if language == "sh":
            last = f'test -f "$SRGDESC" -a -f "$GRIDDESC"; cp "$SRGPRO_PATH"{surrogate} .'
            output = run_script(block + last * ("export" in block), tmp_path)
        for line in block.splitlines() if language == "text" else ():
            assert re.search("(?m)^" + re.escape(line).replace(r"\.\.\.", ".*") + "$", output), (
                output
            )
    assert sum(read_fractions(tmp_path / surrogate).values()) == pytest.approx(2)
    assert list(tmp_path.glob("out/*/report.html"))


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
