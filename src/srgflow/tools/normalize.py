"""Scaling each region's fractions so that they sum to 1."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from srgflow.arrays import Bools, Texts
from srgflow.codes import find_codes, index_codes
from srgflow.errors import SrgflowError, list_some, require_share, shorten
from srgflow.surrogates.files.srgdesc import read_srgdesc
from srgflow.surrogates.table import Surrogate
from srgflow.text.lines import PADDING, data_lines, split_as_smoke
from srgflow.tools.rewrite import rewrite_set

log = logging.getLogger(__name__)

TOLERANCE = 1e-6
_MORE_THAN_ROUNDING = 1e-3


def normalize(
    surrogate: Surrogate,
    *,
    exclude: Sequence[str] | Texts = (),
    tolerance: float = TOLERANCE,
    scale_cut: bool = False,
) -> Surrogate:
    """Divide each region whose sum is off 1 by more than the tolerance by that sum.

    Excluded regions stay as they are. So do those with a remainder off the grid, unless
    `scale_cut` is set: scaling one up moves emissions from outside the grid into it.
    """
    sums = surrogate.sums
    is_excluded = find_codes(surrogate.regions, index_codes(np.array(exclude, dtype=str))[0]) >= 0
    is_off = _is_off(surrogate, tolerance)
    is_open = is_off & ~is_excluded
    is_cut = is_open & (sums < 1) & (surrogate.remainder > 0) & (not scale_cut)
    is_empty = is_open & ~is_cut & (sums == 0)
    is_scaled = is_open & ~is_cut & ~is_empty
    is_far = is_scaled & (np.abs(sums - 1) > _MORE_THAN_ROUNDING)
    may_be_cut = is_far & (sums < 1) & surrogate.touches_edge & (not scale_cut)
    outcomes = (
        (logging.INFO, is_scaled & ~is_far, "scaled by less than 0.1%"),
        (logging.INFO, is_far, "scaled by more than 0.1%"),
        (logging.INFO, is_off & is_excluded, "excluded"),
        (logging.INFO, is_cut, "left alone, since a remainder lies off the grid (see --scale-cut)"),
        (logging.WARNING, is_empty, "left alone, since their fractions are all 0"),
        (
            logging.WARNING,
            may_be_cut,
            "scaled up though they reach the grid's edge; if it cuts them, exclude them",
        ),
    )
    for level, chosen, outcome in outcomes:
        if chosen.any():
            regions = list_some(surrogate.regions[chosen])
            message = "%s (%d): %d regions %s: %s."
            log.log(level, message, surrogate.name, surrogate.code, chosen.sum(), outcome, regions)
    return replace(
        surrogate,
        fraction=surrogate.fraction / np.where(is_scaled, sums, 1)[surrogate.region],
        remainder=np.where(is_scaled, 0, surrogate.remainder),
    )


def normalize_set(
    srgdesc: Path,
    *,
    exclude: Path | None = None,
    tolerance: float = TOLERANCE,
    scale_cut: bool = False,
    folder: Path | None = None,
) -> Path:
    """Write `<stem>_NORM.txt` for each file with a sum that is off, and return the new SRGDESC.

    Each file goes beside its original, or into `folder`. The other files are listed as they are.
    """
    require_share(tolerance, "tolerance")
    source = read_srgdesc(srgdesc)
    excluded = read_exclude_list(exclude) if exclude else np.array([], dtype=str)
    regions: list[Texts] = []

    def scale(surrogates: list[Surrogate]) -> list[Surrogate] | None:
        regions.extend(surrogate.regions for surrogate in surrogates)
        if not any(_is_off(surrogate, tolerance).any() for surrogate in surrogates):
            return None
        return [
            replace(
                normalize(old, exclude=excluded, tolerance=tolerance, scale_cut=scale_cut),
                metadata={**old.metadata, "NORMALIZED TO WITHIN": f"{tolerance:g}"},
            )
            for old in surrogates
        ]

    new_srgdesc = rewrite_set(
        source,
        scale,
        lambda path, stem: (folder or path.parent) / f"{stem}_NORM.txt",
        target=source.target,
        srgdesc_stem=srgdesc.stem,
        notes=True,
        also_read=[exclude] if exclude else [],
    )
    known, _ = index_codes(np.concatenate(regions))
    if len(unknown := excluded[find_codes(excluded, known) < 0]):
        log.warning("%s: no surrogate has a region %s.", exclude, list_some(unknown))
    return new_srgdesc


def read_exclude_list(path: Path) -> Texts:
    """One region code to a line. A name may follow it. A title reads as an unknown code."""
    codes = []
    for number, line in data_lines(path):
        text = re.sub(r"(?<=\d)[.,]0{1,2}\b", "", line.split("#")[0].strip(PADDING))
        if re.match(r"\d+[\W_]+\d|\D+[\t,;|]\W*\d{4}", text):
            raise SrgflowError(
                f'{path}, line {number}: "{shorten(text)}" is not one region code. '
                "Start a line with each code, and put no separator inside it."
            )
        codes += split_as_smoke(re.sub("[\"']", "", text))[:1]
    return index_codes(np.array(codes, dtype=str))[0]


def _is_off(surrogate: Surrogate, tolerance: float) -> Bools:
    return surrogate.has_rows & (np.abs(surrogate.sums - 1) > tolerance)
