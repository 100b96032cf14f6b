"""Reading FF10 county inventories: nonpoint, nonroad and onroad."""

import calendar
import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from srgflow.arrays import Floats, Ints, add_repeats, run_starts, sum_by
from srgflow.emissions.allocate.xref import scc_key
from srgflow.emissions.delimited import MONTHS, DelimitedFile, Fields, whole_number
from srgflow.emissions.tables import tons_text
from srgflow.errors import SrgflowError, list_some, shorten

log = logging.getLogger(__name__)

FORMATS = ("FF10_NONPOINT", "FF10_NONROAD", "FF10_ONROAD")
COUNTRIES = ("US", "CANADA", "MEXICO", "CUBA", "BAHAMAS", "HAITI", "DOMINICANREPUBLIC")
MOST_SCCS = 2**24
MOST_POLLUTANTS = 2**16

_COLUMNS = {"country_cd": 0, "region_cd": 1, "scc": 5, "poll": 7, "ann_value": 8}
_MONTH_COLUMNS = {f"{name.lower()}_value": 20 + index for index, name in enumerate(MONTHS)}
_ROW_COUNTRIES = {"US": 0, "USA": 0, "CA": 1, "CAN": 1, "CANADA": 1, "MX": 2, "MEX": 2, "MEXICO": 2}


@dataclass(frozen=True)
class Inventory:
    """Tons by source and pollutant, in that order. A source is a region and an SCC.

    `region` (YSSCCC) and `scc` go by source; `source`, `pollutant` and `tons` go by row.
    """

    sccs: list[str]
    pollutants: list[str]
    region: Ints
    scc: Ints
    source: Ints
    pollutant: Ints
    tons: Floats
    year: int | None

    def by_pollutant(self, share: Floats) -> Floats:
        """Tons of each pollutant, given a share for each source."""
        return sum_by(self.pollutant, self.tons * share[self.source], len(self.pollutants))


@dataclass
class _Seen:
    """What the files have in common. SCCs and pollutants are numbered as they turn up."""

    sccs: dict[str, int] = field(default_factory=dict)
    pollutants: dict[str, int] = field(default_factory=dict)
    years: set[int] = field(default_factory=set)


def read_inventories(paths: Sequence[Path], month: int | None) -> Inventory:
    """The year's tons, or one month's. Repeated rows are added, as in SMOKE."""
    seen = _Seen()
    blocks = [block for path in paths for block in _read(path, month, seen)]
    region, scc, pollutant, tons = (np.concatenate(column) for column in zip(*blocks, strict=True))
    del blocks
    sccs, pollutants = sorted(seen.sccs), sorted(seen.pollutants)
    key = region.astype(np.int64) << 40
    key |= np.argsort([seen.sccs[name] for name in sccs])[scc] << 16
    key |= np.argsort([seen.pollutants[name] for name in pollutants])[pollutant]
    key, tons = add_repeats(key, tons)
    if repeats := len(region) - len(key):
        log.info("%d rows repeat a region, SCC and pollutant, and are added.", repeats)
    is_new_source = run_starts(key >> 16)
    sources = key[is_new_source] >> 16
    if len(seen.years) > 1:
        log.warning("The inventories are of different years: %s.", list_some(sorted(seen.years)))
    return Inventory(
        sccs=sccs,
        pollutants=pollutants,
        region=sources >> 24,
        scc=sources & (MOST_SCCS - 1),
        source=np.cumsum(is_new_source, dtype=np.int32) - 1,
        pollutant=(key & (MOST_POLLUTANTS - 1)).astype(np.int32),
        tons=tons,
        year=min(seen.years, default=None),
    )


def n_days(year: int, month: int | None) -> int:
    return calendar.monthrange(year, month)[1] if month else 365 + calendar.isleap(year)


def _read(path: Path, month: int | None, seen: _Seen) -> Iterator[tuple[Ints, Ints, Ints, Floats]]:
    table = DelimitedFile(path, _COLUMNS | (_MONTH_COLUMNS if month else {}), least=9)
    prorated, n_rows = np.zeros(MOST_POLLUTANTS), 0
    blanks: list[int] = []
    for fields in table.blocks():
        # The line of column names, where the first of some joined files had none.
        names, name = fields.labels("region_cd")
        if "REGION_CD" in names:
            fields = fields.where(np.array(names)[name] != "REGION_CD")
        if not len(fields.lines.number):
            continue
        country, year = _read_header(table, fields, seen)
        region = country * 100_000 + fields.integers("region_cd", _county, "a county code, SSCCC")
        scc, pollutant = _sccs_and_pollutants(fields, seen)
        tons = fields.numbers("ann_value", blank=True)
        if month:
            tons, is_prorated = _month_tons(fields, tons, month, year)
            prorated += sum_by(pollutant, np.nan_to_num(tons) * is_prorated, MOST_POLLUTANTS)
        blanks += fields.lines.number[np.isnan(tons)].tolist()
        n_rows += len(tons)
        yield region.astype(np.int32), scc, pollutant, np.nan_to_num(tons)
    if not n_rows:
        raise SrgflowError(f"{path}: has no rows of emissions. Check that it is the right file.")
    if blanks:
        log.warning("%s, line %s: ann_value is empty, and counts as 0.", path, list_some(blanks))
    if prorated.any():
        log.warning(
            "%s: rows with no monthly values get the month's share, by days, of their annual "
            "value. Tons: %s.",
            path,
            tons_text(list(seen.pollutants), prorated),
        )


