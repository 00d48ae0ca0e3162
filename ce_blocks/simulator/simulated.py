"""Simulated RF: an array and a terminal joined, sample by sample, by a fading channel and impaired radios."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air.layout import GUARD_SYMBOLS, FrameLayout
from ce_blocks.maths import checks
from ce_blocks.radios._padding import burst_padding
from ce_blocks.radios.base import Radio
from ce_blocks.simulator import kernels
from ce_blocks.simulator._channel_files.report import Reading
from ce_blocks.simulator._multipath import MultipathChannel
from ce_blocks.simulator._owner import Owner
from ce_blocks.simulator.channels import Channel
from ce_blocks.simulator.draws import Purpose, generator, phasors
from ce_blocks.simulator.impairments import Impairments, front_end
from ce_blocks.simulator.impairments.chains import Chains
from ce_blocks.simulator.impairments.delays import REACH, Skew
from ce_blocks.simulator.propagation import Propagation, World

TAIL_SYMBOLS = 16
"""Noise that follows the end of the other side's transmission."""

_SPARE_GUARD_SYMBOLS = 4  # room for the array's timing error
_CHUNK_VALUES = 1 << 17
_NEIGHBOUR_COUPLING = 2.0
"""The gain between adjacent antennas of the array, over that of a path to the terminal."""


class SimulatedAir:
    """Two radios, ``array`` and ``terminal``, to be used from one thread.

    Each receives up to the time that the other has committed, by a burst or by ``silent_until``. ``snr_db`` is
    that of a symbol sent with unit total power over a path of unit gain; infinity turns the noise off. The uplink
    has the downlink's ``channel``, unless it is given its own.

    ``delay`` (one way, in samples), ``origin`` (the array's count at the terminal's time 0) and ``chains`` are
    ground truth, for tests: neither radio reveals them.
    """

    def __init__(
        self,
        channel: Channel,
        layout: FrameLayout,
        snr_db: float,
        seed: int = 0,
        impairments: Impairments | None = None,
        symbol_rate_hz: float = 1e6,
        frequency_hz: float = 2.4e9,
        uplink_channel: Channel | None = None,
    ) -> None:
        snr_db = checks.number("snr_db", snr_db, -200, math.inf)
        seed = checks.integer("seed", seed, 0)
        samples_per_symbol = layout.samples_per_symbol
        if samples_per_symbol < 2 and isinstance(channel, MultipathChannel):
            raise ValueError("a channel with multipath needs a samples_per_symbol of 2 or more, got 1")
        settings = impairments or Impairments()
        timing = generator(seed, Purpose.TIMING)
        most_delay = (GUARD_SYMBOLS - _SPARE_GUARD_SYMBOLS) * samples_per_symbol // 2
        self.delay: float = int(timing.integers(1, most_delay, endpoint=True))
        self.origin = int(timing.integers(layout.frame_samples))
        if settings.fractional_delay == "random":
            self.delay += timing.random()
        elif settings.fractional_delay:
            self.delay += settings.fractional_delay
        self.chains = Chains(settings, channel.antennas, seed)
        world = World(
            layout=layout,
            impairments=settings,
            chains=self.chains,
            sample_rate_hz=symbol_rate_hz * samples_per_symbol,
            frequency_hz=frequency_hz,
            seed=seed,
            origin=self.origin,
            delay=self.delay,
        )
        noise_rms = math.sqrt(samples_per_symbol) * 10 ** (-snr_db / 20)
        uplink = _Path(world, channel=uplink_channel or channel, noise_rms=noise_rms, uplink=True)
        downlink = _Path(world, channel=channel, noise_rms=noise_rms, uplink=False)
        owner = Owner()
        self.array: Radio = _SimulatedArray(outgoing=downlink, incoming=uplink, owner=owner, world=world)
        self.terminal: Radio = _SimulatedRadio(outgoing=uplink, incoming=downlink, owner=owner)
        if settings.burst_cut_samples:
            self.array.burst_padding = burst_padding(layout)
            self.terminal.burst_padding = burst_padding(layout)


