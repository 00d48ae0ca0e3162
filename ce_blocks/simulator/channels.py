"""Channels: one vector h for each frame, with unit mean path gain."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ce_blocks.maths import _motion, checks
from ce_blocks.simulator._channel_files.reading import read_flat
from ce_blocks.simulator._channel_files.report import Reading, Source
from ce_blocks.simulator._channel_log import ChannelLog
from ce_blocks.simulator._responses import unit_gain
from ce_blocks.simulator.draws import FrameDraws, Purpose, gaussians

_TDL_NAMES = ("tdl-a", "tdl-b", "tdl-c")
_MODEL_NAMES = ("rayleigh", *_TDL_NAMES)
"""Any other name of a channel is the path of a file."""


class Channel(ABC):
    """The paths between an array of ``antennas`` and the terminal, the same in both directions."""

    antennas: int

    moves = False
    """True if h changes within a frame."""

    _reading: Reading | None = None
    """What was taken from the file, if the channel came from one."""

    @abstractmethod
    def vector(self, frame: int) -> NDArray[np.complex128]:
        """h during ``frame``, shape (antennas,). Frames count from 0 and may be asked for in any order."""

    def vectors(self, frames: NDArray[np.float64]) -> NDArray[np.complex128]:
        """h at these times, which count frames and their fractions, shape (n, antennas)."""
        return np.array([self.vector(int(frame)) for frame in frames])

    @abstractmethod
    def draw(self, rng: np.random.Generator, count: int) -> NDArray[np.complex128]:
        """Independent draws of h, shape (count, antennas), for a Monte Carlo run."""


class RayleighChannel(Channel):
    """Unit-variance Gaussian paths, independent between antennas and between frames."""

    def __init__(self, antennas: int, seed: int = 0) -> None:
        self.antennas = checks.integer("antennas", antennas, 1)
        self._draws = FrameDraws(
            seed=checks.integer("seed", seed, 0), purpose=Purpose.FADING, draw=gaussians, width=self.antennas
        )

    def vector(self, frame: int) -> NDArray[np.complex128]:
        return self._draws[checks.integer("frame", frame, 0)]

    def draw(self, rng: np.random.Generator, count: int) -> NDArray[np.complex128]:
        return gaussians(rng, (count, self.antennas))


class MeasuredChannel(Channel):
    """``rows``, shape (frames, antennas), played in a loop. One factor scales them all to unit mean gain."""

    def __init__(self, rows: ArrayLike) -> None:
        table = checks.finite("rows", rows)
        if table.ndim != 2 or table.size == 0:
            raise ValueError(f"rows must have shape (frames, antennas), got shape {table.shape}")
        self._rows = unit_gain(table)
        self.antennas = table.shape[1]

    def vector(self, frame: int) -> NDArray[np.complex128]:
        return self._rows[checks.integer("frame", frame, 0) % len(self._rows)].copy()

    def draw(self, rng: np.random.Generator, count: int) -> NDArray[np.complex128]:
        return self._rows[rng.integers(len(self._rows), size=count)]


class _ReplayedChannel(MeasuredChannel):
    """A measured room, which moves between its rows.

    ``pace`` of its frames pass in one frame of the link. Each row was measured ``lag`` of a frame after its frame
    began.
    """

    moves = True

    def __init__(self, frames: NDArray[np.int64], rows: NDArray[np.complex128], pace: float, lag: float) -> None:
        # A cubic would overshoot in a long gap, so missing frames are first filled in along a line.
        self._frames = np.arange(frames[-1] + 1.0)
        paths = [np.interp(self._frames, frames, path) for path in _motion.aligned(rows).T]
        super().__init__(np.column_stack(paths))
        self._pace = pace
        self._lag = lag

    def vector(self, frame: int) -> NDArray[np.complex128]:
        frame = checks.integer("frame", frame, 0)
        return self.vectors(np.array([float(frame)]))[0]

    def vectors(self, frames: NDArray[np.float64]) -> NDArray[np.complex128]:
        times = np.maximum(frames, 0) * self._pace % self._frames[-1]
        return _motion.interpolated(self._frames, self._rows, times - self._lag)


def open_channel(
    name: str,
    antennas: int,
    seed: int = 0,
    channel_variable: str | None = None,
    channel_axes: str | Sequence[str | int] | None = None,
) -> Channel:
    """``"rayleigh"``, or the first ``antennas`` columns of the channel file at the path ``name``.

    ``channel_variable`` names the channel in a file that holds several arrays, as "meas.H" does. ``channel_axes`` names
    or indexes each of its axes, as "antenna,frame" and "frame,user=1,antenna" do.

    >>> open_channel("rayleigh", antennas=4, seed=1).vector(0).shape
    (4,)
    """
    antennas = checks.integer("antennas", antennas, 1)
    channel = _open_quietly(Source(name, channel_variable, channel_axes), antennas, seed)
    if channel._reading is not None:
        channel._reading.announce()
    return channel


def _open_quietly(source: Source, antennas: int, seed: int = 0) -> Channel:
    if source.path == "rayleigh":
        source.refuse_options()
        return RayleighChannel(antennas, seed)
    if source.path in _TDL_NAMES:
        raise ValueError(
            f"{source.path} has multipath, and only a flat channel fits here: use rayleigh, which is how it fades "
            "at any one frequency, or run the whole link with loopback or simulate"
        )
    with source.named_in_errors():
        content, reading = read_flat(source, antennas)
        downlink, _ = _flat_channels(content, reading)
    downlink._reading = reading
    return downlink


def _flat_channels(
    content: NDArray[np.complex128] | ChannelLog,
    reading: Reading,
    frame_s: float | None = None,
    reciprocal: bool = True,
) -> tuple[Channel, Channel | None]:
    """The downlink's channel, and the uplink's if it has its own. The ``reading`` is told how a room is replayed.

    ``frame_s`` is the length of the link's frame, which sets how fast a file with times in it is replayed.
    """
    if isinstance(content, ChannelLog):
        return _replay(
            content, reading, frame_s=frame_s or content.frame_s, reciprocal=reciprocal and content.reciprocal
        )
    _refuse_one_way(reciprocal)
    return MeasuredChannel(content), None


def _refuse_one_way(reciprocal: bool) -> None:
    if not reciprocal:
        raise ValueError(
            "it is the same in both directions: reciprocal = false needs the rayleigh channel, a tdl channel, "
            "or a file from --save-channels"
        )


def _replay(log: ChannelLog, reading: Reading, frame_s: float, reciprocal: bool) -> tuple[Channel, Channel | None]:
    if not (reciprocal or log.flat):
        why = "reciprocal = false asks for" if log.reciprocal else "its air was not reciprocal, so it needs"
        raise ValueError(
            f"{why} each direction as it was measured, but it is not flat across the band, and only its uplink has taps"
        )
    continuous = _motion.is_continuous(log.frames, log.uplink)

    def channel(rows: NDArray[np.complex128], lag: float) -> Channel:
        if continuous:
            return _ReplayedChannel(log.frames, rows, pace=frame_s / log.frame_s, lag=lag)
        return MeasuredChannel(rows)

    pace = f"over {log.frames[-1] * log.frame_s:.3g} s" if continuous else "one by one"
    directions = "the uplink serves both directions" if reciprocal else "each direction as it was measured"
    replay = f"replaying {log.frames.size} measured frames {pace}: {directions}"
    if log.incomplete_frames:
        replay += f"; {log.incomplete_frames} more lack a direction, and are not used"
    if log.taps is not None:
        reason = "only a flat channel fits here" if reciprocal else "the downlink has none"
        replay += f"; the file's taps are not used, as {reason}"
    reading.replay = replay
    uplink = channel(log.uplink, lag=0)
    if reciprocal:
        return uplink, None
    return channel(log.downlink, lag=log.sounding_lag), uplink
