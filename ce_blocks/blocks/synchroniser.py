"""Finds the array's bursts in the terminal's received samples, and gives the payload symbols of each.

It finds the preamble by correlation and reads the header. From the preamble, header and pilots, it then corrects the
timing, the sample clock and carrier frequency offsets, the intersymbol interference and the gain. Those known symbols
lie on the constellation's outer circle, so the payload comes out in units of that circle's radius, R.
"""

import logging
import math
import statistics
from collections import deque
from collections.abc import Generator, Iterator
from itertools import product
from typing import Any

import numpy as np

from ce_blocks.air import _tones, _turned, payload, sounding, tracking
from ce_blocks.air._carriage import Carriage
from ce_blocks.air._demodulation import Demodulated, demodulate
from ce_blocks.air._words import RATES, HeaderV3
from ce_blocks.air.control import Header, power_of, unwrap_frame
from ce_blocks.air.equaliser import Equaliser
from ce_blocks.air.layout import _LEAST_PAYLOAD_SYMBOLS, FrameLayout, _lead_in_symbols
from ce_blocks.air.pulses import PULSES
from ce_blocks.air.sequences import PREAMBLE, bpsk
from ce_blocks.blocks.base import Item
from ce_blocks.blocks.burst_search import CARRIER_RANGE, BurstSearch
from ce_blocks.blocks.coding_tags import LdpcParameters, PayloadFormat, SymbolNoise
from ce_blocks.blocks.tags import BurstEnd, BurstStart, NoiseLevel, Selection, Sounded, Tag, Tick
from ce_blocks.blocks.wideband_tags import SoundedTones
from ce_blocks.link._assumed_noise import assumed_noise
from ce_blocks.maths import FAMILIES, checks

_NOISE_BURSTS = 16
"""The noise level is the mean over this many bursts."""

_ONE = np.ones(1, np.complex64)


