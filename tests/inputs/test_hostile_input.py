"""Parsers end in a result or a clear error, limits refuse quickly, and text stays text."""

import contextlib

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from srgflow import SrgflowError, limits, read_grid
from srgflow.layers.attributes import Attributes
from srgflow.plan.plan import make_plan
from srgflow.spec.grammar import parse_filter, parse_weight
from srgflow.spec.merges import parse_merge
from srgflow.spec.settings import read_settings
from srgflow.surrogates.selection import select
from srgflow.targets.projections import grid_crs
from support.project import Project, build

TABLE = Attributes(
    "t", np.arange(3), {"A": pa.array([1, None, 3]), "B": pa.array(["x", "2", None])}
)
WORDS = [
    *"AB=!<>;,'\"()[]*?+-/|\\%_. 1\n\0é",
    "1e999",
    "0.5",
    " and ",
    " or ",
    " not ",
    " in ",
    " like ",
    " is null",
    "$area",
]
SOUP = st.lists(st.sampled_from(WORDS), max_size=14).map("".join)


def mutated(text):
    """A strategy for the text with a few stretches replaced."""

    def apply(edits):
        result = text
        for start, length, insert in edits:
            result = result[:start] + insert + result[start + length :]
        return result

    edit = st.tuples(st.integers(0, len(text)), st.integers(0, 8), SOUP | st.text(max_size=3))
    return st.lists(edit, min_size=1, max_size=3).map(apply)


@settings(max_examples=1500)
@given(
    SOUP | mutated("A=1-2,3;B!=[a-z]*") | mutated("not (a in (1,2) or b like 'x%')"), st.booleans()
)
def test_filters(text, prefer_sql):
    with contextlib.suppress(SrgflowError):
        assert select(parse_filter(text, prefer_sql), TABLE).shape == (3,)


@settings(max_examples=500)
@given(SOUP | mutated("0.5*(A+B)/2") | mutated("0.5*a.txt|A+0.5*B[CA];C"))
def test_weight_and_merge_functions(text):
    with contextlib.suppress(SrgflowError):
        assert parse_weight(text) is not None
    with contextlib.suppress(SrgflowError):
        assert all(0 < sum(factor for factor, _ in terms) < 1.001 for terms in parse_merge(text))


@given(
    st.lists(
        st.tuples(st.integers(1, 20), st.sampled_from(["A + B", "0.75 x+y", "9 (a-b)", "+1"])),
        min_size=1,
        max_size=5,
    )
)
def test_merge_terms_survive_any_name(terms):
    (parsed,) = parse_merge("+".join(f"{factor / 100}*{name}" for factor, name in terms))
    assert [(round(100 * factor), reference.name) for factor, reference in parsed] == terms


@settings(max_examples=500)
@given(
    mutated("' '\n'P'\n2, 33.D0 45 -97 -97 40\n' '\n'G' ! grid\n'P' -1.E3 0 12 12\n 4 5 1\n' '\n")
)
def test_griddesc(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "GRIDDESC"
    path.write_text(text, encoding="utf-8")
    with contextlib.suppress(SrgflowError):
        assert grid_crs(read_grid(path, "G")).geodetic_crs


@pytest.mark.parametrize("name", ["control", "catalog", "specification", "generation", "codes"])
def test_the_five_files(tmp_path, name):
    project = Project(tmp_path)
    project.row(1, layer="counties", function="2*A", filter="A=1", secondary="2")
    project.row(2, merge="0.5*1+0.5*Surrogate 1[USA]")
    control, path = project.save(), tmp_path / f"{name}.csv"

    @settings(max_examples=150)
    @given(mutated(path.read_text()))
    def plan(text):
        path.write_text(text, encoding="utf-8")
        with contextlib.suppress(SrgflowError):
            assert make_plan(read_settings({"control": str(control)})).jobs

    plan()


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"function": "1+" * limits.EXPRESSION_LENGTH + "1"}, "longer than the limit"),
        ({"filter": "(" * 51 + "a=1" + ")" * 51}, "nested deeper than the limit"),
        ({"region": "../up"}, "cannot be part of a file name"),
        ({"region": "a;touch x"}, "cannot be part of a file name"),
        ({"region": "{a}"}, "cannot be part of a file name"),
    ],
)
def test_rows_past_a_limit(project, cells, message):
    project.row(1, layer="counties", **cells)
    with pytest.raises(SrgflowError, match=message):
        project.build()
    assert not project.out.exists()


def test_expressions_just_inside_the_limits_work(project):
    deep = "(" * 50 + "N" + "+1)" * 50
    assert project.one(
        ["POINT(5 5)"], {"N": [1]}, function=deep + "+1" * 4000, filter=" or ".join(["n=1"] * 1400)
    )
    assert project.denominators() == {"01001": 4051}


def test_too_many_cells_rows_or_nested_merges(project):
    project.row(0, layer="counties")
    for code in range(1, 60):
        project.row(code, merge=str(code - 1), generate="YES" if code == 59 else "NO")
    with pytest.raises(SrgflowError, match="merges nest past the limit"):
        project.build()
    project.grid("0 0 1 1 100000 100000")
    with pytest.raises(SrgflowError, match="more than the limit of 200,000,000"):
        project.build()
    project.grid()
    for code in range(limits.TABLE_ROWS + 1):
        project.row(code)
    with pytest.raises(SrgflowError, match="more than the limit of 20000 rows"):
        project.build()


def test_names_and_paths_reach_no_shell_and_no_format_string(tmp_path):
    project = Project(tmp_path / "it's $(touch hacked); é")
    name = "{wildcards.x} `touch hacked`; %s\n#GRID"
    project.layer("a {b} $c", ["POINT(5 5)"])
    project.row(1, name, layer="a {b} $c")
    project.row(2, "{bad}", merge="{nothing}")
    assert 'no surrogate "{nothing}"' in project.snakemake(cwd=tmp_path, succeeds=False)
    assert project.fractions(1) == {("01001", 1, 1): 1}
    assert "#SRGDESC=1,{wildcards.x} `touch hacked`; %s #GRID\n" in project.path(1).read_text()
    assert not list(tmp_path.rglob("hacked"))


def test_a_path_that_pyogrio_would_misread_is_refused(project):
    project.counties({"01001": "box(0,0,20,20)"}, suffix=".gpkg")
    project.row(340, layer="counties")
    project.save()
    moved = project.folder.rename(project.folder.with_name("new!"))
    with pytest.raises(SrgflowError, match="cannot use a path that holds !"):
        build(moved / "control.csv")


def test_region_codes_that_would_break_a_row_are_refused(project):
    project.counties({"Wake County!": "box(0,0,20,20)"})
    with pytest.raises(SrgflowError, match="cannot be codes in a surrogate file: Wake County!"):
        project.one(["POINT(5 5)"])
