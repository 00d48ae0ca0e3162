"""The meter's rows as arrays, with a row for each frame and a column for each antenna."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air import _taps, _tones
from ce_blocks.air.layout import FrameLayout
from ce_blocks.blocks._metering import unpacked
from ce_blocks.flowgraphs.reciprocity import _layout
from ce_blocks.maths import _motion
from ce_blocks.maths.calibration import Complex
from ce_blocks.profiles import Profile

Reals = NDArray[np.float64]

_NUMBERS = sorted(range(8), key=_tones.place)
PLACES = np.array([_tones.place(number) for number in _NUMBERS])
"""The frequencies at which the band is measured, in symbol rates and in rising order."""

_BY_ANTENNA = (
    "uplink",
    "downlink",
    "predicted",
    "coefficients",
    "chain_delays",
    "uplink_delay",
    "downlink_delay",
    "uplink_tilt",
    "uplink_leaks",
    "downlink_leaks",
    "taps",
    "tones",
)


@dataclass(frozen=True)
class Measurements:
    """Whatever the meter did not measure in a frame is NaN. Taps or leaks that no frame has are None.

    ``seconds`` is when each frame's burst started. ``frames`` numbers the frames from the first, and skips lost ones.

    The ``shaped`` pulse sounds one of the ``PLACES`` in each frame, whose index is in ``places``. ``tones``, shape
    (8, M), then has each antenna's frequency at each place, and ``downlink`` and ``predicted`` are at those
    frequencies. ``uplink`` is at the carrier. The ``hold`` pulse has no ``tones``.
    """

    layout: FrameLayout
    seconds: Reals
    frames: NDArray[np.int64]
    uplink: Complex
    downlink: Complex
    predicted: Complex
    coefficients: Complex
    chain_delays: Reals
    uplink_delay: Reals
    downlink_delay: Reals
    uplink_noise: Reals
    downlink_noise: Reals
    uplink_tilt: Reals
    tilt_noise: Reals
    delay_spread: Reals
    terminal_delay: Reals
    uplink_leaks: np.ndarray | None
    downlink_leaks: np.ndarray | None
    taps: np.ndarray | None
    places: NDArray[np.intp]
    tones: Reals | None

    @classmethod
    def of(cls, rows: list[dict[str, Any]], profile: Profile) -> Self:
        antennas = profile.link.antennas

        def column(name: str, shape: tuple[int, ...] = (), absent: float = np.nan) -> np.ndarray:
            filler = np.full(shape, absent)
            return np.array([row.get(name, filler) for row in rows], np.float64).reshape(-1, *shape)

        def complex_column(name: str) -> np.ndarray:
            """The meter gives each complex number as a pair of real and imaginary parts."""
            return column(name, shape=(antennas, 2)) @ [1, 1j]

        has_tones = any("tones" in row for row in rows)
        layout = _layout(profile) if has_tones else replace(_layout(profile), pulse="hold")
        times = column("time")
        # Counted step by step, because the two radios' clocks drift apart.
        steps = np.rint(np.diff(times) / layout.frame_samples).clip(1)
        uplink = complex_column("uplink")
        taps = _packed_column(rows, "uplink_taps", antennas)
        if taps is not None:
            for frame in np.flatnonzero(np.isnan(taps[:, 0, 0])):  # those in which the array found the channel flat
                taps[frame] = _taps.of_flat(uplink[frame])
        return cls(
            layout=layout,
            seconds=times / profile.link.sample_rate_hz,
            frames=np.concatenate([[0], steps.cumsum()])[: times.size].astype(np.int64),
            uplink=uplink,
            downlink=complex_column("downlink"),
            predicted=complex_column("predicted"),
            coefficients=complex_column("coefficients"),
            chain_delays=column("chain_delays", shape=(antennas,), absent=0),
            uplink_delay=column("uplink_delay", shape=(antennas,)),
            downlink_delay=column("downlink_delay", shape=(antennas,)),
            uplink_noise=column("uplink_noise"),
            downlink_noise=column("downlink_noise"),
            uplink_tilt=column("uplink_tilt", shape=(antennas,), absent=0),
            tilt_noise=column("tilt_noise", absent=0),
            delay_spread=column("delay_spread", absent=0),
            terminal_delay=column("terminal_delay", absent=0),
            uplink_leaks=_packed_column(rows, "uplink_leaks", antennas),
            downlink_leaks=_packed_column(rows, "downlink_leaks", antennas),
            taps=taps,
            places=PLACES.searchsorted([_tones.place(row.get("tones", 0)) for row in rows]),
            tones=np.array([_tones.frequencies(antennas, number) for number in _NUMBERS]) if has_tones else None,
        )

    def of_antennas(self, antennas: NDArray[np.intp]) -> Self:
        known = [name for name in _BY_ANTENNA if getattr(self, name) is not None]
        return replace(self, **{name: getattr(self, name)[:, antennas] for name in known})

    @property
    def frequencies(self) -> Reals:
        """Where each frame's downlink was measured. It is 0 for a sounding that covers the band."""
        return np.zeros(self.downlink.shape) if self.tones is None else self.tones[self.places]

    @property
    def fed_back(self) -> bool:
        """With feedback there are no coefficients, and what the array believed is the fed-back channel."""
        return bool(np.isnan(self.coefficients).all())

    @property
    def calibration(self) -> Complex:
        """The array's calibration in each frame, at its ``frequencies``."""
        if not self.chain_delays.any():
            return self.coefficients
        return self.coefficients * np.exp(-2j * np.pi * self.frequencies * self.chain_delays)

    def later(self, h: Complex, lag: float) -> Complex:
        """``h``, which has a row for each frame, interpolated to ``lag`` frames after each measurement."""
        frames = self.frames.astype(np.float64)
        return _motion.interpolated(frames, _motion.aligned(h.reshape(len(h), -1)), frames + lag).reshape(h.shape)

    def sounded_uplink(self, lag: float | None = None) -> Complex:
        """The uplink at each frame's ``frequencies``, as its pilot gave it or else ``lag`` frames later."""
        if self.tones is None or self.taps is None:
            flat = self.uplink if lag is None else self.later(self.uplink, lag)
            if self.tones is None:
                return flat
            return flat * np.exp(-2j * np.pi * self.frequencies * self.terminal_delay[:, np.newaxis])
        across, delays = self._steady_uplink
        if lag is not None:
            across = self.later(across, lag)
        turns = self.frequencies * (self.terminal_delay - delays)[:, np.newaxis]
        return across[np.arange(len(across)), self.places] * np.exp(-2j * np.pi * turns)

    @cached_property
    def _steady_uplink(self) -> tuple[Complex, Reals]:
        """The uplink at all ``tones``, shape (n, 8, M), and the delay that made each frame's match the one before.

        Taps count from the strongest, which changes as a room moves.
        """
        assert self.tones is not None
        assert self.taps is not None
        neighbours = zip(self.taps[:-1], self.taps[1:], strict=True)
        steps = [_taps.lateness(_taps.response(earlier), _taps.response(later)) for earlier, later in neighbours]
        delays = np.concatenate([[0], np.cumsum(steps)])
        across = np.einsum("nml,pml->npm", self.taps, np.exp(-2j * np.pi * np.multiply.outer(self.tones, _taps.DELAYS)))
        return across * np.exp(-2j * np.pi * np.multiply.outer(delays, self.tones)), delays


def _packed_column(rows: list[dict[str, Any]], name: str, antennas: int) -> np.ndarray | None:
    table = None
    for index, row in enumerate(rows):
        if name in row:
            values = unpacked(row[name], antennas)
            if table is None:
                table = np.full((len(rows), *values.shape), np.nan, np.complex64)
            table[index] = values
    return table
