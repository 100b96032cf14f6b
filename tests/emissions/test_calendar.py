from datetime import date, datetime

import pytest

from srgflow.emissions.onroad.days import base_dates, clock, day_type, find_zone, holidays


def test_holidays_of_2018():
    days = ["01-01", "01-15", "02-19", "03-31", "05-28", "07-04", "09-03", "10-08", "11-12"]
    assert sorted(f"{day:%m-%d}" for day in holidays(2018)) == [*days, "11-22", "12-25"]


@pytest.mark.parametrize(
    ("day", "expected"),
    [
        ("2018-07-15", "sun"),
        ("2018-07-16", "mon"),
        ("2018-07-17", "tuth"),
        ("2018-07-19", "tuth"),
        ("2018-07-20", "fri"),
        ("2018-07-21", "sat"),
        ("2020-07-03", "holi"),
        ("2020-07-04", "sat"),
        ("2018-11-11", "sun"),
        ("2021-12-31", "holi"),
        ("2019-03-31", "holi"),
        ("2019-04-01", "mon"),
        ("2023-06-19", "mon"),
        ("2021-05-31", "holi"),
        ("2018-11-29", "tuth"),
    ],
)
def test_day_types(day, expected):
    assert day_type(date.fromisoformat(day)) == expected


@pytest.mark.parametrize(
    ("start", "end", "base_year", "expected"),
    [
        ("2030-12-31", "2031-01-01", 2018, ["2018-12-31", "2019-01-01"]),
        ("2020-02-28", "2020-03-01", 2018, ["2018-02-28", "2018-03-01"]),
        ("2020-02-29", "2020-03-01", 2018, ["2018-03-01"]),
        ("2018-02-28", "2018-03-01", 2016, ["2016-02-28", "2016-02-29", "2016-03-01"]),
    ],
)
def test_dates_are_those_of_the_base_year(start, end, base_year, expected):
    days = base_dates(date.fromisoformat(start), date.fromisoformat(end), base_year)
    assert list(map(str, days)) == expected


@pytest.mark.parametrize(
    ("zone", "day", "start", "shift"),
    [
        ("America/Los_Angeles", "2018-03-10", "2018-03-10 08:00", 0),
        ("America/Los_Angeles", "2018-03-11", "2018-03-11 08:00", 1),
        ("America/Los_Angeles", "2018-11-04", "2018-11-04 08:00", 0),
        ("america/new york", "2018-07-19", "2018-07-19 05:00", 1),
        ("America/Phoenix", "2018-07-19", "2018-07-19 07:00", 0),
        ("Asia/Kolkata", "2018-01-01", "2017-12-31 18:30", 0),
    ],
)
def test_a_day_starts_at_standard_midnight(zone, day, start, shift):
    found = clock(date.fromisoformat(day), find_zone(zone), 2018)
    assert found == (datetime.fromisoformat(start), shift)


@pytest.mark.parametrize("name", ["localtime", "Pacific", "America", "../UTC"])
def test_not_time_zones(name):
    assert find_zone(name) is None
