"""Reading a gridding cross-reference (AGREF, MGREF). This module imports nothing heavy."""

import logging
import re
from pathlib import Path

from srgflow import limits
from srgflow.emissions.allocate.options import Options
from srgflow.errors import SrgflowError, list_some, shorten
from srgflow.text.lines import data_lines, is_title, split_as_smoke
from srgflow.text.tables import require_order
from srgflow.text.values import to_integer

log = logging.getLogger(__name__)

ANY = ""
# The usual headings, and the place of each.
_COLUMNS = {
    **dict.fromkeys(("REGION", "REGION_CD", "FIPS", "COUNTY"), 0),
    "SCC": 1,
    **dict.fromkeys(("SURROGATE", "SURROGATE CODE", "SURROGATE ID"), 2),
}
# The surrogate code of each `region_key` and `scc_key`.
CrossReference = dict[tuple[str, str], int]


def region_key(text: str) -> str | None:
    """The form in which regions match: leading zeros and case do not count. None if not a code."""
    match = re.fullmatch(r"'?(?:([0-9]{1,20})[.,]0{1,2}|(?!-)([0-9A-Z_.-]{0,20}))", text.upper())
    return (match[1] or match[2]).lstrip("0") if match else None


def state_of(key: str) -> str | None:
    """The key of the entry that covers a region's state. Only YSSCCC codes have one."""
    return str(int(key) // 1000 * 1000) if re.fullmatch(r"[0-9]{4,6}", key) else None


def scc_key(text: str) -> str | None:
    """The form in which SCCs match, or None. As in SMOKE, case counts and leading zeros do not."""
    match = re.fullmatch(r"'?([0-9A-Za-z_]{0,20})([.,]0{1,2})?", text)
    return match[1].lstrip("0") if match else None


def scc_group(key: str) -> str | None:
    """The key of the entry that covers an SCC's group, if it is in one."""
    if len(key) > 10:
        return None
    group = key.zfill(10)[:7] + "000" if len(key) > 8 else key.zfill(8)[:3] + "00000"
    return group.lstrip("0") or None


def usable_codes(xref: Path, options: Options) -> set[int]:
    """The surrogate codes that an allocation with this cross-reference can read."""
    default = () if options.default_surrogate is None else (options.default_surrogate,)
    return {*(code for _, _, code in _entries(xref)), *default}


def read_xref(path: Path) -> CrossReference:
    entries: CrossReference = {}
    conflicts = []
    for number, key, code in _entries(path):
        if entries.setdefault(key, code) != code:
            conflicts.append(number)
    if conflicts:
        log.warning(
            "%s, line %s: an earlier line gives this region and SCC another surrogate, and is "
            "the one used. SMOKE may use either, so delete one.",
            path,
            list_some(conflicts),
        )
    if countries := sorted({region for region, _ in entries if re.fullmatch(r"\d0{5}", region)}):
        log.warning(
            "%s: as in SMOKE, region %s is state 00 and not a whole country. To cover every "
            "state, use region 0.",
            path,
            list_some(countries),
        )
    return entries


def _entries(path: Path) -> list[tuple[int, tuple[str, str], int]]:
    entries: list[tuple[int, tuple[str, str], int]] = []
    headings = []
    for number, line in data_lines(path):
        # A spreadsheet may have put a note inside the quotes of the last field.
        fields = split_as_smoke(re.sub("!.*", '"', line))
        if is_title(fields) and (not entries or fields in headings):
            headings.append(fields)
            require_order(fields if len(fields) == 3 else [], _COLUMNS, f"{path}, line {number}")
            continue
        try:
            entries.append((number, *_parse(fields)))
        except SrgflowError as error:
            raise SrgflowError(f'{path}, line {number}: {error}: "{shorten(line)}"') from None
    if not entries:
        raise SrgflowError(f"{path}: has no entries. Each is a line such as 000000;2104008000;100")
    return entries


def _parse(fields: list[str]) -> tuple[tuple[str, str], int]:
    if len(fields) != 3:
        raise SrgflowError("an entry needs three fields before any ! (region, SCC, surrogate code)")
    region_text, scc_text = ("" if field == "-9" else field for field in fields[:2])
    region, scc, code = region_key(region_text), scc_key(scc_text), to_integer(fields[2])
    if region is None:
        raise SrgflowError("the region must be a code such as 037183, or 0 for any")
    if scc is None:
        raise SrgflowError(
            "the SCC must be up to 20 letters and digits; in a spreadsheet, make its column text"
        )
    if code is None or not 0 <= code <= limits.SURROGATE_CODE:
        raise SrgflowError("the surrogate code must be a whole number")
    return (region, scc), code
