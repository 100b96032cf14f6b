"""A batch's attributes, found by name in any letter case and read as numbers, text or codes."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from srgflow.arrays import Floats, Ints, Texts
from srgflow.errors import SrgflowError, list_some, shorten
from srgflow.spec.expressions import DESCRIPTION
from srgflow.spec.toolsdb import TAGS, source_columns
from srgflow.text.columns import parse_numbers
from srgflow.text.numbers import NO_VALUE

log = logging.getLogger(__name__)

NO_CODE = "~NO_CODE"  # sorts last, so it never wins a border
_SMOKE_CODE_LENGTH = 12
_FIELD_LENGTH = 20


@dataclass(frozen=True)
class Attributes:
    """A column holds numbers, text, logical values or lists of text."""

    layer: str
    ids: Ints
    columns: Mapping[str, pa.Array]
    _found: dict[str, pa.Array] = field(default_factory=dict, init=False, compare=False)

    def column(self, name: str) -> pa.Array:
        """The column as stored, or as Tools DB's loader would have derived it."""
        if name not in self._found:
            self._found[name] = self._find(name)
        return self._found[name]

    def _find(self, name: str) -> pa.Array:
        sources = source_columns(name, self.columns, self.layer)
        if sources == (TAGS,):
            return pc.map_lookup(self.columns[TAGS], name.lower(), "first")
        if len(sources) == 1:
            return self.columns[sources[0]]
        if name.lower() == "geoid":
            state, county = map(self.text, sources)
            return pc.binary_join_element_wise(
                pc.ascii_lpad(state, 2, "0"), pc.ascii_lpad(county, 3, "0"), ""
            )
        return pa.array(np.nansum([self.numbers(source) for source in sources], axis=0))

    def descriptions(self, name: str) -> "Attributes | None":
        """For a column of coded values, one of the same name with what they mean."""
        column = self.columns.get(source_columns(name, self.columns, self.layer)[0] + DESCRIPTION)
        return None if column is None else replace(self, columns={name: column})

    def items(self, name: str) -> "tuple[Attributes, Ints] | None":
        """For a column of lists, a row for each item, and the feature that each belongs to."""
        if not _is_list(column := self.column(name)):
            return None
        owner = np.repeat(np.arange(len(column)), pc.list_value_length(column).fill_null(0))
        return Attributes(self.layer, self.ids[owner], {name: column.flatten()}), owner

    def distinct(self, name: str) -> "tuple[Attributes, Ints]":
        """One feature for each value of a column, and which of those each feature is like."""
        column = self.column(name)
        if _is_list(column) or name.startswith("$"):
            return self, np.arange(len(column))
        encoded = column.dictionary_encode(null_encoding="encode")
        like, rows = encoded.indices.to_numpy(), np.empty(len(encoded.dictionary), np.int64)
        rows[like] = np.arange(len(like))
        columns = {key: values.take(rows) for key, values in self.columns.items()}
        return replace(self, ids=self.ids[rows], columns=columns), like

    def is_text(self, name: str) -> bool:
        column = self.column(name)
        return pa.types.is_string(column.type) or _is_list(column)

    def is_logical(self, name: str) -> bool:
        return pa.types.is_boolean(self.column(name).type)

    def text(self, name: str) -> pa.Array:
        """Trimmed text, with null for a blank. A whole number has no decimals. A list is `a;b`."""
        column = self.column(name)
        if pa.types.is_floating(column.type):
            is_whole = pc.and_(pc.equal(column, pc.floor(column)), pc.less(pc.abs(column), 2.0**62))
            whole = pc.if_else(is_whole, column, None).cast(pa.int64()).cast(pa.string())
            return pc.coalesce(whole, column.cast(pa.string()))
        if _is_list(column):
            items = column.values.cast(pa.string()).fill_null("")
            column = pc.binary_join(type(column).from_arrays(column.offsets, items), ";")
        text = pc.utf8_trim_whitespace(column.cast(pa.string()))
        return pc.if_else(pc.equal(text, ""), None, text)

    def numbers(self, name: str) -> Floats:
        """Numbers, with NaN for a null, 1 for true and 0 for false. Other text is an error."""
        if not self.is_text(name):
            return self.column(name).cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        text = self.text(name)
        numbers = parse_numbers(text)
        if (is_bad := np.isnan(numbers) & np.asarray(text.is_valid())).any():
            raise SrgflowError(
                f"{self.quote(name, int(is_bad.argmax()))}, which is not a number. Mend it, or "
                f"leave such features out with a filter, as in {name.upper()}=>0."
            )
        return numbers

    def as_stored(self, name: str, numbers: Floats) -> Floats:
        """Numbers as this column would hold them, so that 0.1 equals its 32-bit 0.1."""
        if not pa.types.is_float32(self.column(name).type):
            return numbers
        with np.errstate(over="ignore"):
            return numbers.astype(np.float32).astype(np.float64)

    def codes(self, name: str) -> tuple[Texts, Ints]:
        """The spellings of a column of codes, and which one each feature has."""
        encoded = self.text(name).fill_null(NO_CODE).dictionary_encode()
        spellings = pc.replace_substring_regex(encoded.dictionary, r"^(\d+)\.0+$", r"\1")
        return spellings.to_numpy(zero_copy_only=False).astype(str), encoded.indices.to_numpy()

    def feature(self, index: int) -> str:
        return f'layer "{self.layer}", feature {self.ids[index]}'

    def quote(self, name: str, index: int) -> str:
        """The start of a message about one feature's value."""
        value = shorten(self.text(name)[index].as_py())
        return f'{self.feature(index)}: {name.upper()} is "{value}"'


def _is_list(column: pa.Array) -> bool:
    return pa.types.is_list(column.type) or pa.types.is_large_list(column.type)


def check_codes(codes: Texts, layer: str, attribute: str) -> None:
    """Refuse codes that would break a row apart, and warn of those that SMOKE would cut."""
    text = pa.array(codes[codes != NO_CODE], pa.string())
    is_usable = pc.match_substring_regex(text, rf"^[A-Za-z0-9_.\-]{{1,{_FIELD_LENGTH}}}$")
    if bad := text.filter(pc.invert(is_usable)).to_pylist():
        raise SrgflowError(
            f'layer "{layer}": {attribute} has values that cannot be codes in a surrogate file: '
            f"{list_some(map(shorten, bad), 5)}. Name a column of codes, which have up to "
            f"{_FIELD_LENGTH} letters and digits."
        )
    is_none = pc.is_in(pc.ascii_upper(text), pa.array(NO_VALUE))
    if (
        pc.any(is_none).as_py()
        and pc.all(pc.ascii_is_decimal(text.filter(pc.invert(is_none)))).as_py()
    ):
        log.warning(
            'Layer "%s": the codes of %s are numbers, but for %s, which is written as a region of '
            "its own. Give those features their code, or leave it empty.",
            *(layer, attribute, list_some(text.filter(is_none).to_pylist())),
        )
    is_plain = pc.match_substring_regex(text, rf"^[A-Za-z0-9]{{1,{_SMOKE_CODE_LENGTH}}}$")
    if odd := text.filter(pc.invert(is_plain)).to_pylist():
        log.warning(
            'Layer "%s": SMOKE takes codes of up to %d letters and digits, but %s has %s.',
            *(layer, _SMOKE_CODE_LENGTH, attribute, list_some(odd, 5)),
        )
