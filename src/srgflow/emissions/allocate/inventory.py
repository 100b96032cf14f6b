"""Reading county inventories in FF10 and ORL: nonpoint, nonroad and onroad."""

import calendar
import difflib
import logging
import operator
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from srgflow.arrays import Floats, Ints, Texts, add_repeats, is_whole, run_starts, sum_by
from srgflow.codes import COUNTY_DIGITS, county_codes, index_codes
from srgflow.emissions.allocate.countries import (
    USUAL_DIGITS,
    country_key,
    digit_from_surrogates,
    read_costcy,
)
from srgflow.emissions.allocate.formats import (
    COLUMNS,
    FF10,
    ORL_MOBILE,
    InventoryFile,
    header_value,
    stated_format,
)
from srgflow.emissions.allocate.options import Options
from srgflow.emissions.allocate.xref import region_key, scc_key
from srgflow.emissions.delimited import MONTHS, DelimitedFile, Fields, whole_number
from srgflow.emissions.tables import tons_text
from srgflow.errors import SrgflowError, list_some, nearest, shorten
from srgflow.surrogates.files.srgdesc import Srgdesc
from srgflow.text.columns import join, parse_numbers

log = logging.getLogger(__name__)

T = TypeVar("T")

MOST_REGIONS = 2**23
MOST_SCCS = 2**24
MOST_POLLUTANTS = 2**16

_FF10_WIDTH = 45
_MISSING = -9
_NEXT = "the field after ann_value"
_MONTH_COLUMNS = {f"{name.lower()}_value": 20 + index for index, name in enumerate(MONTHS)}


@dataclass(frozen=True)
class Inventory:
    """Tons by source and pollutant, in that order. A source is a region and an SCC.

    `region` and `scc` go by source, and index `regions` and `sccs`. `source`, `pollutant` and
    `tons` go by row. `regions` are the codes that surrogates use, with any country digit.
    """

    regions: Texts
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
    """What the files have in common. Names are numbered as they turn up.

    A region is a country and its code there. `country` is that of the last row read.
    """

    options: Options
    digits: Mapping[str, int]
    regions: dict[tuple[str, str], int] = field(default_factory=dict)
    sccs: dict[str, int] = field(default_factory=dict)
    pollutants: dict[str, int] = field(default_factory=dict)
    years: set[int] = field(default_factory=set)
    country: str | None = None


def read_inventories(
    files: Sequence[InventoryFile], options: Options, listed: Srgdesc
) -> Inventory:
    """The year's tons, or one month's. Repeated rows are added, as in SMOKE.

    The `listed` surrogates are read only if a country's digit has to be taken from them.
    """
    seen = _Seen(options, read_costcy(options.costcy) if options.costcy else USUAL_DIGITS)
    blocks = [block for file in files for block in _read(file, seen)]
    if not blocks:
        raise SrgflowError(
            f"{files[0].path}: has no rows of emissions. Check that it is the right file."
        )
    region, scc, pollutant, tons = (np.concatenate(column) for column in zip(*blocks, strict=True))
    del blocks
    sccs, pollutants = sorted(seen.sccs), sorted(seen.pollutants)
    regions, place = index_codes(county_codes(np.array(_region_codes(seen, listed))))
    key = place[region].astype(np.int64) << 40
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
        regions=regions,
        sccs=sccs,
        pollutants=pollutants,
        region=(sources >> 24).astype(np.int32),
        scc=sources & (MOST_SCCS - 1),
        source=np.cumsum(is_new_source, dtype=np.int32) - 1,
        pollutant=(key & (MOST_POLLUTANTS - 1)).astype(np.int32),
        tons=tons,
        year=min(seen.years, default=None),
    )


def n_days(year: int, month: int | None) -> int:
    return calendar.monthrange(year, month)[1] if month else 365 + calendar.isleap(year)


