"""What happens to a burst between one radio's amplifiers and the other's receivers.

The channel acts in the array's time. All that is common to the antennas acts on the terminal's one stream.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air.layout import GUARD_SYMBOLS, FrameLayout
from ce_blocks.simulator import kernels
from ce_blocks.simulator._multipath import MultipathChannel, convolve, convolve_moving
from ce_blocks.simulator.channels import Channel
from ce_blocks.simulator.draws import FrameDraws, Purpose, generator, phasors
from ce_blocks.simulator.impairments import Impairments
from ce_blocks.simulator.impairments.chains import Chains
from ce_blocks.simulator.impairments.delays import REACH, Echo, Skew, resample
from ce_blocks.simulator.impairments.oscillators import CarrierOffset, PhaseNoise

Model = Callable[[np.ndarray, int], np.ndarray]
"""An impairment that takes a burst and the time of its first sample, and returns the altered burst."""

_MOST_SPREAD_SYMBOLS = 8
_KNOT_SYMBOLS = 64
"""A moving channel is evaluated this often, and is linear in between."""
_MOST_KNOT_SYMBOLS = 256
"""Filters cost more, so they are evaluated less often if they move slowly."""


@dataclass(frozen=True)
class World:
    """What the two directions share. ``origin`` is the array's count at the terminal's time 0."""

    layout: FrameLayout
    impairments: Impairments
    chains: Chains
    sample_rate_hz: float
    frequency_hz: float
    seed: int
    origin: int
    delay: float


@dataclass(frozen=True)
class _Part:
    """The ``count`` samples of a burst, from its sample ``first`` on, that fall in one frame.

    ``start`` is the terminal's time of the first, and ``gains`` are those of the array's chains and the carrier.
    """

    frame: int
    start: float
    first: int
    count: int
    gains: NDArray[np.complex128]

    def of(self, samples: np.ndarray) -> np.ndarray:
        return samples[:, self.first : self.first + self.count]


class Propagation:
    """One direction of the link.

    Filters and echoes lengthen a burst, so it may start up to ``spread`` samples early, and end as many late.
    Multipath makes it end later still.
    """

    def __init__(self, world: World, channel: Channel, uplink: bool) -> None:
        self._world = world
        self._channel = channel
        self._uplink = uplink
        self._knot_gap = _KNOT_SYMBOLS * world.layout.samples_per_symbol
        settings = world.impairments
        rate = world.sample_rate_hz
        # The terminal counts _pace samples for each of the array's, from the array's time _epoch on.
        self._pace = 1 + 1e-6 * settings.clock_ppm
        self._epoch = world.origin + (world.delay if uplink else -world.delay)
        phase_purpose = Purpose.UPLINK_PHASE if uplink else Purpose.DOWNLINK_PHASE
        self._phases = FrameDraws(world.seed, purpose=phase_purpose, draw=phasors)

        skews = (world.chains._rx_skews_s if uplink else world.chains._tx_skews_s) * rate
        self._skew = Skew(skews) if skews.any() else None
        self._common: list[Model] = []
        late = float(np.abs(skews).max())
        if settings.echo_db is not None:
            gain = 10 ** (settings.echo_db / 20) * phasors(generator(world.seed, Purpose.ECHO), (1, 1)).item()
            self._common.append(Echo(gain=gain, delay=settings.echo_delay_s * rate))
            late += settings.echo_delay_s * rate
        if late > _MOST_SPREAD_SYMBOLS * world.layout.samples_per_symbol:
            raise ValueError(
                f"an antenna's skew_s, its one-way skew and echo_delay_s together must stay within "
                f"{_MOST_SPREAD_SYMBOLS} symbols, got {late / world.layout.samples_per_symbol:.3g}"
            )
        self._resamples = self._pace != 1 or self._epoch % 1 != 0
        self._padding = 2 * REACH + math.ceil(late) if late or self._resamples else 0
        self.spread = self._padding
        self._multipath_samples = 0
        if isinstance(channel, MultipathChannel):
            self.spread += channel.lead
            self._multipath_samples = channel.length - channel.lead
            layout = world.layout
            straight = min(
                channel.straight_frames * layout.frame_samples, _MOST_KNOT_SYMBOLS * layout.samples_per_symbol
            )
            self._knot_gap *= max(int(straight // self._knot_gap), 1)
        if settings.carrier_ppm:
            offset = 1e-6 * settings.carrier_ppm * world.frequency_hz / rate
            self._common.append(CarrierOffset(offset if uplink else -offset))
        if settings.phase_noise_deg:
            # The two radios' oscillators are alike and independent, so together they act as one with twice the power.
            purpose = Purpose.UPLINK_JITTER if uplink else Purpose.DOWNLINK_JITTER
            corner = settings.phase_noise_corner_hz / rate
            rms_deg = math.sqrt(2) * settings.phase_noise_deg
            self._common.append(PhaseNoise(rms_deg=rms_deg, corner=corner, seed=world.seed, purpose=purpose))

    def arrival(self, time: float) -> float:
        """The receiver's time for a time of the sender's."""
        return self._epoch + time / self._pace if self._uplink else self._terminal_time(time)

    def carry(self, time: int, samples: NDArray[np.complex64]) -> tuple[int, NDArray[np.complex64]]:
        """Send a burst at ``time``. Returns the receiver's time at which it starts to arrive, and what arrives."""
        if self._padding:
            time -= self._padding
            samples = np.pad(samples, ((0, 0), (self._padding, self._padding)))
        if self._uplink:
            samples = self._apply_common(time, samples)
            time, samples = self._change_clock(time, samples)
            time, samples = self._fade(time, samples)
            samples = self._apply_skew(time, samples)
        else:
            samples = self._apply_skew(time, samples)
            time, samples = self._fade(time, samples)
            time, samples = self._change_clock(time, samples)
            samples = self._apply_common(time, samples)
        return time, samples

    def _terminal_time(self, array_time: float) -> float:
        return (array_time - self._epoch) * self._pace

    def _apply_skew(self, time: int, samples: np.ndarray) -> np.ndarray:
        return samples if self._skew is None else self._skew(samples, time)

    def _apply_common(self, time: int, samples: np.ndarray) -> np.ndarray:
        """Apply the impairments that are common to the antennas: echo, carrier offset and phase noise."""
        for model in self._common:
            samples = model(samples, time)
        return samples

    def _change_clock(self, time: int, samples: np.ndarray) -> tuple[int, np.ndarray]:
        """The burst's start and its samples on the receiver's clock."""
        exact = self.arrival(time)
        if not self._resamples:
            return round(exact), samples
        step = self._pace if self._uplink else 1 / self._pace
        first = math.ceil(exact)
        return first, resample(samples, first=(first - exact) * step, step=step, count=int(samples.shape[1] / step))

    def _fade(self, time: int, samples: np.ndarray) -> tuple[int, np.ndarray]:
        """Pass a burst through the array's chains and the channel. Returns its new start, and its samples."""
        channel = self._channel
        parts = self._parts(time, samples.shape[1])
        if not isinstance(channel, MultipathChannel):
            pieces = [self._fade_flat(part, samples) for part in parts]
            return time, pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=1)
        streams = channel.antennas if self._uplink else 1
        faded = np.zeros((streams, samples.shape[1] + channel.length - 1), np.complex64)
        for part in parts:  # each part's echoes run on under the next part
            piece = self._filter(channel, part, samples)
            faded[:, part.first : part.first + piece.shape[1]] += piece
        return time - channel.lead, faded

    def _parts(self, time: int, length: int) -> Iterator[_Part]:
        """Cut a burst where the channel's frames end. A channel that is new in each has a new carrier phase too."""
        world = self._world
        period = world.layout.frame_samples
        chains = world.chains.rx if self._uplink else world.chains.tx(time / world.sample_rate_hz)
        done = 0
        while done < length:
            start = self._terminal_time(time + done)
            # A burst's ringing belongs to its frame.
            frame = max(int((start - self._overrun + self._padding) // period), 0)
            count = min(math.ceil(((frame + 1) * period + self._overrun - start) / self._pace), length - done)
            gains = chains * self._phases[frame if world.impairments.doppler_hz is None else 0]
            yield _Part(frame=frame, start=start, first=done, count=count, gains=gains)
            done += count

    @property
    def _overrun(self) -> int:
        """How long the downlink keeps a frame's channel after the frame's end.

        An array that times its answer by a late path sends past that end. Its next burst comes after the uplink's.
        """
        if self._uplink:
            return 0
        layout = self._world.layout
        return min(self._multipath_samples, layout.downlink_offset - GUARD_SYMBOLS * layout.samples_per_symbol)

    def _fade_flat(self, part: _Part, samples: np.ndarray) -> np.ndarray:
        if self._channel.moves:
            moving = self._moving_channel(part.start, part.count) * part.gains[:, None].astype(np.complex64)
            faded = moving * part.of(samples)
            return faded if self._uplink else faded.sum(axis=0, keepdims=True)
        matrix = (part.gains * self._channel.vector(part.frame)).astype(np.complex64).reshape(-1, samples.shape[0])
        faded = np.empty((matrix.shape[0], part.count), np.complex64)
        kernels.mix(matrix, samples, part.first, faded)
        return faded

    def _filter(self, channel: MultipathChannel, part: _Part, samples: np.ndarray) -> np.ndarray:
        gains = part.gains[:, None].astype(np.complex64)
        if not channel.moves:
            return convolve(part.of(samples), gains * channel.filters(np.array([float(part.frame)]))[0])
        frames = self._knot_frames(part.start, knots=math.ceil(part.count / self._knot_gap) + 1)
        return convolve_moving(part.of(samples), knots=gains * channel.filters(frames), gap=self._knot_gap)

    def _knot_frames(self, start: float, knots: int) -> NDArray[np.float64]:
        """The times, in frames, at which a moving channel is evaluated, from the terminal's time ``start``."""
        return (start + self._knot_gap * np.arange(knots)) / self._world.layout.frame_samples

    def _moving_channel(self, start: float, count: int) -> NDArray[np.complex64]:
        """The channel at each of ``count`` samples from the terminal's time ``start``, shape (M, count)."""
        gap = self._knot_gap
        knots = self._channel.vectors(self._knot_frames(start, knots=count // gap + 2)).T.astype(np.complex64)
        progress = np.arange(gap, dtype=np.float32) / gap
        between = knots[:, :-1, None] + np.diff(knots)[:, :, None] * progress
        return between.reshape(len(knots), -1)[:, :count]
