"""Long tables whose columns go by position, read block by block as people really save them."""

import contextlib
import csv
import gzip
import re
import shutil
import tempfile
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from srgflow.arrays import Ints, distinct
from srgflow.emissions.comments import CELL_ERROR, CELL_ERROR_FAULT, NOT_DATA
from srgflow.emissions.fields import Fields
from srgflow.errors import SrgflowError
from srgflow.surrogates.files.rows import Lines
from srgflow.text.columns import split_lines
from srgflow.text.decode import read_blocks
from srgflow.text.tables import heading
from srgflow.text.values import to_number

_PADDING = " \t\n,;|\"'"
_LINES_SAMPLED = 50
_MOST_COLUMNS = 500


@dataclass
class Table:
    """A file, and what reading it has found so far.

    `columns` gives the position, from 0, of each wanted column. A row needs `least` fields; with
    `most`, it may not have more than both that and the header. Lines above the data, with no number
    and none of `data_words`, are `headings`.
    """

    path: Path
    columns: Mapping[str, int]
    least: int
    most: int | None = None
    data_words: tuple[str, ...] = ()
    comments: list[tuple[int, str]] = field(default_factory=list)
    headings: list[list[str]] = field(default_factory=list)
    _separator: str = ""
    _quote: str = '"'
    _has_data: bool = False

    def blocks(self) -> Iterator[Fields]:
        for lines in self._data_lines():
            yield self._split(lines)

    def read(self) -> Fields:
        """The whole table, which must have a row."""
        blocks = list(self.blocks())
        if not blocks:
            raise SrgflowError(
                f"{self.path}: has no rows of data. Check that it is the right file."
            )
        return blocks[0] if len(blocks) == 1 else Fields.joined(blocks)

    def read_headings(self) -> list[list[str]]:
        next(self._data_lines(), None)
        return self.headings

    def _data_lines(self) -> Iterator[Lines]:
        n_lines = 0
        with _unzipped(self.path) as plain:
            for block in read_blocks(plain):
                text = split_lines(block if block.endswith(b"\n") else block + b"\n")
                lines = Lines(self.path, text, np.arange(n_lines + 1, n_lines + len(text) + 1))
                n_lines += len(text)
                lines = self._without_comments(lines)
                if len(lines.number):
                    self._separator = self._separator or self._find_dialect(lines)
                    lines = self._without_headings(self._tidied(lines, block))
                if len(lines.number):
                    yield lines

    def _without_comments(self, lines: Lines) -> Lines:
        is_data = ~np.asarray(pc.match_substring_regex(lines.text, NOT_DATA))
        for number, line in zip(
            lines.number[~is_data].tolist(), lines.text.filter(~is_data).to_pylist(), strict=True
        ):
            if re.match(CELL_ERROR, line):
                raise SrgflowError(f"{self.path}, line {number}: {CELL_ERROR_FAULT}.")
            if "#" in line:
                self.comments.append((number, line.lstrip(_PADDING)))
        return lines.where(is_data)

    def _find_dialect(self, lines: Lines) -> str:
        sample = [line[:10_000] for line in lines.text[:_LINES_SAMPLED].to_pylist()]
        if re.search(r"(^|[,;\t|]) *'[^']*' *([,;\t|]|$)", sample[-1]) and '"' not in sample[-1]:
            self._quote = "'"
        bare = re.sub(f"{self._quote}.*?{self._quote}", "", "".join(sample))
        # The comma loses a tie, since it may be a decimal mark.
        separator = max(";\t|,", key=bare.count)
        return separator if separator in bare else " "

    def _tidied(self, lines: Lines, block: bytes) -> Lines:
        """Without `!` notes, and without spaces that would hide an opening quote."""
        text, quote, separator = lines.text, self._quote, re.escape(self._separator)
        if b"!" in block:
            before_note = f"^((?:[^{quote}!]|{quote}[^{quote}]*{quote})*)!.*"
            text = pc.replace_substring_regex(text, before_note, r"\1")
        if self._separator == " ":
            text = pc.replace_substring_regex(pc.ascii_ltrim(text, " "), " +", " ")
        elif f" {quote}".encode() in block:
            text = pc.replace_substring_regex(text, f"(^|{separator}) +{quote}", rf"\1{quote}")
        return replace(lines, text=text)

    def _without_headings(self, lines: Lines) -> Lines:
        keep = np.ones(len(lines.number), dtype=bool)
        for index in range(0 if self._has_data else min(len(keep), _LINES_SAMPLED)):
            cells = self._cells(lines.text[index].as_py())
            is_title = len(cells) == 1 and self._separator not in lines.text[index].as_py()
            if not is_title and any(map(self._is_value, cells)):
                self._has_data = True
                break
            if is_title and self.headings and len(self.headings[-1]) >= self.least:
                break  # below the header, so it is a damaged row
            self._check_order(cells, int(lines.number[index]))
            self.headings.append(cells)
            keep[index] = False
        # Files that were joined end to end repeat their header.
        if self.headings and len(self.headings[-1]) >= self.least:
            names = f"[{_PADDING}]+".join(map(_literal, self.headings[-1][: self.least]))
            keep &= ~np.asarray(pc.match_substring_regex(lines.text, f"(?i)^[{_PADDING}]*{names}"))
        return lines.where(keep)

    def _is_value(self, cell: str) -> bool:
        return to_number(cell) is not None or cell.upper() in self.data_words

    def _cells(self, line: str) -> list[str]:
        reader = csv.reader([line[:10_000]], delimiter=self._separator, quotechar=self._quote)
        cells = [cell.strip() for cell in next(reader)]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def _check_order(self, cells: list[str], number: int) -> None:
        names = [heading(cell) for cell in cells]
        for name, position in self.columns.items():
            is_named = len(names) >= self.least and heading(name) in names
            if is_named and names.index(heading(name)) != position:
                raise SrgflowError(
                    f'{self.path}, line {number}: "{name}" is column '
                    f"{names.index(heading(name)) + 1}. The columns of this file go by position, "
                    f"so move it to column {position + 1}."
                )

    def _split(self, lines: Lines) -> Fields:
        width = int(self._widths(lines.text[:1])[0])
        try:
            table = self._parse(lines, width)
        except pa.ArrowInvalid:  # rows differ in length, so each length is parsed apart
            self._require_closed_quotes(lines)
            widths = self._widths(lines.text)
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


def _literal(text: str) -> str:
    """A pattern for exactly this text. Arrow's expressions do not take all of `re.escape`'s."""
    return "".join(f"\\x{{{ord(letter):x}}}" for letter in text)


@contextlib.contextmanager
def _unzipped(path: Path) -> Iterator[Path]:
    if path.suffix.lower() != ".gz" or not path.is_file():
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, path.stem)
        try:
            with gzip.open(path) as packed, plain.open("wb") as file:
                shutil.copyfileobj(packed, file)
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise SrgflowError(
                f"{path}: not a whole gzip file ({error}). Copy it again."
            ) from error
        yield plain