class Synchroniser(BurstSearch):
    """In: samples (n,). Out, for each burst: ``Selection``, ``BurstStart``, symbols (n,) and ``BurstEnd``.

    A ``NoiseLevel`` comes before those items, and so does a ``Sounded`` if the burst had a sounding. A beacon, which is
    a burst with no payload, gives only those two tags. In air format 3, the selection is followed by a
    ``PayloadFormat``, a ``SymbolNoise`` and, if the payload is coded, ``LdpcParameters``. A ``Tick`` marks the end of
    each frame period, whether or not it had a burst.

    Each header names its burst's pulse and length, so only the ``samples_per_symbol`` of ``layout`` has to match the
    array's. If a header cannot be read, the block adds its repeats together, up to the layout's ``control_copies``.
    With ``checks_layout``, it warns once if a payload's length shows that the array has another layout.

    ``carrier_range`` is the largest carrier frequency offset to search for, in cycles a symbol.
    """

    _lock_frames = 3
    """After this long without a burst, the search covers every carrier offset again."""

    def __init__(self, layout: FrameLayout, carrier_range: float = CARRIER_RANGE, checks_layout: bool = False) -> None:
        super().__init__(
            antennas=1, pattern_bits=PREAMBLE, layout=layout, carrier_range=carrier_range, turns=(0.0, _turned.TURN)
        )
        self._most_offset = carrier_range + 2 * self._finder.spacing
        self._banks = [tracking.filter_bank(pulse, self._step) for pulse in (*PULSES, "shaped")]
        self._equaliser = Equaliser()
        self._checks_layout = checks_layout
        self._frame = 0
        self._transfer = -1
        self._locked_until = 0
        self._scatters: deque[float] = deque(maxlen=_NOISE_BURSTS)
        self._noises: deque[float] = deque(maxlen=_NOISE_BURSTS)
        self._counts = {"bursts": 0, "beacons": 0, "bad_headers": 0, "unusable_bursts": 0}

    def status(self) -> dict[str, Any]:
        # The median, as the beacons before a calibration have random phases, and some arrive very weak.
        scatter = statistics.median(self._scatters or [0])
        snr_db = -10 * math.log10(scatter) if scatter else None
        return self._counts | {"carrier_offset": self._carrier.offset, "peak_snr_db": snr_db}

    def _receive(self) -> Iterator[Item | None]:
        position = 0
        next_tick = self.layout.frame_samples
        while True:
            position, offset = yield from self._search(position, hunting=position >= self._locked_until)
            if offset is not None:
                position = yield from self._burst(position, offset)
            while next_tick <= position:
                yield Tick(next_tick)
                next_tick += self.layout.frame_samples

    def _burst(self, start: int, offset: float) -> Generator[Item | None, None, int]:
        """Give out the burst at ``start``, if it is one, and return where to search next."""
        items, end = yield from self._read(start, offset)
        yield from items
        return end

    def _read(self, start: int, offset: float) -> Generator[None, None, tuple[list[Item], int]]:
        header, offset = yield from self._read_header(start, offset)
        if header is None or not _usable(header):
            self._counts["bad_headers" if header is None else "unusable_bursts"] += 1
            return [], start + self._step

        self._locked_until = start + self._lock_frames * self.layout.frame_samples
        # A pulse block of a user's own may leave a burst unturned, which shows as a carrier far out of range.
        turned = header.pulse == _turned.PULSE_CODE and _turned.TURN in self._possible_turns(offset)
        self._turn = _turned.TURN if turned else 0.0
        lead_in = self._lead_in(header)
        guard = _tones.GUARD_SYMBOLS if turned and header.sounding else 0
        sounded = range(lead_in.size + guard, lead_in.size + guard + _sounding_symbols(header))
        body = sounded.stop + guard
        count = body + payload.length_with_pilots(header.length)
        end = start + (count - 1) * self._step
        self._counts["unusable_bursts"] += 1  # stays counted if the samples end first, or are not finite
        tracker = yield from self._tracker(start, count, offset, self._turn)
        # The array flattens each turned burst anew, so what one leaves of the channel says nothing of the next.
        equaliser = Equaliser() if turned else self._equaliser
        heard = demodulate(tracker, self._banks[header.pulse], equaliser, lead_in, body, header.length)
        self._carrier.update(tracker.offset, heard.offset_variance)
        if not heard.finite:
            return [], end
        self._counts["unusable_bursts"] -= 1
        self._counts["bursts" if header.length else "beacons"] += 1
        items: list[Item] = [*self._measurements(tracker, header, sounded, heard.noise)]
        if header.length:
            self._check_layout(header)
            items += self._payload(self._burst_start(start), header, heard)
        return items, end

    def _read_header(self, start: int, offset: float) -> Generator[None, None, tuple[Header | None, float]]:
        """The header, and the carrier offset that read it. Both offsets include any turn."""
        for copies, turn in product(range(1, self.layout.control_copies + 1), self._possible_turns(offset)):
            try:
                tracker = yield from self._tracker(start, _lead_in_symbols(copies), offset, turn)
            except EOFError:
                if copies == 1:
                    raise
                break  # a shorter burst may still follow
            if (header := self._read_word(Header, tracker, copies)) is not None:
                return header, tracker.offset + turn
        return None, offset

    def _lead_in(self, header: Header) -> np.ndarray:
        """The BPSK values of the preamble, and of every copy of the header that has just been read."""
        copies = header.copies if isinstance(header, HeaderV3) else 1
        if self._clean_signs is not None and self._clean_signs.size == _lead_in_symbols(copies):
            return self._clean_signs
        return bpsk(np.concatenate([PREAMBLE, header.encode()]))

    def _possible_turns(self, offset: float) -> list[float]:
        """Those that leave the carrier within its range, with the one that leaves it least off first."""
        turns = [0.0, _turned.TURN] if offset <= _turned.TURN / 2 else [_turned.TURN, 0.0]
        return turns if abs(offset - turns[1]) <= self._most_offset else turns[:1]

    def _burst_start(self, preamble: int) -> int:
        return preamble - (_turned.EDGE_SYMBOLS * self._step if self._turn else 0)

    def _tracker(self, start: int, symbols: int, offset: float, turn: float) -> Generator[None, None, tracking.Tracker]:
        window = yield from self._window(start, symbols)
        return tracking.Tracker(
            window, weights=_ONE, start=self._margin, offset=offset - turn, samples_per_symbol=self._step, turn=turn
        )

    def _check_layout(self, header: Header) -> None:
        room = self.layout.payload_symbols
        fits = header.length == room if isinstance(header, HeaderV3) else header.length <= room
        if self._checks_layout and not fits:
            self._checks_layout = False
            logging.getLogger("ce_blocks").warning(
                "the array's payloads have %d symbols, and this end's have room for %d. Both ends need the same "
                "link.payload_symbols and link.uplink_share, or their bursts collide",
                header.length,
                room,
            )

    def _payload(self, start: int, header: Header, heard: Demodulated) -> list[Item]:
        same_transfer = header.transfer == self._transfer
        self._frame = unwrap_frame(header.frame, near=self._frame) if same_transfer else header.frame
        self._transfer = header.transfer
        return [
            Selection(family=FAMILIES[header.family], size=1 << header.bits_per_symbol, ratio_code=header.ratio_code),
            *_format_tags(header, heard.noise),
            BurstStart(time=start, frame=self._frame, transfer=header.transfer),
            heard.payload,
            BurstEnd(),
        ]

    def _measurements(self, tracker: tracking.Tracker, header: Header, sounded: range, noise: float) -> Iterator[Tag]:
        self._scatters.append(noise)
        if level := power_of(header.level):
            self._noises.append(noise * level)
            yield NoiseLevel(sum(self._noises) / len(self._noises))
        if header.sounding and tracker.turn:
            # The tones were not turned, so what the tracker takes off is put back.
            symbols = tracker.symbols(self._banks[header.pulse], sounded.start, len(sounded))
            yield SoundedTones(header.sounding, _turned.turned(symbols))
        elif header.sounding:
            # Before air format 4, the shaped pulse left a sounding as the glide pulse has it.
            bank = self._banks[min(header.pulse, PULSES.index("glide"))]
            yield Sounded(header.sounding, tracker.symbols(bank, sounded.start, len(sounded)))


def _sounding_symbols(header: Header) -> int:
    return sounding.LEAST_SYMBOLS << header.sounding_scale if header.sounding else 0


def _usable(header: Header) -> bool:
    if header.family >= len(FAMILIES):
        return False
    if header.length == 0:  # a beacon
        return header.bits_per_symbol == 0
    if isinstance(header, HeaderV3):
        return header.rate_code < len(RATES) and header.length >= _LEAST_PAYLOAD_SYMBOLS
    return 1 << header.bits_per_symbol in checks.SIZES


def _format_tags(header: Header, noise: float) -> Iterator[Tag]:
    if not isinstance(header, HeaderV3):
        return
    yield PayloadFormat(header.rate_code, header_copies=header.copies)
    yield SymbolNoise(assumed_noise(header, noise))
    carriage = Carriage(header.length, header.bits_per_symbol, RATES[header.rate_code])
    if carriage.coded:
        code = carriage.code
        yield LdpcParameters(code.message_bits, code.coded_bits, code.bits_per_symbol)
