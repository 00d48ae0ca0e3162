"""What is asked of a channel file, and what the run says that it took."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from typing import Any

from ce_blocks.simulator._channel_files.axes import Axes, parse_axes

_log = logging.getLogger("ce_blocks")


@dataclass(frozen=True)
class Source:
    """A channel file, with the user's ``--channel-variable`` and ``--channel-axes``."""

    path: str
    variable: str | None = None
    axes: str | Sequence[str | int] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.variable, str | None):
            raise ValueError(f"channel_variable must be the name of a variable, got {self.variable!r}")
        self.parsed_axes()

    def parsed_axes(self) -> Axes | None:
        try:
            return None if self.axes is None else parse_axes(self.axes)
        except ValueError as error:
            raise ValueError(f"channel_axes {error}") from None

    def refuse_options(self) -> None:
        """For a ``path`` that names a model of fading."""
        for name, value in {"channel_variable": self.variable, "channel_axes": self.axes}.items():
            if value is not None:
                raise ValueError(f"{name} says how to read a channel file, and the channel is {self.path}")

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise ValueError(f"channel file {self.path}: {error}") from error


@dataclass
class Reading:
    """The fields are the keys of ``channel_file`` in the JSON. ``stored`` is the shape and the kind of the numbers."""

    path: str
    variable: str | None
    stored: str
    axes: str
    frames: int
    antennas: int
    unused: list[str]
    warnings: list[str] = field(default_factory=list)
    subcarriers: int | None = None
    delay_spread_s: float | None = None
    replay: str | None = None
    """How the frames are played, if there is more to that than one after the other."""

    def as_json(self) -> dict[str, Any]:
        return asdict(self)

    def adds_nothing_to(self, other: "Reading") -> bool:
        return self.variable == other.variable and self.axes == other.axes and set(self.warnings) <= set(other.warnings)

    def announce(self) -> None:
        stored = f"{self.variable} ({self.stored})" if self.variable else self.stored
        sentences = [f"channel file {self.path}: took {size_in_words(self.as_json())} from {stored}"]
        if self.axes != "frame,antenna":
            sentences[0] += f", read as {self.axes}"
        if self.unused:
            sentences.append(f"not used: {'; '.join(self.unused)}")
        if self.replay:
            sentences.append(self.replay)
        _log.info("%s", "\n  ".join(sentences))
        for warning in self.warnings:
            _log.warning("warning: channel file %s: %s", self.path, warning)


def size_in_words(reading: dict[str, Any]) -> str:
    size = f"{counted(reading['frames'], 'frame')} of {counted(reading['antennas'], 'antenna')}"
    return f"{size} at {reading['subcarriers']:,} subcarriers" if reading["subcarriers"] else size


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"
