"""A reader's columns, in the few forms that `Attributes` knows."""

from collections import Counter
from collections.abc import Iterable, Iterator

import pyarrow as pa
import pyarrow.compute as pc

from srgflow.layers.encodings import TextDecoder


def numbered_twins(names: Iterable[str]) -> list[str]:
    """The names, with `$2` after the second column of one name, and so on."""
    seen: Counter[str] = Counter()
    numbered = []
    for name in names:
        seen[name] += 1
        numbered.append(name if seen[name] == 1 else f"{name}${seen[name]}")
    return numbered


def plain_attributes(
    batch: pa.RecordBatch, without: tuple[str, ...] = (), text: TextDecoder | None = None
) -> dict[str, pa.Array]:
    """Each column as numbers, logicals, text or lists of text. Others are left out.

    The members of a structure become columns such as `names.primary`. `text` is for a format
    whose text may not be the UTF-8 that Arrow takes it for.
    """
    pairs = zip(batch.schema.names, batch.columns, strict=True)
    found = [item for name, column in pairs if name not in without for item in _flat(name, column)]
    columns = (_plain(column, text) for _, column in found)
    named = zip(numbered_twins(name for name, _ in found), columns, strict=True)
    return {name: column for name, column in named if column is not None}


def _flat(name: str, column: pa.Array) -> Iterator[tuple[str, pa.Array]]:
    if pa.types.is_struct(column.type):
        for field, member in zip(column.type, column.flatten(), strict=True):
            yield from _flat(f"{name}.{field.name}", member)
    else:
        yield name, column


def _plain(column: pa.Array, text: TextDecoder | None) -> pa.Array | None:
    if isinstance(column, pa.ExtensionArray):
        column = column.storage
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    kind = column.type
    if pa.types.is_list(kind) or pa.types.is_large_list(kind):
        items = None if pa.types.is_nested(kind.value_type) else _plain(column.flatten(), text)
        if items is None:
            return None
        lengths = pc.list_value_length(column).fill_null(0).cast(pa.int32())
        offsets = pc.cumulative_sum(pa.concat_arrays([pa.array([0], pa.int32()), lengths]))
        return pa.ListArray.from_arrays(offsets, items.cast(pa.string()), mask=column.is_null())
    if pa.types.is_nested(kind) or "binary" in str(kind):
        return None
    if pa.types.is_float32(kind) or pa.types.is_decimal(kind):  # by way of text: 0.1 stays 0.1
        column = column.cast(pa.string()).cast(pa.float64())
    elif pa.types.is_float16(kind):
        column = column.cast(pa.float64())
    elif not (pa.types.is_integer(kind) or pa.types.is_float64(kind) or pa.types.is_boolean(kind)):
        column = column.cast(pa.string())
        return text.column(column.view(pa.binary())) if text else column
    if pa.types.is_floating(column.type):
        column = pc.if_else(pc.is_nan(column), None, column)
    return column
