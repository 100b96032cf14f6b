"""Which columns of a layer of regions hold their codes and their names."""

import re
from dataclasses import dataclass

import numpy as np

from srgflow.arrays import Texts
from srgflow.errors import SrgflowError, list_some
from srgflow.layers.attributes import NO_CODE, Attributes
from srgflow.layers.features import KINDS, POLYGONS, read_features
from srgflow.layers.region_codes import USUAL_NAME_COLUMNS
from srgflow.layers.sources import Layer, Share
from srgflow.spec.toolsdb import source_columns

_CODE_COLUMN = r"(?i)geoid\d*|.*fips.*|cduid|cvegeo|.*code.*|cod_?\w*"
_ID_COLUMN = r"(?i).*(iso|hasc|gid|nuts|pcode).*"
_COUNTRY_COLUMNS = ("shapegroup", "gid_0", "adm0_a3", "iso3", "iso_a3", "cntr_code")
_COUNTIES_PER_STATE = 999


@dataclass(frozen=True)
class Proposal:
    """`lookup` has rows of value, code and name, unless the attribute holds codes for SMOKE."""

    attribute: str
    names: str
    lookup: list[tuple[str, str, str]]
    count: int
    country: str  # empty if the layer does not say

    @property
    def is_us(self) -> bool:
        return not self.lookup and bool(re.search(r"(?i)geoid|fips", self.attribute))


def propose_columns(layer: Layer, attribute: str = "") -> Proposal:
    """Without an `attribute`, choose a column that has another value for every polygon."""
    columns = _read_columns(layer)
    by_lower = {name.lower(): name for name in columns}
    is_given = bool(attribute)
    if is_given:
        attribute = source_columns(attribute, columns, layer.name)[0]
    distinct = [name for name, values in columns.items() if _tells_rows_apart(values)]
    names = [by_lower[name] for name in USUAL_NAME_COLUMNS if name in by_lower]
    names = [
        *(name for name in distinct if name in names or re.search(r"(?i)^n[ao]m", name)),
        *names,
    ]
    coded = [name for name in columns if _are_smoke_codes(columns[name])]
    attribute = attribute or _first(
        [name for name in distinct if name in coded and re.fullmatch(_CODE_COLUMN, name)],
        [name for name in distinct if re.fullmatch(_ID_COLUMN, name)],
        [name for name in distinct if name in names],
        distinct,
    )
    if not attribute:
        raise SrgflowError(
            f'layer "{layer.name}" has no column with another value for every polygon. Name the '
            f"one that says which region each is in, with --attribute. "
            f"It has {list_some(columns, 40) or 'none'}."
        )
    values, first = np.unique(columns[attribute], return_index=True)
    titles = columns[names[0]][first] if names else values
    values, titles = values[values != NO_CODE], titles[values != NO_CODE]
    state, county = np.divmod(np.arange(len(values)), _COUNTIES_PER_STATE)
    codes = np.strings.zfill((1000 * (state + 1) + county + 1).astype(str), 5)
    is_code = attribute in coded and (is_given or re.fullmatch(_CODE_COLUMN, attribute))
    lookup = (
        [] if is_code else list(zip(values.tolist(), codes.tolist(), titles.tolist(), strict=True))
    )
    countries = [
        np.unique(columns[by_lower[name]]) for name in _COUNTRY_COLUMNS if name in by_lower
    ]
    country = _first(*(found.tolist() for found in countries if len(found) == 1))
    country = country if re.fullmatch("[A-Za-z]{2,3}", country) else ""
    return Proposal(attribute, _first(names), lookup, len(values), country)


def _read_columns(layer: Layer) -> dict[str, Texts]:
    """Every column as text, with NO_CODE for a blank."""
    if layer.is_raster:
        raise SrgflowError(f'layer "{layer.name}" is a raster, but regions must be polygons.')
    parts: dict[str, list[Texts]] = {}
    for features in (
        decode() for source in layer.sources for decode in read_features(Share(source))
    ):
        if 0 <= (kind := features.shapes.dimension) < POLYGONS:
            raise SrgflowError(
                f'layer "{layer.name}" has {KINDS[kind]}, but regions must be polygons.'
            )
        attributes = Attributes(layer.name, features.ids, features.attributes)
        for name in (name for name in attributes.columns if "$" not in name):
            try:
                spellings, spelling = attributes.codes(name)
            except SrgflowError:  # such as one of two columns with the same name
                continue
            parts.setdefault(name, []).append(spellings[spelling])
    return {name: np.concatenate(values) for name, values in parts.items()}


def _tells_rows_apart(values: Texts) -> bool:
    """A value that starts like a formula or a comment would not survive in the lookup's file."""
    is_unsafe = np.isin(values.astype("U1"), list("=+-@#")) | (values == NO_CODE)
    keys = np.strings.lower(np.strings.lstrip(values, "0"))
    return len(np.unique(keys)) == len(values) and not is_unsafe.any()


def _are_smoke_codes(values: Texts) -> bool:
    lengths = np.strings.str_len(values)
    return bool((np.strings.isdigit(values) & (lengths >= 4) & (lengths <= 12)).all())


def _first(*choices: list[str]) -> str:
    return next((choice[0] for choice in choices if choice), "")
