"""Burst transmitter: bytes and a channel in, one whole constant-envelope burst out.

It is the array's selector, framing, precoder and pulse in one block, for a link that has no uplink of ours.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ce_blocks.air import payload, shaping
from ce_blocks.air._turned import EDGE_SYMBOLS, turned
from ce_blocks.air.control import TRANSFER_BITS
from ce_blocks.air.layout import GUARD_SYMBOLS, LEAD_IN_SYMBOLS, FrameLayout
from ce_blocks.air.pulses import _usual_samples_per_symbol, receive_filter
from ce_blocks.air.sequences import REFERENCE_POINTS
from ce_blocks.air.waveform_figures import received_symbols
from ce_blocks.blocks._burst_items import burst_items, level_of
from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.precoder import PhasePrecoder
from ce_blocks.blocks.pulse import PulseShaper
from ce_blocks.blocks.selector import ConstellationSelector
from ce_blocks.blocks.tags import BurstEnd, BurstPayload, BurstStart, ChannelEstimate, Selection, Tag
from ce_blocks.link._shaping_aims import whole_loss_db
from ce_blocks.maths import checks, demap
from ce_blocks.maths.modulation import sent_points

_MOST_SYMBOLS = 32768

_SHAPING_TRIES = 4
_WORST_SHARE = 0.3
"""Shaping now and then leaves one symbol far from its point. A burst in which one is off by more than this share of
the minimum distance is made again under another frame number, which whitens it differently."""


class _Modulated(NamedTuple):
    start: BurstStart
    samples: NDArray[np.complex64]
    worst_share: float


class BurstTransmitter(Block):
    """In: ``ChannelEstimate`` and ``BurstPayload`` tags. Out: ``BurstStart``, samples (M, n) and ``BurstEnd``.

    Each payload goes out once, for the latest channel, and a guard after the burst before it. ``most_bytes`` is the
    longest. ``samples_per_symbol`` is by default 4 for the ``hold`` pulse, and 8 for the others. ``shaping_loss_db``
    and ``effort`` are as for a ``PulseShaper``.

    >>> BurstTransmitter(size=16).encode(b"hello", h=[1.0, 0.5j]).shape
    (2, 1528)
    """

    def __init__(
        self,
        size: int = 16,
        family: str = "two-ring",
        pulse: str = "hold",
        samples_per_symbol: int | None = None,
        power: float = 1.0,
        shaping_loss_db: float = shaping.LOSS_DB,
        effort: str = "default",
    ) -> None:
        self.size = checks.constellation_size(size)
        if samples_per_symbol is None:
            samples_per_symbol = _usual_samples_per_symbol(pulse)
        self.layout = FrameLayout(payload_symbols=_MOST_SYMBOLS, samples_per_symbol=samples_per_symbol, pulse=pulse)
        self.most_bytes = self.layout.data_capacity(self.size.bit_length() - 1) - payload.DIGEST_BYTES
        self._pulse = PulseShaper(self.layout, shaping_loss_db, effort)
        loss_db = whole_loss_db(pulse, shaping_loss_db, effort)
        self._selector = ConstellationSelector(self.size, family, power=power, loss_db=loss_db)
        self._precoder = PhasePrecoder(power, extra_points=REFERENCE_POINTS)
        self._h: np.ndarray | None = None
        self._time = 0
        self._bursts = 0

    def encode(self, data: bytes | np.ndarray, h: ArrayLike) -> NDArray[np.complex64]:
        """The burst, shape (M, n), that carries ``data`` through the channel ``h``, shape (M,)."""
        return self._send(_as_bytes(data), self._usable_channel(h)).samples

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if isinstance(item, ChannelEstimate):
            self._h = self._usable_channel(item.h)
            return [item]
        if isinstance(item, BurstPayload):
            if self._h is None:
                raise ValueError("a payload came before a channel: send a ChannelEstimate first")
            burst = self._send(_as_bytes(item.data), self._h)
            return [burst.start, burst.samples, BurstEnd()]
        if not isinstance(item, Tag):
            raise ValueError("an array has no start and end: wrap each burst's bytes in a BurstPayload tag")
        return [item]

    def status(self) -> dict[str, Any]:
        return {"bursts": self._bursts}

    def _usable_channel(self, h: ArrayLike, name: str = "h") -> np.ndarray:
        channel = checks.channel_vector(h).copy()
        if not channel.any():
            raise ValueError(f"{name} is all zeros, so no burst can reach the terminal")
        selection = self._selector.select(channel)
        constellation = selection.constellation
        if (
            constellation.fixed
            and (demap(sent_points(channel, constellation), constellation) != range(self.size)).any()
        ):
            raise ValueError(
                f"{selection.family} of size {self.size} has points too deep in the hole of this channel, whose r/R is "
                f"{selection.ratio:.2f}, so no burst would decode: use a family that adapts, such as two-ring"
            )
        return channel

    def _send(self, data: bytes, h: np.ndarray) -> _Modulated:
        if len(data) > self.most_bytes:
            raise ValueError(
                f"data has {len(data)} bytes, and a burst of size {self.size} holds {self.most_bytes}: "
                "split it over several bursts"
            )
        segment = _whole_transfer(data)
        selection = self._selector.select(h)
        tries = []
        for frame in range(_SHAPING_TRIES):
            tries.append(self._modulate(segment, h, selection, frame))
            if tries[-1].worst_share <= _WORST_SHARE:
                break
        best = min(tries, key=lambda burst: burst.worst_share)
        self._time += best.samples.shape[1] + GUARD_SYMBOLS * self.layout.samples_per_symbol
        self._bursts += 1
        return best

    def _modulate(self, segment: payload.Segment, h: np.ndarray, selection: Selection, frame: int) -> _Modulated:
        start = BurstStart(time=self._time, frame=frame, transfer=self._bursts % (1 << TRANSFER_BITS))
        labels = payload.pack(segment, frame, selection._bits_per_symbol)
        framed = burst_items(self.layout, selection, start, labels, level=level_of(h, self._precoder.power))
        precoded = self._precoder.run([ChannelEstimate(h), *framed])
        samples = _joined(self._pulse.run(precoded))
        if self.layout.pulse != "shaped":
            return _Modulated(start, samples, worst_share=0.0)
        worst = _worst_error(h @ samples, wanted=turned(h @ _joined(precoded)))
        return _Modulated(start, samples, worst_share=worst / selection.constellation.min_distance)


def _joined(items: list[Item]) -> NDArray[np.complex64]:
    return np.concatenate([item for item in items if not isinstance(item, Tag)], axis=1)


def _worst_error(arriving: np.ndarray, wanted: np.ndarray) -> float:
    """How far the worst symbol of a shaped burst's payload lies from the one ``wanted``, in units of R."""
    samples_per_symbol = arriving.size // (wanted.size + 2 * EDGE_SYMBOLS)
    received = received_symbols(arriving, receive_filter("shaped", samples_per_symbol), samples_per_symbol)
    received = received[EDGE_SYMBOLS:-EDGE_SYMBOLS]
    gain = np.vdot(wanted, received) / np.vdot(wanted, wanted)
    errors = np.abs(received / gain - wanted)[LEAD_IN_SYMBOLS:]
    return float(errors.max() / np.abs(wanted).max())


def _whole_transfer(data: bytes) -> payload.Segment:
    """Each burst is a whole transfer, so ``ce-blocks decode`` reads it from a recording."""
    digest = payload.new_digest()
    digest.update(data)
    return payload.Segment(offset=0, data=data + digest.digest(), last=True)


def _as_bytes(data: object) -> bytes:
    if isinstance(data, bytes | bytearray | memoryview):
        return bytes(data)
    if isinstance(data, np.ndarray) and data.dtype == np.uint8:
        return data.tobytes()
    if isinstance(data, np.ndarray):
        raise ValueError(f"data must be bytes or a uint8 array, got an array of {data.dtype}: use its tobytes()")
    hint = ": use its encode()" if isinstance(data, str) else ""
    raise ValueError(f"data must be bytes or a uint8 array, got {type(data).__name__}{hint}")
