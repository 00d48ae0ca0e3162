"""SigMF metadata, and where it says that the samples lie."""

import json
import os
from typing import Any

from ce_blocks.maths import checks
from ce_blocks.recordings._compressed import decompressed, inner_name
from ce_blocks.recordings._entries import Entry, Layout
from ce_blocks.recordings._places import Place
from ce_blocks.recordings._sample_types import format_name, is_real, part_type, usable_rate
from ce_blocks.recordings.containers import DATA, META, _metadata_text

MOST_CHANNELS = 1 << 16


class Metadata:
    def __init__(self, place: Place, name: str) -> None:
        self._place = place
        self.name = name
        text = _metadata_text(decompressed(place.open(name), place.opening))
        try:
            meta = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise ValueError(f"its metadata is not JSON: {error}") from None
        if not isinstance(meta, dict) or not isinstance(meta.get("global"), dict):
            raise ValueError("its metadata has no global object, so it is not SigMF")
        self._global = meta["global"]
        self._captures = meta.get("captures") or [{}]

    @property
    def settings(self) -> dict[str, Any]:
        settings = self._global.get("ce_blocks:settings")
        return settings if isinstance(settings, dict) else {}

    def sample_rate_hz(self) -> float | None:
        stated = self._global.get("core:sample_rate")
        try:
            rate = usable_rate(float(stated) if isinstance(stated, str) else stated)
        except ValueError:
            rate = None
        if rate is None and stated is not None:
            self._place.opening.notes.append(f"core:sample_rate is {stated!r:.40}, which is no rate, and was not used.")
        return rate

    def data_name(self) -> str:
        """The name of the file that it describes, which may not be there."""
        stem = inner_name(self.name)[: -len(META)]
        suffix = DATA
        if dataset := self._global.get("core:dataset"):
            stem = os.path.join(os.path.dirname(self.name), os.path.basename(str(dataset)))
            suffix = ""
        return self._place.find(stem, suffix) or stem + suffix

    def layout(self, data: Entry | None, raw_format: str | None, header_bytes: int) -> Layout:
        """Of ``data``, or else of the file that it describes. ``raw_format`` takes the place of core:datatype."""
        if not isinstance(self._captures, list) or not all(isinstance(capture, dict) for capture in self._captures):
            raise ValueError("captures must be a list of objects")
        stated = self._global.get("core:datatype")
        part = part_type(raw_format or stated)
        if self._global.get("core:metadata_only") is True:
            raise ValueError("it is metadata only, with no samples")
        channels = _count(self._global, "core:num_channels", default=1, least=1, most=MOST_CHANNELS)
        read_as = f"SigMF, {format_name(part)}"
        if is_real(raw_format or stated) or (is_real(stated) and channels % 2 == 0):
            if channels % 2:
                raise ValueError(
                    f"its samples are real-valued ({raw_format or stated}), and decoding needs complex IQ,"
                    f" or real channels in pairs of I and Q: it has {channels}"
                )
            read_as = f"SigMF, {channels} channels of r{format_name(part)[1:]} as I and Q"
            channels //= 2
        if data is None:
            data = decompressed(self._place.open(self.data_name()), self._place.opening)
        size = data.size - _count(self._global, "core:trailing_bytes")
        first = checks.integer("header_bytes", header_bytes, 0, max(size, 0))
        offset = _count(self._global, "core:offset")
        spans = _spans(self._captures, offset, stride=2 * part.itemsize * channels, first=first, size=size)
        return Layout(
            data,
            part,
            spans,
            read_as + (" by --format" if raw_format else ""),
            channels,
            self.sample_rate_hz(),
            self.settings,
            header_bytes,
            other_fix="" if raw_format else "correct core:datatype",
        )


def _spans(captures: list[dict[str, Any]], offset: int, stride: int, first: int, size: int) -> list[tuple[int, int]]:
    """The runs of samples between bytes ``first`` and ``size`` of a file, in which each sample takes ``stride``."""
    # Only a capture's header bytes break the run of samples. Its index counts from core:offset, in files that follow
    # the standard, and from 0 in some that do not.
    starts = [_count(capture, "core:sample_start") for capture in captures]
    base = offset if starts[0] >= offset else 0
    spans = []
    position = first
    skipped = first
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


def _count(table: dict[str, Any], key: str, default: int = 0, least: int = 0, most: int = 2**62) -> int:
    value = table.get(key, default)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return checks.integer(key, value, least, most)