def _read_header(table: DelimitedFile, fields: Fields, seen: _Seen) -> tuple[Ints, int | None]:
    """Each row's country digit, from the last #COUNTRY above it, and the year."""
    found: dict[str, dict[int, str]] = {"FORMAT": {}, "COUNTRY": {}, "YEAR": {}}
    for number, line in table.comments:
        if match := re.match(r"""#\s*(FORMAT|COUNTRY|YEAR)[\s=:,;|"']+([\w ]*)""", line.upper()):
            # After "# " comes prose, unless it is plainly a setting.
            if line[1] != " " or re.fullmatch(r"\w+", match[2].strip()):
                found[match[1]][number] = match[2].strip()
        elif match := re.match(r"#\s*(FF10_\w+)", line.upper()):
            found["FORMAT"][number] = match[1]
    found["COUNTRY"] = {n: re.sub("[ _]", "", name) for n, name in found["COUNTRY"].items()}
    for key, known in (("FORMAT", FORMATS), ("COUNTRY", COUNTRIES)):
        if min(found[key], default=np.inf) > fields.lines.number[0]:
            raise SrgflowError(
                f"{table.path}: no #{key} line stands above the rows. Add one, such as "
                f"#{key}={known[0]}"
            )
        for number, value in found[key].items():
            if value not in known:
                raise SrgflowError(
                    f'{table.path}, line {number}: #{key} is "{shorten(value)}". '
                    f"It must be one of {list_some(known)}."
                )
    digits = np.array([COUNTRIES.index(name) for name in found["COUNTRY"].values()])
    country = digits[np.searchsorted(list(found["COUNTRY"]), fields.lines.number) - 1]
    stated = fields.integers("country_cd", lambda name: _ROW_COUNTRIES.get(name, -1), "")
    fields.lines.require(
        (stated < 0) | (stated == country),
        "country_cd disagrees with #COUNTRY; give each country's rows their own #COUNTRY line",
    )
    years = [int(text) for text in found["YEAR"].values() if re.fullmatch(r"[12]\d{3}", text)]
    seen.years.update(years)
    return country, years[-1] if years else None


def _sccs_and_pollutants(fields: Fields, seen: _Seen) -> tuple[Ints, Ints]:
    columns = (
        ("scc", lambda text: scc_key(text) or None, "up to 20 letters and digits", seen.sccs),
        ("poll", _pollutant, "ASCII, and start with a letter or digit", seen.pollutants),
    )
    numbered = []
    for column, parse, wanted, known in columns:
        names, index = fields.parsed(column, parse, wanted)
        ids = [known.setdefault(name, len(known)) for name in names]
        numbered.append(np.array(ids, dtype=np.int32)[index])
    if len(seen.sccs) > MOST_SCCS or len(seen.pollutants) > MOST_POLLUTANTS:
        raise SrgflowError(
            f"{fields.lines.path}: more than the limit of {MOST_SCCS:,} SCCs or "
            f"{MOST_POLLUTANTS:,} pollutants. Check that columns 6 and 8 hold them."
        )
    return numbered[0], numbered[1]


def _month_tons(
    fields: Fields, annual: Floats, month: int, year: int | None
) -> tuple[Floats, Floats]:
    """The month's tons, and 1 for each row that has only an annual value."""
    months = np.nan_to_num([fields.numbers(name, blank=True) for name in _MONTH_COLUMNS])
    has_months = months.sum(axis=0) > 0
    share = n_days(year or 2001, month) / n_days(year or 2001, None)
    tons = np.where(has_months, months[month - 1], annual * share)
    return tons, 1.0 - has_months


def _county(text: str) -> int | None:
    code = whole_number(text)
    return code if code is not None and code <= 99_999 else None


def _pollutant(text: str) -> str | None:
    code = whole_number(text) if "." in text else None
    if code is not None:
        return str(code)
    return text if re.fullmatch(r"[A-Z0-9_][ -~]*", text) else None
