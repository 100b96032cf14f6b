"""Values with two meanings, columns of unusual kinds, and weights by class."""

import contextlib
import unicodedata

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from srgflow import SrgflowError
from srgflow.layers.attributes import Attributes
from srgflow.spec.expressions import Weighing
from srgflow.spec.grammar import parse_filter, parse_weight
from srgflow.spec.merges import parse_merge
from srgflow.surrogates.selection import select, values_held
from srgflow.surrogates.weight_function import WeightFunction
from support.project import near

A = "01001"
TABLE = Attributes(
    "places",
    np.arange(4),
    {
        "POP": pa.array([10, 200, 10_200, 30_000]),
        "SHARE": pa.array([0.1, 0.3, 0.7, None], pa.float32()),
        "URBAN": pa.array([True, False, None, True]),
        "USE": pa.array([1, 2, 99, None]),
        "USE$description": pa.array(["Homes", "Shops", None, None]),
        "highway": pa.array([["primary", "link"], ["service"], None, []]),
        "plant:source": pa.array(["coal", "gas;coal", None, "Coal"]),
        "CITY": pa.array(
            ["Washington, DC", unicodedata.normalize("NFD", "Huế"), "'s-Graveland", "a"]
        ),
        "जनसंख्या": pa.array([1, 2, 3, 4]),
        "2020 POP": pa.array([4, 3, 2, 1]),
        "PARCEL": pa.array([2**60, 2**60 + 1, 5, None]),
        "SPEED": pa.array(["50", "30 mph", None, "30 mph"]),
        "SIZE": pa.array(["300", "12,500", None, None]),
        "$length": pa.array([1.0, 10.0, 100.0, 1000.0]),
    },
)


def selected(text, prefer_sql=False):
    return np.flatnonzero(select(parse_filter(text, prefer_sql), TABLE)).tolist()


def weights(text, filter_text=""):
    test = parse_filter(filter_text, False) if filter_text else None
    function = WeightFunction(Weighing(parse_weight(text), test, text))
    found = function.weights(TABLE, TABLE.numbers("$length"), select(test, TABLE))
    function.report("Roads")
    return found.tolist()


def warnings_in(caplog):
    return [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("POP=>10,000", [2, 3]),
        ("POP=1,000-20,000", [2]),
        ("POP=10, 20,000-1,000,000", [0, 3]),
        ("POP=10,200", [0, 1]),
        ("POP=1-10, 200", [0, 1]),
        ("POP=1-19,200-299", [0, 1]),
        ("POP=10,200-299", [0, 1]),
        ("POP=<11,30000", [0, 3]),
        ("POP=100\N{EN DASH}200", [1]),
        ("SHARE=0.1-0.3", [0, 1]),
        ("SHARE=>0.1", [1, 2]),
        ("SHARE=0.7", [2]),
        ("share<=0.3", [0, 1]),
        ("share in (0.1, 0.7)", [0, 2]),
        ("URBAN=T", [0, 3]),
        ("URBAN=false", [1]),
        ("URBAN!=1", [1, 2]),
        ("urban<>true", [1]),
        ("urban='t' and pop>10", [3]),
        ("urban=TRUE and pop between 1 and 10", [0]),
        ("USE=1", [0]),
        ("USE=homes,99", [0, 2]),
        ("USE!=Shops", [0, 2, 3]),
        ("USE=S*", [1]),
        ("use='Shops'", [1]),
        ("use<>'Shops'", [0, 2]),
        ("use in (1, 'Shops')", [0, 1]),
        ("use like 'H%'", [0]),
        ("use>1", [1, 2]),
        ("highway=link,service", [0, 1]),
        ("highway!=link", [1, 2, 3]),
        ("highway<>'link'", [1]),
        ("highway is null", [2, 3]),
        ("plant:source=coal", [0, 3]),
        ("plant:source!=coal", [1, 2]),
        ("plant:source is not null", [0, 1, 3]),
        ('plant:source="gas;coal";POP=200', [1]),
        ('CITY="Washington, DC",a', [0, 3]),
        ('CITY="\'s-Graveland"', [2]),
        ("CITY=HUẾ", [1]),
        ("city='Huế'", [1]),
        ("जनसंख्या=2-3", [1, 2]),
        ('"2020 POP"=>3', [0]),
        (f"PARCEL={2**60 + 1}", [1]),
    ],
)
def test_filters(text, rows):
    assert selected(text) == rows


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("POP=>12,500", "separate values or mark thousands"),
        ("POP=0-2,500", "separate values or mark thousands"),
        ("POP=1,000-5,000,100,000-200,000", "separate values or mark thousands"),
        ("SHARE=>0,5", "be a decimal mark"),
        ("pop>10,000", "no commas"),
        ('CITY!="Hue', "has no partner"),
        ('CITY!=Hue"', "has no partner"),
        ("CITY!='Hue", "has no partner"),
        ("URBAN=maybe", "true or false"),
        ("SIZE=>100", 'feature 1: SIZE is "12,500"'),
    ],
)
def test_a_filter_with_two_meanings_or_none_is_refused(text, message):
    with pytest.raises(SrgflowError, match=message):
        selected(text)


def test_a_slip_in_a_list_of_numbers_draws_a_warning(caplog):
    weights("1", "POP=10,2O0,3*")
    (warning,) = warnings_in(caplog)
    assert 'POP holds numbers, so it is never "2O0"' in warning


