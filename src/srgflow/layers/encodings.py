"""A layer's text, from bytes whose encoding may be undeclared or wrongly declared."""

import logging
import re
from collections.abc import Callable, Iterable

import pyarrow as pa

from srgflow.errors import shorten
from srgflow.layers.sources import Source

log = logging.getLogger(__name__)

_WESTERN = ("", "utf-8", "ascii", "cp1252", "iso8859-1")
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}")


class TextDecoder:
    """Decodes by the user's word; else as UTF-8 where the bytes are that; else as `declared`.

    Western text is next to never valid UTF-8 by chance, so each value can speak for itself. Short
    words in other scripts can be. So where such a code page is declared, the values that `sample`
    gives decide for the whole file. They must not depend on the shard.
    """

    def __init__(
        self, source: Source, declared: str = "", sample: Callable[[], Iterable[bytes]] = tuple
    ) -> None:
        self._source, self._has_warned = source, False
        self._is_guess = not source.encoding and declared in _WESTERN
        self._codec = source.encoding or ("cp1252" if self._is_guess else declared)
        self._tries_utf8 = self._is_guess or self._codec == "utf-8"
        if not source.encoding and not self._is_guess:
            votes = [_as_utf8(word) is not None for word in sample()]
            self._tries_utf8 = 2 * sum(votes) > len(votes)

    def word(self, data: bytes) -> str:
        if self._tries_utf8 and (text := _as_utf8(data)) is not None:
            return text
        text = data.decode(self._codec, "replace")
        is_misread = "\N{REPLACEMENT CHARACTER}" in text[:-1]  # a cell may end within a letter
        if not self._has_warned and (is_misread or (self._is_guess and _NOT_WESTERN.search(data))):
            self._has_warned = True
            log.warning(
                '%s: its text is read as %s, which gives "%s". If that is wrong, state the '
                "layer's encoding.",
                *(self._source.title, self._codec, shorten(text, 30)),
            )
        return text

    def column(self, data: pa.Array) -> pa.Array:
        """Text from an array of bytes."""
        if self._tries_utf8 or bytes(data.buffers()[2] or b"").isascii():
            try:
                return data.cast(pa.string())
            except pa.ArrowInvalid:
                pass
        encoded = data.dictionary_encode()
        words = list(map(self.word, encoded.dictionary.to_pylist()))
        return pa.array(words, pa.string()).take(encoded.indices)


def _as_utf8(data: bytes) -> str | None:
    try:
        return data.decode()
    except UnicodeDecodeError as error:
        # A narrow column can cut the last letter in two.
        is_cut = error.reason == "unexpected end of data" and not data[: error.start].isascii()
        return data[: error.start].decode() if is_cut else None
