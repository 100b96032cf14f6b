"""Long tables whose columns go by position, read block by block as people really save them."""

import logging
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from srgflow.arrays import Bools, Floats, Ints, distinct, run_starts
from srgflow.errors import SrgflowError, list_some
from srgflow.text.columns import Lines, parse_numbers, read_lines
from srgflow.text.lines import (
    BEFORE_NOTE,
    NOT_DATA,
    PADDING,
    filled,
    is_title,
    likely_separators,
    require_no_cell_error,
    split_as_smoke,
    split_line,
    without_note,
)
from srgflow.text.tables import require_order

log = logging.getLogger(__name__)

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_LINES_SAMPLED = 50
_MOST_COLUMNS = 500
T = TypeVar("T")

# No inventory comes near this, and sums of such numbers cannot overflow.
LARGEST = 1e15


@dataclass(frozen=True)
class Fields:
    """Some rows of a file, by column. An empty field is null."""

    lines: Lines
    texts: Mapping[str, pa.Array]
    separator: str

    def where(self, keep: Bools) -> "Fields":
        texts = {name: column.filter(keep) for name, column in self.texts.items()}
        return Fields(self.lines.where(keep), texts, self.separator)

    def labels(self, column: str, keep_case: bool = False) -> tuple[list[str], Ints]:
        """The column's distinct values, trimmed and in upper case, and which one each row has."""
        encoded = self.texts[column].dictionary_encode(null_encoding="encode")
        spellings = [" ".join((text or "").split()) for text in encoded.dictionary.tolist()]
        spellings = spellings if keep_case else list(map(str.upper, spellings))
        names = {name: index for index, name in enumerate(dict.fromkeys(spellings))}
        merged = np.array([names[spelling] for spelling in spellings], dtype=np.int32)
        return list(names), merged[encoded.indices.to_numpy()]

    def parsed(
        self, column: str, parse: Callable[[str], T | None], wanted: str, keep_case: bool = False
    ) -> tuple[list[T], Ints]:
        """As `labels`, with each spelling parsed. Where that gives None, the row is an error."""
        spellings, index = self.labels(column, keep_case)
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