def _read(file: InventoryFile, seen: _Seen) -> Iterator[tuple[Ints, Ints, Ints, Floats]]:
    """Region, SCC, pollutant and tons, block by block."""
    path, month, is_ff10 = file.path, seen.options.month, file.form == FF10
    least = COLUMNS[file.form]["ann_value"] + 1
    columns = {**COLUMNS[file.form], _NEXT: least, **(_MONTH_COLUMNS if month and is_ff10 else {})}
    table = DelimitedFile(path, columns, least, usual_width=_FF10_WIDTH if is_ff10 else None)
    prorated, first_row = np.zeros(MOST_POLLUTANTS), 0
    blanks: list[int] = []
    inherited = seen.country if file.listed_in else None
    for fields in table.blocks():
        # The line of column names, where the first of some joined files had none.
        names, name = fields.labels("region_cd")
        if "REGION_CD" in names:
            fields = fields.where(np.array(names)[name] != "REGION_CD")
        if not len(fields.lines.number):
            continue
        first_row = first_row or int(fields.lines.number[0])
        countries, year = _read_header(file, table.comments, first_row, seen)
        region = _regions(fields, {0: inherited, **countries}, seen)
        scc, pollutant = _sccs_and_pollutants(fields, file.form, seen)
        tons = _tons(fields, "ann_value")
        _require_no_thousands(fields, tons)
        if month:
            tons, is_prorated = _month_tons(fields, tons, month, year)
            prorated += sum_by(pollutant, np.nan_to_num(tons) * is_prorated, MOST_POLLUTANTS)
        blanks += fields.lines.number[np.isnan(tons)].tolist()
        yield region, scc, pollutant, np.nan_to_num(tons)
    if not first_row:
        log.warning("%s: has no rows of emissions.", path)
    for number, line in table.comments:
        if not re.match(r"(SHORT.?)?TONS?\b|TPY", header_value(line, "UNITS") or "TONS"):
            log.warning("%s, line %d: values are not converted, but called tons.", path, number)
    if blanks:
        log.warning(
            "%s, line %s: ann_value is empty or -9, and counts as 0.", path, list_some(blanks)
        )
    if prorated.any():
        log.warning(
            "%s: rows with no monthly values get the month's share, by days, of their annual "
            "value. Tons: %s.",
            path,
            tons_text(list(seen.pollutants), prorated),
        )


def _read_header(
    file: InventoryFile, comments: Sequence[tuple[int, str]], first_row: int, seen: _Seen
) -> tuple[dict[int, str], int | None]:
    """The country that each #COUNTRY line so far names, by line number, and the year."""
    countries, year = {}, None
    for number, line in comments:
        place = f"{file.path}, line {number}"
        if number > first_row and stated_format(line, place) not in (None, file.form):
            raise SrgflowError(f"{place}: the format changes here. Put each in a file of its own.")
        if name := country_key(header_value(line, "COUNTRY") or ""):
            if not seen.options.expanded_codes:
                _require_spelling(name, place, seen)
            countries[number] = name
        if stated := re.match(r"[12][0-9]{3}\b", header_value(line, "YEAR") or ""):
            seen.years.add(year := int(stated[0]))
    return countries, year


def _require_spelling(country: str, place: str, seen: _Seen) -> None:
    """Any country may be named, but not one that COSTCY lacks, nor a usual one misspelt."""
    close = difflib.get_close_matches(country, seen.digits, n=1, cutoff=0.8)
    if country not in seen.digits and (close or seen.options.costcy):
        raise SrgflowError(
            f'{place}: the country "{shorten(country)}" has no digit.{nearest(country, close)} '
            "Correct the name, or list it in a COSTCY file and give that with --costcy."
        )


