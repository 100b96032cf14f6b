"""Region codes and polygon IDs: how they are written, matched and ordered."""

import numpy as np

from srgflow.arrays import Ints, Texts
from srgflow.errors import SrgflowError, list_some

COUNTY_DIGITS = 5
_KEY_WIDTH = 40
_CANADA = 1


def code_keys(codes: Texts) -> Texts:
    """The form in which codes match and sort. As in SMOKE, leading zeros and case do not count."""
    if not len(codes):
        return codes
    return np.strings.rjust(np.strings.upper(np.strings.lstrip(codes, "0")), _KEY_WIDTH, "0")


def county_codes(codes: Texts) -> Texts:
    """Give short numeric codes their leading zeros back."""
    if not len(codes):
        return codes
    return np.where(np.strings.isdigit(codes), np.strings.zfill(codes, COUNTY_DIGITS), codes)


def with_country_digit(codes: Texts, digit: int) -> Texts:
    """State and county codes, as a layer spells them, in SMOKE's form YSSCCC and the same order."""
    if not len(codes):
        return codes
    bare = np.strings.zfill(np.strings.lstrip(codes, "0"), COUNTY_DIGITS)
    lengths = np.strings.str_len(bare)
    if ((lengths == COUNTY_DIGITS + 1) & np.strings.startswith(bare, str(digit))).all():
        return codes
    if (is_long := lengths > COUNTY_DIGITS).any():
        raise SrgflowError(
            "a country digit goes before five digits, but there are the codes "
            f"{list_some(codes[is_long], 5)}. Take this label out of the country_digits setting."
        )
    is_division = np.strings.isdigit(codes) & (np.strings.str_len(codes) == 4)
    if digit == _CANADA and is_division.all():  # two digits of province, and two of division
        province, division = np.divmod(codes.astype(int), 100)
        bare = np.strings.zfill((1000 * province + division).astype(str), COUNTY_DIGITS)
    elif digit == _CANADA and is_division.any():
        raise SrgflowError(
            f"with Canada's digit, a code such as {codes[is_division][0]} is a province and a "
            f"division, but others, such as {codes[~is_division][0]}, do not have four digits. "
            "Write all codes in one way."
        )
    return np.strings.add(str(digit), bare)


def index_codes(codes: Texts) -> tuple[Texts, Ints]:
    """The distinct codes in order, each in its longest spelling, and where each given one is."""
    spellings, spelling = np.unique(codes, return_inverse=True)
    longest_first = np.argsort(-np.strings.str_len(spellings), kind="stable")
    keys = code_keys(spellings)
    ordered, first = np.unique(keys[longest_first], return_index=True)
    return spellings[longest_first[first]], np.searchsorted(ordered, keys)[spelling].astype(
        np.int32
    )


def find_codes(codes: Texts, among: Texts) -> Ints:
    """The position of each code in `among`, which `index_codes` ordered, or -1."""
    if not len(among):
        return np.full(len(codes), -1)
    keys, known = code_keys(codes), code_keys(among)
    position = np.minimum(np.searchsorted(known, keys), len(known) - 1)
    return np.where(known[position] == keys, position, -1)