@dataclass
class DelimitedFile:
    """A file, and what reading it has found so far.

    `columns` gives the position, from 0, of each wanted column. A row needs `least` fields; with
    `most`, it may not have more than both that and the header. With `usual_width`, a row that is
    wider than its header, or else than that, draws a warning. Titles above the data, with none of
    `data_words`, are `headings`.
    """

    path: Path
    columns: Mapping[str, int]
    least: int
    most: int | None = None
    usual_width: int | None = None
    data_words: tuple[str, ...] = ()
    comments: list[tuple[int, str]] = field(default_factory=list)
    headings: list[list[str]] = field(default_factory=list)
    _separator: str = ""
    _quote: str = '"'
    _is_mixed: bool = False  # SMOKE takes any mix of separators
    _has_data: bool = False

    def blocks(self) -> Iterator[Fields]:
        return map(self._split, self._data_lines())

    def read(self) -> Fields:
        """The whole table, which must have a row."""
        blocks = list(self._data_lines())
        if not blocks:
            raise SrgflowError(
                f"{self.path}: has no rows of data. Check that it is the right file."
            )
        text = pa.concat_arrays([lines.text for lines in blocks])
        return self._split(Lines(self.path, text, np.concatenate([b.number for b in blocks])))

    def read_headings(self) -> list[list[str]]:
        next(self._data_lines(), None)
        return self.headings

    def _data_lines(self) -> Iterator[Lines]:
        for lines in map(self._without_comments, read_lines(self.path)):
            if len(lines.number):
                self._separator = self._separator or self._find_dialect(lines)
                lines = self._without_headings(self._tidied(lines))
            if len(lines.number):
                yield lines

    def _without_comments(self, lines: Lines) -> Lines:
        is_data = ~np.asarray(pc.match_substring_regex(lines.text, NOT_DATA))
        for number, line in zip(
            lines.number[~is_data].tolist(), lines.text.filter(~is_data).to_pylist(), strict=True
        ):
            require_no_cell_error(line, f"{self.path}, line {number}")
            if "#" in line:
                self.comments.append((number, line.lstrip(PADDING)))
        return lines.where(is_data)

    def _find_dialect(self, lines: Lines) -> str:
        sample = [line[:10_000] for line in lines.text[:_LINES_SAMPLED].to_pylist()]
        between = "[,;\t|]" if likely_separators(sample[-1], "'")[1:] else " "
        if (
            re.search(f"(^|{between}) *'[^']*' *({between}|$)", sample[-1])
            and '"' not in sample[-1]
        ):
            self._quote = "'"
        separator = likely_separators("".join(sample), self._quote)[0]
        last = without_note(sample[-1].strip("\n"))
        self._is_mixed = (
            len(split_line(last, separator, self._quote)) < self.least <= len(split_as_smoke(last))
        )
        return "," if self._is_mixed else separator

    def _tidied(self, lines: Lines) -> Lines:
        """Without `!` notes, and without spaces that would hide an opening quote."""
        text, quote, separator = lines.text, self._quote, re.escape(self._separator)
        block = text.buffers()[2].to_pybytes()
        if not text[-1].as_py().endswith("\n"):  # rows are parsed by width, not in order
            self._warn_if_cut(lines)
            text = pc.replace_substring_regex(text, r"([^\n])$", "\\1\n")
        if b"!" in block:
            text = pc.replace_substring_regex(text, BEFORE_NOTE.format(quote), r"\1")
        if self._is_mixed:
            one_field = rf"((?:{quote}[^{quote}]*{quote}|[^ ,;\t\n{quote}])*)(?: *[,;\t] *| +)"
            text = pc.replace_substring_regex(pc.ascii_ltrim(text, " "), one_field, r"\1,")
        elif self._separator == " ":
            text = pc.replace_substring_regex(pc.ascii_ltrim(text, " "), " +", " ")
        elif f" {quote}".encode() in block:
            text = pc.replace_substring_regex(text, f"(^|{separator}) +{quote}", rf"\1{quote}")
        return replace(lines, text=text)

    def _warn_if_cut(self, lines: Lines) -> None:
        """A last row with no line end may have lost digits, if it has lost fields too."""
        widths = self._widths(lines.text[-_LINES_SAMPLED:])
        if self._separator != " " and len(widths) > 2 and widths[-1] < widths[:-1].min():
            log.warning(
                "%s, line %d: has no line end, and fewer fields than the rows above. Check that "
                "the file is not truncated.",
                *(self.path, lines.number[-1]),
            )

    def _without_headings(self, lines: Lines) -> Lines:
        keep = np.ones(len(lines.number), dtype=bool)
        for index in range(0 if self._has_data else min(len(keep), _LINES_SAMPLED)):
            cells = filled(split_line(lines.text[index].as_py(), self._separator, self._quote))
            is_below_header = self.headings and len(self.headings[-1]) >= self.least
            if (
                not is_title(cells, self.least)
                or any(cell.upper() in self.data_words for cell in cells)
                or (is_below_header and len(cells) == 1)  # a damaged row
            ):
                self._has_data = True
                break
            if len(cells) >= self.least:
                require_order(cells, self.columns, f"{self.path}, line {lines.number[index]}")
            self.headings.append(cells)
            keep[index] = False
        # Files that were joined end to end repeat their header.
        if self.headings and len(self.headings[-1]) >= self.least:
            header = (name.replace("\\", "") for name in self.headings[-1][: self.least])
            names = f"[{PADDING}]+".join(rf"\Q{name}\E" for name in header)
            keep &= ~np.asarray(pc.match_substring_regex(lines.text, f"(?i)^[{PADDING}]*{names}"))
        return lines.where(keep)

    def _split(self, lines: Lines) -> Fields:
        width = int(self._widths(lines.text[:1])[0])
        try:
            table = self._parse(lines, width)
        except pa.ArrowInvalid:  # rows differ in length, so each length is parsed apart
            self._require_closed_quotes(lines)
            widths = self._widths(lines.text)
            self._warn_of_wide_rows(lines, widths)
            parts = []
            for width in distinct(widths).tolist():
                alike = lines.where(widths == width)
                try:
                    parts.append(self._parse(alike, width))
                except pa.ArrowInvalid:
                    is_quoted = np.asarray(pc.match_substring(alike.text, self._quote))
                    alike.require(~is_quoted, "from this row on, check for a quote inside a field")
                    raise
            table = pa.concat_tables(parts).take(np.argsort(np.argsort(widths, kind="stable")))
        texts = {name: table[name].combine_chunks() for name in self.columns}
        return Fields(lines, texts, self._separator)

    def _warn_of_wide_rows(self, lines: Lines, widths: Ints) -> None:
        if not self.usual_width:
            return
        named = [len(cells) for cells in self.headings if len(cells) >= self.least]
        usual = max(named[-1] if named else self.usual_width, int(np.bincount(widths).argmax()))
        if (is_wide := widths > usual).any():
            log.warning(
                "%s, line %s: more than the %d fields of other rows. Columns go by position, so "
                "look for a stray separator, such as the comma in 1,200.",
                self.path,
                list_some(lines.number[is_wide], 4),
                usual,
            )

    def _require_closed_quotes(self, lines: Lines) -> None:
        quotes = np.asarray(pc.count_substring(lines.text, self._quote))
        lines.require(quotes % 2 == 0, "a quote is not closed, or a cell holds a line break")

    def _widths(self, text: pa.Array) -> Ints:
        bare = pc.replace_substring_regex(text, f"{self._quote}[^{self._quote}]*{self._quote}", "")
        return np.asarray(pc.count_substring(bare, self._separator)) + 1

    def _parse(self, lines: Lines, width: int) -> pa.Table:
        """Rows of one width. A wanted column beyond it is all null."""
        offsets = np.frombuffer(lines.text.buffers()[1], np.int32)[lines.text.offset :]
        data = lines.text.buffers()[2][offsets[0] : offsets[len(lines.text)]]
        if not self.least <= width <= _MOST_COLUMNS:
            self._require_closed_quotes(lines)
            fault = f"this row has {width} fields, and needs {self.least}"
            lines.require(np.zeros(len(lines.text), dtype=bool), fault)
        names = {position: name for name, position in self.columns.items()}
        most = max([self.most, *map(len, self.headings)]) if self.most else width
        beyond = [str(position) for position in range(most, width)]
        wanted = [*self.columns, *beyond]
        table = arrow_csv.read_csv(
            pa.BufferReader(data),
            arrow_csv.ReadOptions(
                column_names=[names.get(position, str(position)) for position in range(width)],
                use_threads=False,
                block_size=len(data) + 1,
            ),
            arrow_csv.ParseOptions(delimiter=self._separator, quote_char=self._quote),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(wanted, pa.string()),
                include_columns=wanted,
                include_missing_columns=True,
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
        if table.num_rows != len(lines.text):
            raise pa.ArrowInvalid("an open quote has joined two lines")
        for name in beyond:
            lines.require(
                np.asarray(pc.ascii_trim_whitespace(table[name]).fill_null("")) == "",
                f"this row has more than {most} fields; look for a stray separator",
            )
        return table.drop_columns(beyond)