def _regions(fields: Fields, countries: Mapping[int, str | None], seen: _Seen) -> Ints:
    """Each row's number in `seen.regions`. Its country is that of the last line above it."""
    lines = fields.lines
    codes, code = fields.parsed("region_cd", _region, "a region code, such as 37183")
    if seen.options.expanded_codes:
        return _expanded_regions(fields, codes, code, seen)
    above = np.searchsorted(list(countries), lines.number) - 1
    names = list(countries.values())
    if names[above[0]] is None:
        raise SrgflowError(
            f"{lines.path}: no #COUNTRY line stands above the rows. Add one, such as #COUNTRY=US"
        )
    seen.country = names[above[-1]]
    digit = np.array([seen.digits.get(name or "", -1) for name in names])[above]
    lines.require(
        (digit < 0) | np.array(list(map(_is_county, codes)))[code],
        "region_cd must be a county code, SSCCC, before which #COUNTRY puts its digit",
    )
    if "country_cd" in fields.texts:
        stated = fields.integers("country_cd", lambda name: seen.digits.get(name, -1), "")
        if (differs := (stated >= 0) & (digit >= 0) & (stated != digit)).any():
            log.warning(
                "%s, line %s: country_cd disagrees with #COUNTRY, which decides, as in SMOKE. "
                "Give each country's rows their own #COUNTRY line.",
                lines.path,
                list_some(lines.number[differs], 4),
            )
    pairs, pair = np.unique(above * len(codes) + code, return_inverse=True)
    regions = [(names[at // len(codes)] or "", codes[at % len(codes)]) for at in pairs.tolist()]
    return _numbered(regions, seen.regions)[pair]


def _expanded_regions(fields: Fields, codes: list[str], code: Ints, seen: _Seen) -> Ints:
    """SMOKE's 12 characters: three of country_cd, six of region_cd and three of tribal_code."""
    if "country_cd" not in fields.texts:
        raise SrgflowError(f"{fields.lines.path}: expanded codes need an FF10 inventory.")
    parts = []
    for width, column in ((3, "country_cd"), (6, "region_cd"), (3, "tribal_code")):
        names, name = (codes, code) if width == 6 else fields.labels(column)
        fits = np.array([bool(re.fullmatch(f"[0-9A-Z]{{0,{width}}}", text)) for text in names])
        fields.lines.require(fits[name], f"{column} must be up to {width} letters and digits")
        parts.append(pa.array([text.zfill(width) for text in names]).take(name))
    whole = join("", *parts).dictionary_encode()
    regions = [("", text) for text in whole.dictionary.to_pylist()]
    return _numbered(regions, seen.regions)[whole.indices.to_numpy()]


def _region_codes(seen: _Seen, listed: Srgdesc) -> list[str]:
    """The code that surrogates use for each of `seen.regions`.

    A country whose codes are not all SSCCC has no digit, and its codes are used whole.
    """
    countries = {country for country, _ in seen.regions}
    own_codes = {country for country, code in seen.regions if not (country and _is_county(code))}
    digits = dict(seen.digits)
    for country in sorted(countries - own_codes - digits.keys()):
        digits[country] = digit_from_surrogates(country, countries, listed)
    return [
        code if country in own_codes else str(digits[country] * 10**COUNTY_DIGITS + int(code))
        for country, code in seen.regions
    ]


def _sccs_and_pollutants(fields: Fields, form: str, seen: _Seen) -> tuple[Ints, Ints]:
    sccs, scc = fields.parsed(
        "scc", lambda text: scc_key(text) or None, "up to 20 letters and digits", keep_case=True
    )
    if form == ORL_MOBILE:
        fields.lines.require(
            np.array([bool(re.fullmatch(r"2\w{9}", text)) for text in sccs])[scc],
            "field 2 is no nonroad or onroad SCC; a point inventory cannot be allocated",
        )
    names, name = fields.parsed("poll", _pollutant, "ASCII, and start with a letter or digit")
    numbered = _numbered(sccs, seen.sccs)[scc], _numbered(names, seen.pollutants)[name]
    counts = (len(seen.regions), len(seen.sccs), len(seen.pollutants))
    if any(map(operator.gt, counts, (MOST_REGIONS, MOST_SCCS, MOST_POLLUTANTS))):
        raise SrgflowError(
            f"{fields.lines.path}: more than the limit of {MOST_REGIONS:,} regions, {MOST_SCCS:,} "
            f"SCCs or {MOST_POLLUTANTS:,} pollutants. Check the order of the columns."
        )
    return numbered


def _numbered(names: Sequence[T], known: dict[T, int]) -> Ints:
    return np.array([known.setdefault(name, len(known)) for name in names], dtype=np.int32)


def _tons(fields: Fields, column: str) -> Floats:
    """NaN where the field is empty, or holds SMOKE's mark for a missing value."""
    tons = fields.numbers(column, blank=True, signed=True)
    fields.lines.require(~(tons < 0) | (tons == _MISSING), f"{column} must be from 0 up")
    return np.where(tons < 0, np.nan, tons)


def _require_no_thousands(fields: Fields, tons: Floats) -> None:
    """A typed 1,200 reads as 1 ton, and 200 as the percent reduction or the average day."""
    if fields.separator == "," and fields.texts[_NEXT].null_count < len(tons):
        is_group = pc.match_substring_regex(fields.texts[_NEXT], r"^\d{3}(\.\d*)?$")
        is_split = np.asarray(is_group.fill_null(False)) & is_whole(tons, 999) & (tons > 0)
        may_be_percent = parse_numbers(fields.texts[_NEXT]) == 100
        fields.lines.require(
            ~is_split | may_be_percent,
            "a thousands mark seems to split ann_value in two; write it as 1234.5",
        )
        if is_split.any():
            log.warning(
                "%s, line %s: 100 follows ann_value, and is not part of it. Check that the comma "
                "is no thousands mark.",
                fields.lines.path,
                list_some(fields.lines.number[is_split], 4),
            )


def _month_tons(
    fields: Fields, annual: Floats, month: int, year: int | None
) -> tuple[Floats, Floats]:
    """The month's tons, and 1 for each row that has only an annual value."""
    months = np.zeros((len(MONTHS), len(annual)))
    if _MONTH_COLUMNS.keys() <= fields.texts.keys():
        months = np.nan_to_num([_tons(fields, name) for name in _MONTH_COLUMNS])
    has_months = months.sum(axis=0) > 0
    share = n_days(year or 2001, month) / n_days(year or 2001, None)
    tons = np.where(has_months, months[month - 1], annual * share)
    return tons, np.where(has_months, 0.0, 1.0)


def _region(text: str) -> str | None:
    key = region_key(text)
    return (key or "0") if text and key is not None else None


def _is_county(code: str) -> bool:
    return code.isdigit() and len(code) <= COUNTY_DIGITS


def _pollutant(text: str) -> str | None:
    code = whole_number(text) if "." in text else None
    if code is not None:
        return str(code)
    return text if re.fullmatch(r"[A-Z0-9_][ -~]*", text) else None
