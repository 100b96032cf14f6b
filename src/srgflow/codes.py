"""Region codes and polygon IDs: how they are written, matched and ordered."""

import numpy as np

from srgflow.arrays import Ints, Texts

COUNTY_DIGITS = 5
_KEY_WIDTH = 40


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
