"""Filters and weight functions, on a table small enough to check by eye."""

import numpy as np
import pyarrow as pa
import pytest

from srgflow import SrgflowError
from srgflow.layers.attributes import Attributes
from srgflow.spec.grammar import parse_filter
from srgflow.surrogates.selection import select
from support.project import near

A = "01001"
TABLE = Attributes(
    "roads",
    np.arange(6),
    {
        "Class": pa.array([1, 10, 2, None, -5, 2503]),
        "MILES": pa.array([0.5, 100.0, 200.0, 200.5, None, 5.0]),
        "NAME": pa.array(["Rural Land", "Coal", "coal ", "O'Brien", None, "12-34"]),
        "CODE": pa.array(["01", "U", "1", "3", "", "10"]),
        "MOVES": pa.array(["2", "4", " 10", None, "", "5"]),
    },
)


def selected(text, prefer_sql=False):
    return np.flatnonzero(select(parse_filter(text, prefer_sql), TABLE)).tolist()


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("CLASS = 1", [0]),
        ("class=1,2", [0, 2]),
        ("CLASS=-5", [4]),
        ("CLASS!=1,10", [2, 3, 4, 5]),
        ("CLASS=-9--1,2-10", [1, 2, 4]),
        ("CLASS=25??", [5]),
        ("MILES=100-200", [1, 2]),
        ("MILES=0.5-5.0", [0, 5]),
        ("MILES=>200", [3]),
        ("MILES=>=200", [2, 3]),
        ("MILES=<=5", [0, 5]),
        ("MILES=<5", [0]),
        ("MILES=200.50", [3]),
        ("MILES=>1;CLASS!=2;", [1, 3, 5]),
        ("NAME=rural land", [0]),
        ("NAME=COAL", [1, 2]),
        ("NAME=Co", []),
        ("NAME=C*", [1, 2]),
        ("NAME=[A-O]*", [1, 2, 3]),
        ("NAME=[!A-O]*", [0, 5]),
        ("NAME=c.*", []),
        ("NAME=O'Brien", [3]),
        ("NAME=12-34", [5]),
        ("CODE=U,1", [0, 1, 2]),
    ],
)
def test_the_surrogate_tool_s_syntax(text, rows):
    assert selected(text) == rows


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("class!=1", [1, 2, 4, 5]),
        ("class<>1 AND miles>5", [1, 2]),
        ("class=1 or class=2 and miles>500", [0]),
        ("(class=1 or class=2) and miles>100", [2]),
        ("not (class=1 or miles>100)", [1, 5]),
        ("class=1 or miles>200", [0, 3]),
        ("class IN (1, 2)", [0, 2]),
        ("class not in (1,2)", [1, 4, 5]),
        ("class='10'", [1]),
        ("miles between 5 and 200", [1, 2, 5]),
        ("name='Coal'", [1]),
        ("name='O''Brien'", [3]),
        ("name IN ('coal','Rural Land')", [0, 2]),
        ("name like '_oal'", [1, 2]),
        ("name not ilike 'c%'", [0, 3, 5]),
        ('"Name" is null', [4]),
        ("moves is not null", [0, 1, 2, 5]),
        ("moves>2 and moves<10", [1, 5]),
        ("class=1,2", [0, 2]),
    ],
)
def test_sql_with_its_null_logic(text, rows):
    assert selected(text, prefer_sql=True) == rows


def test_sql_is_recognised_in_a_surrogate_tool_file():
    assert selected("class=1 or class=2") == selected("CLASS IN (1,2)") == [0, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("CLASS=Coal", "compared as a number"),
        ("name>5", 'feature 0: NAME is "Rural Land"'),
        ("MILES=200-100", "lower end first"),
        ("class=1 or", "Write a filter as in"),
        ("class=1 and", "Write a filter as in"),
        ("class=1,2 or miles=5", "Write a filter as in"),
        ("CLASS=", "Write a filter as in"),
        ("__import__('os').getcwd()", "cannot be read"),
    ],
)
def test_a_filter_that_cannot_be_meant_is_an_error(text, message):
    with pytest.raises(SrgflowError, match=message):
        selected(text)


@pytest.mark.parametrize(
    ("function", "first", "second"),
    [
        ("A-B+C", 8, 1),
        ("a/b*c", 18, 1),
        ("(A + B) * 0.5", 3.5, 2),
        ("0,5*A+1", 4, 2),
        ("C+D", 3, 11),
        ("IND1 +I ND2", 3, 7),
    ],
)
def test_weight_functions(project, function, first, second):
    columns = {
        "A": [6, 2],
        "B": [1, 2],
        "C": [3, 1],
        "D": [None, 10],
        "IND1": [1, 3],
        "IND2": [2, 4],
    }
    found = project.one(["POINT(5 5)", "POINT(15 5)"], columns, function=function, weight="B")
    assert found == near(
        {(A, 1, 1): first / (first + second), (A, 2, 1): second / (first + second)}
    )
    assert project.denominators() == {A: first + second}


def test_tools_db_rows(project):
    project.control |= {"COMPUTE SURROGATES": "YES", "COMPUTE SURROGATES FROM SHAPEFILES": "NO"}
    project.control["SHAPEFILE DIRECTORY"] = "."
    roads = ["LINESTRING(0 5,20 5)", "LINESTRING(0 15,30 15)"]
    project.layer(
        "NTAD-Rail",
        roads,
        STATEFIPS=["1", "01"],
        CNTYFIPS=[3, 5],
        DENS=[1, 2],
        EDU1=[1, 1],
        EDU2=[4, None],
    )
    project.row(
        261,
        layer="ntad_rail",
        id="geoid",
        weight="su_506",
        template="template_line_withFF_noWA.csh",
    )
    plan = project.build()
    expected = {
        ("01003", 1, 1): 1 / 2,
        ("01003", 2, 1): 1 / 2,
        ("01005", 1, 2): 1 / 3,
        ("01005", 2, 2): 1 / 3,
    }
    assert project.fractions(261) == near(expected)
    assert project.denominators(261) == {"01003": 5, "01005": 1}
    assert "expects a filter and ignored su_506" in plan.warnings[0]
    project.row(261, layer="ntad_rail", weight="su_505")
    with pytest.raises(SrgflowError, match=r"WEIGHT FUNCTION, as in IND1\+IND2\+IND3"):
        project.build()
