"""The wire format: a batch of stream items as one multipart ZeroMQ message.

The first part is ``CEBL``, a version, flags and a sequence number, then a JSON list that describes the
items. Each array follows as a part of its own, so its memory is sent and received in place.
"""

import dataclasses
import json
import math
import struct
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ce_blocks.blocks.base import Item
from ce_blocks.blocks.tags import TAG_TYPES, Tag

WIRE_VERSION = 1
MOST_HEAD_BYTES = 1 << 22
MOST_PART_BYTES = 1 << 29
_PREFIX = struct.Struct("<4sHHQ")
_MAGIC = b"CEBL"
_END = 1
_SCALARS = (int, float, str)
_to_json = json.JSONEncoder(check_circular=False).encode
_DTYPES = {np.dtype(code).newbyteorder("<").str: np.dtype(code).newbyteorder("<") for code in "?bBhHiIqQfdFD"}
_DTYPE_NAMES = {dtype: name for name, dtype in _DTYPES.items()}


class WireError(ValueError):
    """A message is not one that this release can read."""


class Message(NamedTuple):
    sequence: int
    items: list[Item]
    end: bool


def frozen(array: np.ndarray) -> np.ndarray:
    """``array`` made read-only, or a copy if it is a view of a buffer that its owner may write again."""
    flags = array.flags
    if flags.writeable:
        array = array if flags.owndata else array.copy()
        array.setflags(write=False)
    return array


def encode(sequence: int, items: Sequence[Item], end: bool = False) -> list[Any]:
    """The parts of a message. Its arrays become read-only, because the receiver may share their memory."""
    arrays: list[np.ndarray] = []

    def describe(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray) or value.dtype not in _DTYPE_NAMES:
            kind = f"an array of {value.dtype}" if isinstance(value, np.ndarray) else type(value).__name__
            raise WireError(f"a link carries tags and little-endian numeric arrays, got {kind}")
        if value.nbytes > MOST_PART_BYTES:
            raise WireError(f"a link carries arrays of up to {MOST_PART_BYTES} bytes, got {value.nbytes}")
        arrays.append(frozen(value if value.flags.c_contiguous else value.copy()))
        return {"dtype": _DTYPE_NAMES[value.dtype], "shape": value.shape}

    entries = []
    for item in items:
        if isinstance(item, Tag):
            fields = {
                key: value if isinstance(value, _SCALARS) else describe(value) for key, value in vars(item).items()
            }
            entries.append([item._wire_name, fields])
        else:
            entries.append(describe(np.array(item) if isinstance(item, np.generic) else item))
    flags = _END if end else 0
    head = _PREFIX.pack(_MAGIC, WIRE_VERSION, flags, sequence) + _to_json(entries).encode()
    if len(head) > MOST_HEAD_BYTES:
        raise WireError(f"one turn of a block may give {MOST_HEAD_BYTES} bytes of tags, got {len(head)}")
    return [head, *arrays]


@cache
def _field_types(name: str) -> dict[str, Any]:
    """What each field of a tag may be, where its declared type is one that the wire carries."""
    kinds = {int: int, bool: bool, float: (int, float), str: str, np.ndarray: np.ndarray}
    return {field.name: kinds.get(field.type, object) for field in dataclasses.fields(TAG_TYPES[name])}  # type: ignore[arg-type]


def decode(parts: Sequence[Any]) -> Message:
    """The message in ``parts``, which are buffers. Its arrays are read-only views of them."""
    if len(parts[0]) > MOST_HEAD_BYTES:
        raise WireError(f"a message's first part may have {MOST_HEAD_BYTES} bytes, got {len(parts[0])}")
    head = bytes(parts[0])
    if len(head) < _PREFIX.size or not head.startswith(_MAGIC):
        raise WireError("not a ce-blocks message: it does not start with CEBL")
    _, version, flags, sequence = _PREFIX.unpack_from(head)
    if version != WIRE_VERSION:
        raise WireError(f"the peer speaks wire format {version}, and this release reads {WIRE_VERSION}")
    buffers = list(reversed(parts[1:]))  # to be popped in order

    def array(entry: Any) -> np.ndarray:
        values = np.frombuffer(buffers.pop(), _DTYPES[entry["dtype"]])
        if values.size != math.prod(entry["shape"]):
            raise ValueError(f"{values.size} values for shape {entry['shape']}")
        values = values if values.flags.aligned else values.copy()
        values.flags.writeable = False
        return values.reshape(entry["shape"])

    def tag(entry: Any) -> Tag:
        name, fields = entry
        values = {key: array(value) if isinstance(value, dict) else value for key, value in fields.items()}
        for key, kinds in _field_types(name).items():
            if key in values and not isinstance(values[key], kinds):
                raise TypeError(f"{name}.{key} is a {type(values[key]).__name__}")
        return TAG_TYPES[name](**values)

    try:
        entries = json.loads(head[_PREFIX.size :].decode())
        items = [array(entry) if isinstance(entry, dict) else tag(entry) for entry in entries]
        if buffers:
            raise ValueError("more parts than arrays")
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError, OverflowError) as error:
        raise WireError(f"message {sequence} is malformed ({type(error).__name__}: {error})") from None
    return Message(sequence, items, end=bool(flags & _END))
