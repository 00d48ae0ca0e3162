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

    ``settings`` are ours, if it has them.
    """

    file: IO[bytes]
    part: np.dtype
    spans: list[tuple[int, int]]
    channels: int = 1
    settings: dict[str, Any] = field(default_factory=dict)
    sample_rate_hz: float | None = None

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
        top = 2.0 ** (8 * self.part.itemsize - 1)
        for start, stop in self.spans:
            self.file.seek(start)
            for position in range(start, stop, step):
                data = self.file.read(min(step, stop - position))
                parts = np.frombuffer(data, self.part, len(data) // self._stride * 2 * self.channels)
                parts = parts.reshape(-1, self.channels, 2)[:, channel]
                if self.part.kind != "f":
                    parts = (parts - (top - 0.5) * (self.part.kind == "u")) / top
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
                yield Source(file, part, spans=[(checks.integer("header_bytes", header_bytes, 0, size), size)])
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
    if match[1] == "r":
        raise ValueError(f"its samples are real-valued ({datatype}), and decoding needs complex IQ")
    return np.dtype(f"{'>' if order == 'be' else '<'}{match[2][0]}{int(match[2][1:]) // 8}")


def _from_sigmf(files: Files) -> Source:
    meta = _read_meta(files)
    top = meta["global"]
    captures = meta.get("captures") or [{}]
    if not isinstance(captures, list) or not all(isinstance(capture, dict) for capture in captures):
        raise ValueError("captures must be a list of objects")
    part = _part_type(top.get("core:datatype"))
    if top.get("core:metadata_only") is True:
        raise ValueError("it is metadata only, with no samples")
    channels = _count(top, key="core:num_channels", default=1, least=1)
    named = top.get("core:dataset")
    data = (
        os.path.join(os.path.dirname(files.meta), os.path.basename(str(named)))
        if named
        else files.meta[: -len(META)] + DATA
    )
    file, size = files.open(data)
    size -= _count(top, "core:trailing_bytes")

    # Only a capture's header bytes break the run of samples. Its index counts from core:offset, in files that follow
    # the standard, and from 0 in some that do not.
    starts = [_count(capture, "core:sample_start") for capture in captures]
    base = _count(top, "core:offset") if starts[0] >= _count(top, "core:offset") else 0
    spans = []
    position = 0
    skipped = 0
    for capture, start in zip(captures, starts, strict=True):
        if header := _count(capture, "core:header_bytes"):
            at = skipped + max(start - base, 0) * 2 * part.itemsize * channels
            if at < position:
                raise ValueError("captures with header bytes must each have a core:sample_start, in rising order")
            spans.append((position, at))
            position = at + header
            skipped = skipped + header
    spans = [(start, min(stop, size)) for start, stop in [*spans, (position, size)] if start < min(stop, size)]
    settings = top.get("ce_blocks:settings")
    rate = top.get("core:sample_rate")
    known_rate = float(rate) if isinstance(rate, int | float) and 0 < rate < 1e15 else None
    return Source(
        file, part, spans, channels, settings=settings if isinstance(settings, dict) else {}, sample_rate_hz=known_rate
    )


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
    return checks.integer(key, int(value) if isinstance(value, float) and value.is_integer() else value, least, 2**62)