class _Path:
    """One direction, from the samples that one radio is given to those that the other returns.

    The sender has settled what it sends up to its time ``committed``, and the receiver has been given the samples up to
    its time ``received``. ``arriving`` holds each burst that is still to be received, with the time at which it starts.
    """

    def __init__(self, world: World, channel: Channel, noise_rms: float, uplink: bool) -> None:
        self.inputs = 1 if uplink else channel.antennas
        self.outputs = channel.antennas if uplink else 1
        self.committed = 0
        self.received = 0
        self.closed = False
        self.reading = channel._reading
        self.arriving: list[tuple[int, NDArray[np.complex64]]] = []
        self._propagation = Propagation(world, channel, uplink)
        self._noise_rms = noise_rms
        self._tail = TAIL_SYMBOLS * world.layout.samples_per_symbol + self._propagation._multipath_samples
        self._cut = world.impairments.burst_cut_samples
        noise = generator(world.seed, Purpose.UPLINK_NOISE if uplink else Purpose.DOWNLINK_NOISE)
        self._noise_keys = noise.integers(1 << 32, size=(self.outputs, 2), dtype=np.uint32)
        rng = generator(world.seed, Purpose.FRONT_ENDS, batch=int(uplink))
        self._transmitter = front_end.transmitter(world.impairments, chains=self.inputs, rng=rng)
        received_rms = (self.inputs + noise_rms**2) ** 0.5
        self._receiver = front_end.receiver(world.impairments, chains=self.outputs, rms=received_rms, rng=rng)

    @property
    def available(self) -> int:
        """How many more samples the receiver can be given, because no later burst can change them."""
        settled = math.floor(self._propagation.arrival(self.committed))
        # The ringing of the next burst comes before the burst does.
        edge = max(settled, 0) + self._tail if self.closed else settled - self._propagation.spread
        return max(edge - self.received, 0)

    def radiated(self, samples: np.ndarray) -> NDArray[np.complex64]:
        """What leaves the antennas when the radio is given ``samples``."""
        for circuit in self._transmitter:
            samples = circuit(samples)
        if self._cut:
            samples = samples.copy()
            samples[:, -self._cut :] = 0
        return samples

    def send(self, time: int, samples: NDArray[np.complex64]) -> None:
        self.committed = time + samples.shape[1]
        if samples.size:
            self.arriving.append(self._propagation.carry(time, self.radiated(samples)))

    def receive(self) -> NDArray[np.complex64] | None:
        count = min(self.available, max(_CHUNK_VALUES // self.outputs, 1024))
        if count == 0:
            return None
        start = self.received
        stop = self.received + count
        samples = np.empty((self.outputs, count), np.complex64)
        kernels.fill_noise(self._noise_keys, start, self._noise_rms, samples)
        for time, burst in self.arriving:
            low = max(time, start)
            high = min(time + burst.shape[1], stop)
            if low < high:
                samples[:, low - start : high - start] += burst[:, low - time : high - time]
        self.arriving = [(time, burst) for time, burst in self.arriving if time + burst.shape[1] > stop]
        self.received = stop
        for circuit in self._receiver:
            samples = circuit(samples)
        return samples


def _channel_reading(radio: object) -> Reading | None:
    """What was taken from a channel file, if this is a simulated array that sends through one."""
    return radio._outgoing.reading if isinstance(radio, _SimulatedArray) else None


class _SimulatedRadio(Radio):
    _meets_code = False
    _demaps_in_bulk = False

    def __init__(self, outgoing: _Path, incoming: _Path, owner: Owner) -> None:
        self.channels = outgoing.inputs
        self._outgoing = outgoing
        self._incoming = incoming
        self._owner = owner

    def transmit(self, time: int, samples: NDArray[np.complex64]) -> None:
        self._owner.check()
        time = checks.integer("time", time, 0)
        path = self._outgoing
        samples = np.ascontiguousarray(checks.antenna_streams("samples", samples, self.channels), np.complex64)
        if path.closed:
            raise ValueError(f"the burst at time {time} came after end_transmit()")
        if time < path.committed:
            raise ValueError(f"the burst at time {time} is in the past: the radio has sent up to {path.committed}")
        path.send(time, samples)

    def silent_until(self, time: int) -> None:
        self._owner.check()
        if time > self._outgoing.committed and not self._outgoing.closed:
            self._outgoing.committed = checks.integer("time", time, 0)

    def end_transmit(self) -> None:
        self._owner.check()
        self._outgoing.closed = True

    def receive(self) -> NDArray[np.complex64] | None:
        self._owner.check()
        return self._incoming.receive()

    def close(self) -> None:
        self._owner.release()

    def alarms(self) -> list[Any]:
        return []  # only another block of this thread can bring more

    @property
    def ended(self) -> bool:
        return self._incoming.closed and self._incoming.available == 0


class _SimulatedArray(_SimulatedRadio):
    """The array's radio. Its antennas also hear one another, through a reciprocal coupling that falls with distance."""

    def __init__(self, outgoing: _Path, incoming: _Path, owner: Owner, world: World) -> None:
        super().__init__(outgoing, incoming, owner)
        self._world = world
        self._turns = phasors(generator(world.seed, Purpose.COUPLING), (1, self.channels))[0]

    def transmit_alone(self, time: int, antenna: int, samples: NDArray[np.complex64]) -> None:
        self._owner.check()
        if time < self._incoming.received:
            raise ValueError(
                f"the burst at time {time} is in the past: the radio has heard up to {self._incoming.received}"
            )
        everywhere = np.zeros((self.channels, samples.size), np.complex64)
        everywhere[antenna] = samples
        chains = self._world.chains
        apart = np.abs(np.arange(self.channels) - antenna)
        strengths = _NEIGHBOUR_COUPLING / np.maximum(apart, 1)
        strengths[apart == 0] = 0  # an antenna does not hear itself
        coupling = strengths * self._turns * self._turns[antenna]
        gains = chains.rx * coupling * chains.tx(time / self._world.sample_rate_hz)[antenna]
        heard = np.outer(gains, self._outgoing.radiated(everywhere)[antenna])
        skews = (chains._tx_skews_s[antenna] + chains._rx_skews_s) * self._world.sample_rate_hz
        if skews.any():
            padding = REACH + math.ceil(np.abs(skews).max())
            time -= padding
            heard = Skew(skews)(np.pad(heard, ((0, 0), (padding, padding))), time)
        self._incoming.arriving.append((time, heard.astype(np.complex64)))
