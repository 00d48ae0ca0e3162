"""What happens to a burst between one radio's amplifiers and the other's receivers.

The channel acts in the array's time. All that is common to the antennas acts on the terminal's one stream.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air.layout import FrameLayout
from ce_blocks.simulator import kernels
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


class Propagation:
    """One direction of the link.

    Filters and echoes lengthen a burst, so it may start up to ``spread`` samples early, and end as many late.
    """

    def __init__(self, world: World, channel: Channel, uplink: bool) -> None:
        self._world = world
        self._channel = channel
        self._uplink = uplink
        settings = world.impairments
        rate = world.sample_rate_hz
        # The terminal counts _pace samples for each of the array's, from the array's time _epoch on.
        self._pace = 1 + 1e-6 * settings.clock_ppm
        self._epoch = world.origin + (world.delay if uplink else -world.delay)
        phase_purpose = Purpose.UPLINK_PHASE if uplink else Purpose.DOWNLINK_PHASE
        self._phases = FrameDraws(world.seed, purpose=phase_purpose, draw=phasors)

        skews = world.chains.skews_s * rate
        self._skew = Skew(skews) if skews.any() else None
        self._common: list[Model] = []
        late = float(np.abs(skews).max())
        if settings.echo_db is not None:
            gain = 10 ** (settings.echo_db / 20) * phasors(generator(world.seed, Purpose.ECHO), (1, 1)).item()
            self._common.append(Echo(gain=gain, delay=settings.echo_delay_s * rate))
            late += settings.echo_delay_s * rate
        if late > _MOST_SPREAD_SYMBOLS * world.layout.samples_per_symbol:
            raise ValueError(f"skew_s and echo_delay_s together must stay within {_MOST_SPREAD_SYMBOLS} symbols")
        self._resamples = self._pace != 1 or self._epoch % 1 != 0
        self.spread = 2 * REACH + math.ceil(late) if late or self._resamples else 0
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
        if self.spread:
            time -= self.spread
            samples = np.pad(samples, ((0, 0), (self.spread, self.spread)))
        if self._uplink:
            samples = self._apply_common(time, samples)
            time, samples = self._change_clock(time, samples)
            samples = self._fade(time, samples)
            samples = self._apply_skew(time, samples)
        else:
            samples = self._apply_skew(time, samples)
            samples = self._fade(time, samples)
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

    def _fade(self, time: int, samples: np.ndarray) -> np.ndarray:
        """Pass a burst through the array's chains and the channel, one frame's part at a time.

        A channel that is new in each frame has a new carrier phase too.
        """
        world = self._world
        period = world.layout.frame_samples
        chains = world.chains.rx if self._uplink else world.chains.tx(time / world.sample_rate_hz)
        pieces = []
        done = 0
        while done < samples.shape[1]:
            start = self._terminal_time(time + done)
            # A burst's ringing belongs to its frame.
            frame = max(int((start + self.spread) // period), 0)
            count = min(math.ceil(((frame + 1) * period - start) / self._pace), samples.shape[1] - done)
            gains = chains * self._phases[frame if world.impairments.doppler_hz is None else 0]
            if self._channel.moves:
                moving = self._moving_channel(start, count) * gains[:, None].astype(np.complex64)
                faded = moving * samples[:, done : done + count]
                pieces.append(faded if self._uplink else faded.sum(axis=0, keepdims=True))
            else:
                matrix = (gains * self._channel.vector(frame)).astype(np.complex64).reshape(-1, samples.shape[0])
                faded = np.empty((matrix.shape[0], count), np.complex64)
                kernels.mix(matrix, samples, done, faded)
                pieces.append(faded)
            done += count
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=1)

    def _moving_channel(self, start: float, count: int) -> NDArray[np.complex64]:
        """The channel at each of ``count`` samples from the terminal's time ``start``, shape (M, count)."""
        gap = _KNOT_SYMBOLS * self._world.layout.samples_per_symbol
        times = start + gap * np.arange(count // gap + 2)
        knots = self._channel.vectors(times / self._world.layout.frame_samples).T.astype(np.complex64)
        progress = np.arange(gap, dtype=np.float32) / gap
        between = knots[:, :-1, None] + np.diff(knots)[:, :, None] * progress
        return between.reshape(len(knots), -1)[:, :count]
