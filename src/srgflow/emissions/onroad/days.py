"""The calendar of a run: its dates, their day types, and their place in UTC."""

import calendar
import zoneinfo
from datetime import date, datetime, time, timedelta

DAY_TYPES = ("sun", "mon", "tuth", "fri", "sat", "holi")
HOURS = 24
SUMMER_MONTHS = range(4, 10)

_WEEK = ("mon", "tuth", "tuth", "tuth", "fri", "sat", "sun")
_OBSERVED = ((1, 1), (7, 4), (11, 11), (12, 25))
# Month, weekday, and which of them in the month; -1 is the last.
_MOVING = (
    (1, calendar.MONDAY, 2),
    (2, calendar.MONDAY, 2),
    (5, calendar.MONDAY, -1),
    (9, calendar.MONDAY, 0),
    (10, calendar.MONDAY, 1),
    (11, calendar.THURSDAY, 3),
)


def base_dates(start: date, end: date, base_year: int) -> list[date]:
    """The days from the month and day of `start` to those of `end`, on the base year's calendar.

    A 29 February that this calendar lacks is left out.
    """
    first = _in_year(start, base_year) or date(base_year, 3, 1)
    last_year = base_year + end.year - start.year
    last = _in_year(end, last_year) or date(last_year, 2, 28)
    return [first + timedelta(days) for days in range((last - first).days + 1)]


def day_of_year(day: date) -> int:
    return day.timetuple().tm_yday


def day_type(day: date) -> str:
    # New Year's Day can be observed in the year before.
    is_holiday = day in holidays(day.year) | holidays(day.year + 1)
    return "holi" if is_holiday else _WEEK[day.weekday()]


def holidays(year: int) -> set[date]:
    """The holidays of ESTA's calendar: federal ones without 19 June, and 31 March."""
    days = {date(year, 3, 31)}
    for month, number in _OBSERVED:
        day = date(year, month, number)
        days.add(day + timedelta({5: -1, 6: 1}.get(day.weekday(), 0)))
    for month, weekday, which in _MOVING:
        weeks = calendar.Calendar().monthdayscalendar(year, month)
        days.add(date(year, month, [week[weekday] for week in weeks if week[weekday]][which]))
    return days


def find_zone(name: str) -> zoneinfo.ZoneInfo | None:
    """An IANA time zone, in any letter case. The machine's own is not one."""
    if name.casefold() in ("localtime", "posixrules"):
        return None
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        wanted = name.casefold().replace(" ", "_")
        keys = [key for key in zoneinfo.available_timezones() if key.casefold() == wanted]
        return zoneinfo.ZoneInfo(keys[0]) if keys else None


def clock(day: date, zone: zoneinfo.ZoneInfo, stamp_year: int) -> tuple[datetime, int]:
    """Midnight of standard time in UTC, and the hours of daylight saving in force at noon.

    The start has the day's number in `stamp_year`, as the file's name does.
    """
    noon = datetime.combine(day, time(12), zone)
    saving, offset = noon.dst() or timedelta(), noon.utcoffset() or timedelta()
    shift = round(saving / timedelta(hours=1))
    midnight = datetime(stamp_year, 1, 1) + timedelta(day_of_year(day) - 1)
    return midnight - offset + timedelta(hours=shift), shift


def _in_year(day: date, year: int) -> date | None:
    is_missing = (day.month, day.day) == (2, 29) and not calendar.isleap(year)
    return None if is_missing else day.replace(year=year)
