"""Reading SigMF recordings and other captures, a piece at a time."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ce_blocks.maths import checks
from ce_blocks.recordings._entries import Layout, Opening
from ce_blocks.recordings._recognition import recognised
from ce_blocks.recordings._sample_types import part_type, to_samples
from ce_blocks.recordings.containers import _MOST_SHOWN, _found

_CHUNK_BYTES = 1 << 19


@dataclass
class Source:
    """An open capture, as ``opened`` gives it. Read its samples with ``chunks``.

    ``spans`` are the runs of samples in ``file``, as start and stop in bytes. ``settings`` are those of the link, if
    ce-blocks made the recording.

    For the package's own use, ``_read_as`` says what the file was taken for, and on what evidence, and ``_notes`` are
    sentences on whatever was passed over or repaired. ``_header_bytes`` is the value of that option, or None where it
    does not apply, and ``_other_fix`` is a way to correct the type other than by ``--format``.
    """

    file: IO[bytes]
    part: np.dtype
    spans: list[tuple[int, int]]
    channels: int = 1
    settings: dict[str, Any] = field(default_factory=dict)
    sample_rate_hz: float | None = None
    _read_as: str = field(default="raw IQ", init=False)
    _notes: list[str] = field(default_factory=list, init=False)
    _header_bytes: int | None = field(default=None, init=False)
    _other_fix: str = field(default="", init=False)

    @cached_property
    def samples(self) -> int:
        """The number of samples in each channel."""
        return sum((stop - start) // self._stride for start, stop in self.spans)

    @property
    def stray_bytes(self) -> int:
        """The bytes at the ends of the spans that make no whole sample."""
        return sum((stop - start) % self._stride for start, stop in self.spans)

    @property
    def _stride(self) -> int:
        return 2 * self.part.itemsize * self.channels

    def chunks(self, channel: int = 0) -> Iterator[NDArray[np.complex64]]:
        """The samples of one ``channel``, as a series of complex64 arrays.

        Integers are scaled to +-1. Each call starts again from the first sample.
        """
        checks.integer("channel", channel, 0, self.channels - 1)
        for piece in self._pieces():
            values = len(piece) // self._stride * 2 * self.channels
            parts = np.frombuffer(piece, self.part, count=values)
            yield to_samples(parts.reshape(-1, self.channels, 2)[:, channel])

    def _pieces(self) -> Iterator[bytes]:
        """The bytes of the spans. Only the last piece of a span can end within a sample."""
        step = max(_CHUNK_BYTES // self._stride, 1) * self._stride
        for start, stop in self.spans:
            for position in range(start, stop, step):
                self.file.seek(position)
                wanted = min(step, stop - position)
                piece = self.file.read(wanted)
                if len(piece) < wanted:
                    raise ValueError(f"its samples end at byte {position + len(piece):,}, and {stop:,} were due")
                yield piece


@contextmanager
def opened(name: str, raw_format: str | None = None, header_bytes: int = 0) -> Iterator[Source]:
    """A context manager that opens the capture ``name`` as a ``Source``. A ``ValueError`` names the file.

    The capture is a SigMF recording or a file of another kind, and may be compressed or in an archive. ``raw_format``
    is the type of the samples, in place of any that the file states.
    """
    try:
        if raw_format is not None:
            part_type(raw_format)  # so that a slip is refused before any unpacking
        with _found(name) as found:
            yield _source(recognised(found, raw_format, header_bytes), found.place.opening)
    except ValueError as error:
        raise ValueError(f"recording {name}: {error}") from None


def _source(layout: Layout, opening: Opening) -> Source:
    source = Source(
        layout.entry.file, layout.part, layout.spans, layout.channels, layout.settings, layout.sample_rate_hz
    )
    source._read_as = ", ".join([*layout.entry.layers, layout.read_as])
    source._notes = opening.notes
    source._header_bytes = layout.header_bytes
    source._other_fix = layout.other_fix
    if unread := sorted(os.path.basename(name) for names in opening.unread for name in names):
        listed = ", ".join(unread[:_MOST_SHOWN])
        if len(unread) > _MOST_SHOWN:
            listed += f" and {len(unread) - _MOST_SHOWN:,} more"
        read = os.path.basename(layout.entry.name)
        source._notes.append(f"The samples are those of {read}. The archive also holds {listed}.")
    return source
