"""The typed values that a BCF record is made of, for the few that Python has to look into."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

# The bytes per item for each type: missing, int8, int16, int32, float and character.
_ITEM_SIZES = {0: 0, 1: 1, 2: 2, 3: 4, 5: 4, 7: 1}
_INTEGER_TYPES = {1, 2, 3}
_FLOAT_TYPE = 5
_MISSING_FLOAT = 0x7F800001  # as bits. For every type, the mark for "end of vector" is one more.


class Field(NamedTuple):
    """Where the values of an INFO or FORMAT field lie in a record."""

    key: int
    type: int
    start: int
    end: int


def read_typed_value(data: bytes, offset: int) -> tuple[bytes, int]:
    """Return the bytes of the string or list at `offset`, and the offset after it."""
    _, size, start = _read_descriptor(data, offset)
    return data[start : start + size], start + size


def _read_descriptor(data: bytes, offset: int) -> tuple[int, int, int]:
    """Return the type of a list, its size in bytes, and the offset of its first item.

    Its first byte has the number of items in the high four bits, and their type in the low four.
    A count of 15 means that the real count follows, as a typed integer.
    """
    count = data[offset] >> 4
    item_type = data[offset] & 0x0F
    offset += 1
    if count == 15:
        count_size = _ITEM_SIZES[data[offset] & 0x0F]
        offset += 1
        count = int.from_bytes(data[offset : offset + count_size], "little")
        offset += count_size
    return item_type, count * _ITEM_SIZES[item_type], offset


def read_fields(data: bytes, offset: int, end: int, lists: int) -> Iterator[Field]:
    """Yield the fields up to `end`. Each has one list in INFO, and one per sample in FORMAT."""
    while offset < end:
        key, offset = read_typed_value(data, offset)
        item_type, size, start = _read_descriptor(data, offset)
        offset = start + size * lists
        if offset > end:
            raise ValueError("a field runs past the end of its record")
        yield Field(int.from_bytes(key, "little"), item_type, start, offset)


def lengths_in(data: bytes, field: Field) -> list[int]:
    """Return the values of a field of integers, with 0 for each that is missing."""
    if field.type not in _INTEGER_TYPES:
        return []
    values = _as_integers(data, field)
    lengths: list[int] = np.where(values > _missing_value(field) + 1, values, 0).tolist()
    return lengths


def with_modern_padding(data: bytes, samples_start: int, sample_count: int) -> bytes:
    """Turn a record of BCF 2.1 into one of BCF 2.2.

    A sample with fewer values than the others, such as a haploid, is padded. BCF 2.1 does that with
    the missing value, and BCF 2.2 with a mark for "end of vector".
    """
    changed = bytearray(data)
    for field in read_fields(data, samples_start, len(data), sample_count):
        if field.type not in {*_INTEGER_TYPES, _FLOAT_TYPE} or field.start == field.end:
            continue
        values = _as_integers(changed, field).reshape(sample_count, -1)
        missing = _missing_value(field)
        backwards = values[:, :0:-1]  # the first value is never padding
        is_padding = np.logical_and.accumulate(backwards == missing, axis=1)
        backwards[is_padding] = missing + 1
    return bytes(changed)


def _as_integers(data: bytes | bytearray, field: Field) -> NDArray[Any]:
    """Return a view of the values. Floats are given as their bits."""
    size = _ITEM_SIZES[field.type]
    return np.frombuffer(data, f"<i{size}", (field.end - field.start) // size, field.start)


def _missing_value(field: Field) -> int:
    if field.type == _FLOAT_TYPE:
        return _MISSING_FLOAT
    return -(1 << (8 * _ITEM_SIZES[field.type] - 1))
