"""The commands of the README and the tutorials run, and the docs point at things that exist."""

import html
import os
import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest
import yaml

from srgflow import limits
from srgflow.layers.sources import FILE_TYPES
from support.project import ROOT, read_fractions, run
from support.public_data import write_tiger_and_nlcd, write_world

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BIN = Path(sys.executable).parent


def blocks(page, language):
    return "".join(re.findall(rf"(?s)```{language}\n(.*?)```", (ROOT / page).read_text()))


def run_script(script, folder):
    path = os.pathsep.join([str(BIN), os.environ["PATH"]])
    return run(["bash", "-euc", script], cwd=folder, env={"PATH": path})


def clone(folder):
    """What the Makefile and Snakemake need of a clone, so that no results land in this one."""
    for name in ("config", "profiles", "resources", "workflow"):
        shutil.copytree(ROOT / name, folder / name)
    for name in ("Makefile", "Snakefile"):
        shutil.copy(ROOT / name, folder)


@pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")
def test_the_set_up_commands(tmp_path):
    """This environment stands for .venv. `make test` runs this very test, so it is only listed."""
    clone(tmp_path)
    example, test = (line.partition("#")[0] for line in blocks("README.md", "sh").splitlines()[:2])
    installed = f"-o .venv/.installed -o .venv/.installed-dev BIN={shlex.quote(str(BIN))}"
    run_script(f"unset MAKEFLAGS; {example} {installed}", tmp_path)
    assert len((tmp_path / "results/SRGDESC.txt").read_text().splitlines()) == 1 + 8
    assert f"{BIN}/pytest" in run_script(f"unset MAKEFLAGS; {test} --dry-run {installed}", tmp_path)


def test_the_three_ways_in_and_the_api_example(tmp_path):
    write_world(tmp_path)
    output = run_script("\n".join(blocks("README.md", "sh").splitlines()[2:]), tmp_path)
    assert "8 made" in output and "28 made" in output
    assert "Urban Population" in (tmp_path / "demo/results/report.html").read_text()
    program = blocks("README.md", "python") + blocks("docs/api.md", "python")
    assert "37001    1.0" in run([sys.executable, "-c", program], cwd=tmp_path)
    assert sum(read_fractions(tmp_path / "USA_100_NOFILL.txt").values()) == pytest.approx(100)


def test_the_picture_of_the_jobs_is_the_examples_graph(tmp_path):
    """The picture leaves out the digest that ends a shard's name."""
    clone(tmp_path)
    graph = re.sub(r"_\w{6}_1of1", "", run_script("snakemake --dag", tmp_path))
    jobs = dict(re.findall(r'(\d+)\[label = "(.*?)"', graph))
    picture = html.unescape((ROOT / "docs/images/job-graph.svg").read_text())
    drawn = {
        number: r"\n".join(re.findall(r">([^<]*)</text>", node))
        for number, node in re.findall(r"(?s)<title>(\d+)</title>(.*?)</g>", picture)
    }
    edges = {(jobs[a], jobs[b]) for a, b in re.findall(r"(\d+) -> (\d+)", graph)}
    assert edges and edges == {
        (drawn[a], drawn[b]) for a, b in re.findall(r"(\d+)->(\d+)", picture)
    }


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
    links = r'(?:\]\(|src=")(?!http)([^)#"]*)#?([^)"]*)'
    for file, anchor in re.findall(links, page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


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


def test_every_page_and_layer_format_is_listed():
    readme, layers = (ROOT / "README.md").read_text(), (ROOT / "docs/layers.md").read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
    assert [ending for ending in FILE_TYPES if f"`{ending}`" not in layers] == []