def test_a_weight_that_no_selected_feature_has_draws_a_warning(caplog):
    weights("SHARE*$length", "POP=30000")
    (warning,) = warnings_in(caplog)
    assert "have no value of SHARE" in warning


def test_a_bound_names_the_text_that_it_cannot_compare(caplog):
    weights("1", 'SPEED=>20;SPEED!="30 mph"')
    assert warnings_in(caplog) == []
    weights("1", "SPEED=>20")
    assert '"30 mph" (2 features)' in warnings_in(caplog)[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("POP/10,000", [0.001, 0.02, 1.02, 3]),
        ("1,234,567.5+0,125", [1_234_567.625] * 4),
        ("URBAN+USE", [2, 2, 99, 1]),
        ('जनसंख्या * "2020 POP"', [4, 6, 6, 4]),
        ("$length*highway{link,trunk: 10; service: 0,5; else: 2}", [10, 5, 200, 2000]),
        ("$length*USE{Homes: 3; 2-99: 2; null: 1}", [3, 20, 200, 1000]),
        ("POP{<=200: 1; <=20,000: 2; else: POP/10}", [1, 1, 2, 3000]),
        ("SPEED{30 mph: 48; null: 5; else: SPEED}", [50, 48, 5, 48]),
        ('plant:source{"gas;coal": 1; c*: URBAN{T: 2; F: 3} * POP; else: 0;}', [20, 1, 0, 60_000]),
    ],
)
def test_weight_functions(caplog, text, expected):
    assert weights(text) == near(expected)
    assert warnings_in(caplog) == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("POP/1,500", "Write 1500 or 1.500"),
        ("POP/1.000,5", "not a number"),
        ("USE{1=2}", "Write weights by class as in"),
        ("USE{1: 2, 2: 3}", "not a number|Write weights by class as in"),
        ("USE{1,2: 2; 2: 3}", '"2" has two factors'),
        ("USE{1,else: 2}", "a factor of its own"),
        ("SPEED*2", r'feature 1: SPEED is "30 mph".* 2 features: "30 mph" \(2 features\)'),
        ("1/SPEED", 'SPEED is "30 mph"'),
        ("highway", 'HIGHWAY is "primary;link"'),
    ],
)
def test_a_weight_function_that_cannot_be_meant_is_refused(text, message):
    with pytest.raises(SrgflowError, match=message):
        weights(text)


def test_a_merge_factor_with_a_comma():
    assert [factor for factor, _ in parse_merge("0,125*A+0,875*B")[0]] == [0.125, 0.875]
    with pytest.raises(SrgflowError, match="thousands"):
        parse_merge("1,000*A")


def test_classes_with_no_factor_are_named(caplog):
    assert weights("$length*USE{Homes: 2}", "POP=<20000")[:3] == [2, 0, 0]
    (warning,) = warnings_in(caplog)
    assert 'weigh 0: "2 = Shops" (1 feature), "99" (1 feature).' in warning


def test_a_table_that_forgets_the_length_of_lines_draws_a_warning(caplog):
    weights("USE{else: 2}")
    assert "$length*" in warnings_in(caplog)[0]


def test_the_values_that_an_empty_selection_could_have_had():
    text = values_held(parse_filter("plant:source=cole;URBAN=F", False), [TABLE, TABLE])
    assert text.startswith(' PLANT:SOURCE holds "coal" (2 features), "gas;coal" (2 features), null')
    assert 'Did you mean "Coal"? URBAN holds "true" (4 features)' in text
    many = Attributes("towns", np.arange(50), {"POP": pa.array(range(7, 57))})
    assert values_held(parse_filter("POP=>99", False), [many]) == " POP holds numbers from 7 to 56."


def test_an_empty_selection_s_warning_shows_the_values(project, caplog):
    assert project.one(["POINT(5 5)"], {"FUEL": ["Coal"]}, filter="FUEL=cole") == {}
    assert 'FUEL holds "Coal" (1 feature).' in warnings_in(caplog)[0]


def test_roads_weighed_by_class(project, caplog):
    roads = ["LINESTRING(0 5,15 5)", "LINESTRING(2 15,7 15)", "LINESTRING(12 15,17 15)"]
    columns = {"KIND": ["motorway", "residential", "path"]}
    found = project.one(roads, columns, function="$length*kind{motorway: 10; residential: 1}")
    assert found == near({(A, 1, 1): 100 / 155, (A, 2, 1): 50 / 155, (A, 1, 2): 5 / 155})
    (warning,) = warnings_in(caplog)
    assert '"path" (1 feature)' in warning


TOKENS = [*"(){};:,'\"=!<>*?[]-+/. ", "POP", "USE", "URBAN", "CITY", "highway", "SHARE", "$length"]
TOKENS += [
    "1",
    "000",
    "1e999",
    "else",
    "null",
    " and ",
    " in ",
    " like ",
    " is ",
    "true",
    "ế",
    "\\",
]


@settings(max_examples=300)
@given(
    st.lists(st.sampled_from(TOKENS), max_size=8).map("".join), st.sampled_from(list(TABLE.columns))
)
def test_any_text_gives_a_result_or_a_message(text, name):
    for attempt, whole in ((selected, f'"{name}"={text}'), (weights, f'"{name}"{{{text}: 1}}')):
        for form in (text, whole):
            with contextlib.suppress(SrgflowError):
                assert len(attempt(form)) <= len(TABLE.ids)
