"""Users' text as CSV cells that a spreadsheet shows, and never runs as a formula."""

import re
from collections.abc import Iterable

import pyarrow as pa
import pyarrow.compute as pc

_FORMULA = r"^(\s*[=+\-@])"
_NEEDS_QUOTES = '[,;"\r\n]'


def quoted_cell(text: str) -> str:
    return '"' + re.sub(_FORMULA, r"'\1", text).replace('"', '""') + '"'


def text_cell(text: str) -> str:
    return text_column([text.encode(errors="backslashreplace").decode()])[0].as_py()


def text_column(texts: Iterable[str]) -> pa.Array:
    """Cells with quotes only where they are needed."""
    inert = pc.replace_substring_regex(pa.array(texts, pa.string()), _FORMULA, r"'\1")
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(inert, '"', '""'), '"', "")
    return pc.if_else(pc.match_substring_regex(inert, _NEEDS_QUOTES), quoted, inert)
