"""Columns of text turned into checked numbers and labels, with errors that give the line."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from srgflow.arrays import Bools, Floats, Ints, run_starts
from srgflow.surrogates.files.rows import Lines
from srgflow.text.columns import parse_numbers

T = TypeVar("T")

# No inventory comes near this, and sums of such numbers cannot overflow.
LARGEST = 1e15


@dataclass(frozen=True)
class Fields:
    """Some rows of a file, by column. An empty field is null."""

    lines: Lines
    texts: Mapping[str, pa.Array]
    separator: str

    @classmethod
    def joined(cls, blocks: Sequence["Fields"]) -> "Fields":
        first = blocks[0]
        text = pa.concat_arrays([block.lines.text for block in blocks])
        number = np.concatenate([block.lines.number for block in blocks])
        texts = {name: pa.concat_arrays([b.texts[name] for b in blocks]) for name in first.texts}
        return cls(Lines(first.lines.path, text, number), texts, first.separator)

    def where(self, keep: Bools) -> "Fields":
        texts = {name: column.filter(keep) for name, column in self.texts.items()}
        return Fields(self.lines.where(keep), texts, self.separator)

    def labels(self, column: str) -> tuple[list[str], Ints]:
        """The column's distinct values, trimmed and in upper case, and which one each row has."""
        encoded = self.texts[column].dictionary_encode(null_encoding="encode")
        spellings = [" ".join((text or "").upper().split()) for text in encoded.dictionary.tolist()]
        names = {name: index for index, name in enumerate(dict.fromkeys(spellings))}
        merged = np.array([names[spelling] for spelling in spellings], dtype=np.int32)
        return list(names), merged[encoded.indices.to_numpy()]

    def parsed(
        self, column: str, parse: Callable[[str], T | None], wanted: str
    ) -> tuple[list[T], Ints]:
        """As `labels`, with each spelling parsed. Where that gives None, the row is an error."""
        spellings, index = self.labels(column)
        values = [parse(spelling) for spelling in spellings]
        is_good = np.array([value is not None for value in values], dtype=bool)
        self.lines.require(is_good[index], f"{column} must be {wanted}")
        return [value for value in values if value is not None], index

    def integers(self, column: str, parse: Callable[[str], int | None], wanted: str) -> Ints:
        values, index = self.parsed(column, parse, wanted)
        return np.array(values, dtype=np.int64)[index]

    def numbers(self, column: str, *, blank: bool = False, signed: bool = False) -> Floats:
        """The column's numbers. With `blank`, an empty field is allowed, and is NaN."""
        texts = self.texts[column]
        numbers = parse_numbers(texts)
        is_blank = np.asarray(texts.is_null())
        if (np.isnan(numbers) & ~is_blank).any():
            texts = pc.utf8_trim_whitespace(texts).fill_null("")
            is_blank = np.asarray(pc.binary_length(texts)) == 0
            numbers = parse_numbers(self._plain(column, texts))
        is_good = (np.abs(numbers) < LARGEST) & ((numbers >= 0) | signed) | (is_blank & blank)
        kind = "a plain number" if signed else "a plain number from 0 up"
        self.lines.require(is_good, f"{column} must be {kind}, with no unit or thousands mark")
        return numbers

    def require_agreement(self, keys: Sequence[Ints], values: Floats | Ints, fault: str) -> None:
        """Rows that have the same keys must have the same values."""
        order = np.lexsort(tuple(keys))
        is_repeat = np.logical_and.reduce([~run_starts(key[order]) for key in keys])
        ordered = values[order].reshape(len(order), -1)
        differs = (ordered != np.roll(ordered, 1, axis=0)).any(axis=1)
        self.lines.require(~(is_repeat & differs)[np.argsort(order)], f"{fault}; keep one")

    def _plain(self, column: str, texts: pa.Array) -> pa.Array:
        """Numbers with a decimal point, an E exponent and an ASCII minus sign."""
        texts = pc.replace_substring(pc.ascii_upper(texts), "D", "E")
        texts = pc.replace_substring(texts, "\N{MINUS SIGN}", "-")
        has_comma = np.asarray(pc.match_substring(texts, ","))
        has_point = pc.any(pc.match_substring(texts, ".")).as_py()
        may_group = np.asarray(pc.match_substring_regex(texts, r"^[+-]?[1-9]\d{0,2},\d{3}$"))
        if has_point or (self.separator != ";" and may_group[has_comma].all()):
            self.lines.require(
                ~has_comma,
                f"the comma in {column} may mark thousands or decimals; write it as 1234.5",
            )
        return pc.replace_substring(texts, ",", ".")


def whole_number(text: str) -> int | None:
    """A code of digits, also as `100.0`. One that a spreadsheet rounded to `7.1E+13` is not."""
    match = re.fullmatch(r"'?([0-9]{1,18})([.,]0{1,2})?", text)
    return int(match[1]) if match else None
