"""The digit that SMOKE puts before a country's five-digit region codes."""

import logging
import re
from collections.abc import Mapping, Set
from pathlib import Path

from srgflow.codes import COUNTY_DIGITS
from srgflow.errors import SrgflowError, list_some, shorten
from srgflow.surrogates.files.srgdesc import Srgdesc
from srgflow.text.lines import PADDING, data_lines

log = logging.getLogger(__name__)

# The countries of EPA's COSTCY file, and other names for the first three.
USUAL_DIGITS = {
    **dict.fromkeys(("US", "USA", "UNITEDSTATES", "UNITEDSTATESOFAMERICA"), 0),
    **dict.fromkeys(("CANADA", "CA", "CAN"), 1),
    **dict.fromkeys(("MEXICO", "MÉXICO", "MX", "MEX"), 2),
    "CUBA": 3,
    "BAHAMAS": 4,
    "HAITI": 5,
    "DOMINICANREPUBLIC": 6,
}


def country_key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.upper())


def read_costcy(path: Path) -> Mapping[str, int]:
    """The digit of each `country_key` in the /COUNTRY/ part of a COSTCY file."""
    digits, is_inside = {}, False
    for number, line in data_lines(path):
        line = line.strip(PADDING)
        if line.startswith("/"):
            is_inside = line.upper().startswith("/COUNTRY/")
        elif is_inside and (match := re.match(r"([0-9])[\s,;\"']+(\w.{0,19})", line)):
            digits[country_key(match[2])] = int(match[1])
        elif is_inside:
            raise SrgflowError(
                f'{path}, line {number}: "{shorten(line)}" is not a digit and a country, such as '
                '"7 VIETNAM".'
            )
    if not digits:
        raise SrgflowError(
            f'{path}: names no country. Under the line /COUNTRY/, add lines such as "7 VIETNAM".'
        )
    return digits


def digit_from_surrogates(country: str, countries: Set[str], listed: Srgdesc) -> int:
    """The digit of a country that no table lists, which is clear only if all is of one country.

    `countries` are all those in the inventories. One file of each label stands for the set.
    """
    samples = {entry.label: entry for entry in reversed(listed.entries)}
    codes = {code for entry in samples.values() for code in listed.load(entry).regions.tolist()}
    digits = {int(code) // 10**COUNTY_DIGITS for code in codes if re.fullmatch(r"0*\d{1,6}", code)}
    if len(countries) > 1 or len(digits) > 1:
        why = (
            f"the inventories are of {list_some(sorted(countries))}"
            if len(countries) > 1
            else f"the surrogates have the digits {list_some(sorted(digits))}"
        )
        raise SrgflowError(
            f"The country {country} has no digit for its region codes, and {why}. Name a COSTCY "
            f'file with --costcy. Two lines will do: "/COUNTRY/" and, for digit 7, "7 {country}".'
        )
    digit = min(digits, default=0)
    log.info("The regions of %s take the surrogates' country digit, %d.", country, digit)
    return digit
