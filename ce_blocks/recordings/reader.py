"""Reading SigMF and raw IQ files, a piece at a time."""

import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ce_blocks import _text
from ce_blocks.maths import checks
from ce_blocks.recordings.containers import DATA, META, Files, located

_CHUNK_BYTES = 1 << 19
_MOST_META_BYTES = 1 << 28
_ALIASES = {"cs8": "ci8", "cs16": "ci16", "cs32": "ci32", "sc8": "ci8", "sc16": "ci16", "fc32": "cf32", "fc64": "cf64"}


@dataclass
class Source:
    """``spans`` are the runs of samples in ``file``, as start and stop in bytes.

    ``settings`` are ours, if it has them. ``_read_as`` says what the file was taken for, and on what evidence, and
    ``_notes`` are sentences on whatever was passed over or repaired.
    """

    file: IO[bytes]
    part: np.dtype
    spans: list[tuple[int, int]]
    channels: int = 1
    settings: dict[str, Any] = field(default_factory=dict)
    sample_rate_hz: float | None = None
    _read_as: str = field(default="raw IQ", init=False)
    _notes: list[str] = field(default_factory=list, init=False)

    @property
    def samples(self) -> int:
        return sum((stop - start) // self._stride for start, stop in self.spans)

    @property
    def stray_bytes(self) -> int:
        return sum((stop - start) % self._stride for start, stop in self.spans)

    @property
    def _stride(self) -> int:
        return 2 * self.part.itemsize * self.channels

    def chunks(self, channel: int = 0) -> Iterator[NDArray[np.complex64]]:
        """Integers are scaled to +-1."""
        checks.integer("channel", channel, 0, self.channels - 1)
        step = max(_CHUNK_BYTES // self._stride, 1) * self._stride
        full_scale = 2.0 ** (8 * self.part.itemsize - 1)
        middle = full_scale - 0.5 if self.part.kind == "u" else 0.0
        for start, stop in self.spans:
            self.file.seek(start)
            for position in range(start, stop, step):
                data = self.file.read(min(step, stop - position))
                samples = len(data) // self._stride
                parts = np.frombuffer(data, self.part, count=samples * 2 * self.channels)
                parts = parts.reshape(-1, self.channels, 2)[:, channel]
                if self.part.kind != "f":
                    parts = (parts - middle) / full_scale
                with np.errstate(over="ignore", invalid="ignore"):
                    yield np.ascontiguousarray(parts, np.float32).view(np.complex64)[:, 0]


@contextmanager
def opened(name: str, raw_format: str | None = None, header_bytes: int = 0) -> Iterator[Source]:
    """A SigMF recording, or with ``raw_format`` a file of bare samples. A ``ValueError`` names the file."""
    try:
        if raw_format is None:
            if header_bytes:
                raise ValueError("--header-bytes is for a raw file, with --format")
            with located(name) as files:
                yield _from_sigmf(files)
        else:
            part = _part_type(raw_format)
            try:
                file = open(name, "rb")  # noqa: SIM115
            except OSError as error:
                raise ValueError(f"cannot read it: {error.strerror}") from None
            with file:
                if not file.seekable():
                    raise ValueError("it must be a file, not a pipe")
                size = file.seek(0, os.SEEK_END)
                start = checks.integer("header_bytes", header_bytes, 0, size)
                yield Source(file, part, spans=[(start, size)])
    except ValueError as error:
        raise ValueError(f"recording {name}: {error}") from None


def _part_type(datatype: Any) -> np.dtype:
    """The type of an I or a Q value. With no byte order, it is little-endian."""
    kind, _, order = str(datatype).strip().lower().partition("_")
    match = re.fullmatch(r"([rc])(f32|f64|[iu](?:8|16|32))", _ALIASES.get(kind, kind))
    if match is None or order not in ("", "le", "be"):
        raise ValueError(
            f"the format must be cf32, cf64, ci32, ci16, ci8 or cu8, perhaps with _le or _be, got {datatype!r}"
        )
    domain, number = match.groups()
    if domain == "r":
        raise ValueError(f"its samples are real-valued ({datatype}), and decoding needs complex IQ")
    byte_order = ">" if order == "be" else "<"
    bits = int(number[1:])
    return np.dtype(f"{byte_order}{number[0]}{bits // 8}")


def _from_sigmf(files: Files) -> Source:
    meta = _read_meta(files)
    top = meta["global"]
    captures = meta.get("captures") or [{}]
    if not isinstance(captures, list) or not all(isinstance(capture, dict) for capture in captures):
        raise ValueError("captures must be a list of objects")
    part = _part_type(top.get("core:datatype"))
    if top.get("core:metadata_only") is True:
        raise ValueError("it is metadata only, with no samples")
    channels = _count(top, "core:num_channels", default=1, least=1)
    file, size = files.open(_data_name(files.meta, dataset=top.get("core:dataset")))
    size -= _count(top, "core:trailing_bytes")
    spans = _spans(captures, offset=_count(top, "core:offset"), stride=2 * part.itemsize * channels, size=size)
    settings = top.get("ce_blocks:settings")
    rate = top.get("core:sample_rate")
    return Source(
        file,
        part,
        spans,
        channels,
        settings=settings if isinstance(settings, dict) else {},
        sample_rate_hz=float(rate) if isinstance(rate, int | float) and 0 < rate < 1e15 else None,
    )


def _data_name(meta_name: str, dataset: Any) -> str:
    if dataset:
        return os.path.join(os.path.dirname(meta_name), os.path.basename(str(dataset)))
    return meta_name.removesuffix(META) + DATA


def _spans(captures: list[dict[str, Any]], offset: int, stride: int, size: int) -> list[tuple[int, int]]:
    """The runs of samples in a file of ``size`` bytes, of which each sample takes ``stride``."""
    # Only a capture's header bytes break the run of samples. Its index counts from core:offset, in files that follow
    # the standard, and from 0 in some that do not.
    starts = [_count(capture, "core:sample_start") for capture in captures]
    base = offset if starts[0] >= offset else 0
    spans = []
    position = 0
    skipped = 0
    for capture, start in zip(captures, starts, strict=True):
        if header := _count(capture, "core:header_bytes"):
            at = skipped + max(start - base, 0) * stride
            if at < position:
                raise ValueError("captures with header bytes must each have a core:sample_start, in rising order")
            spans.append((position, at))
            position = at + header
            skipped += header
    spans.append((position, size))
    return [(start, min(stop, size)) for start, stop in spans if start < min(stop, size)]


def _read_meta(files: Files) -> dict[str, Any]:
    file, size = files.open(files.meta)
    if size > _MOST_META_BYTES:
        raise ValueError(f"its metadata has {size} bytes, and the limit is {_MOST_META_BYTES}")
    try:
        meta = json.loads(_text.decoded(file.read()))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"its metadata is not JSON: {error}") from None
    if not isinstance(meta, dict) or not isinstance(meta.get("global"), dict):
        raise ValueError("its metadata has no global object, so it is not SigMF")
    return meta


def _count(table: dict[str, Any], key: str, default: int = 0, least: int = 0) -> int:
    value = table.get(key, default)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return checks.integer(key, value, least, 2**62)
