"""Listening to an open radio for a moment, and measuring what it gives."""

import time
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ce_blocks.radios import Radio

_ZEROS_AHEAD_S = 0.05


@dataclass(frozen=True)
class Heard:
    """What a radio gave while it was listened to.

    ``pace`` is the number of samples that came, divided by the number that the host's clock expects. ``power`` has the
    mean power of each channel, and ``peak`` is the largest I or Q of any.
    """

    samples: int
    pace: float
    power: NDArray[np.float64]
    peak: float
    events: Counter[str]


class _Arrival(NamedTuple):
    """When some samples came: by the host's clock, and by the count of samples."""

    host_s: float
    stream_s: float

    def lateness_s(self) -> float:
        return self.host_s - self.stream_s


def listen(radio: Radio, rate_hz: float, seconds: float, send_zeros: bool) -> Heard:
    """With ``send_zeros``, a radio without timestamps streams in both directions, as it does in a link."""
    events_before = Counter(radio.status()["events"])
    count = 0
    energy = np.zeros(radio.channels)
    peak = 0.0
    arrivals: list[_Arrival] = []
    if send_zeros:
        radio.silent_until(1)
    while len(arrivals) < 4 or arrivals[-1].host_s - arrivals[0].host_s < seconds:
        if send_zeros:
            radio.silent_until(count + round(_ZEROS_AHEAD_S * rate_hz))
        samples = radio.receive()
        if samples is None:
            time.sleep(0.001)
            continue
        count += samples.shape[1]
        arrivals.append(_Arrival(host_s=time.monotonic(), stream_s=count / rate_hz))
        i_and_q = samples.view(np.float32)
        energy += np.einsum("mn,mn->m", i_and_q, i_and_q)
        peak = max(peak, float(np.abs(i_and_q).max()))
    return Heard(
        samples=count,
        pace=_pace(arrivals),
        power=energy / count,
        peak=peak,
        events=Counter(radio.status()["events"]) - events_before,
    )


def _pace(arrivals: list[_Arrival]) -> float:
    """Seconds of the stream for each second of the host's.

    A busy host only makes samples late, so it compares the promptest arrivals of the first and the last third.

    >>> times = [(0.0, 0.0), (1.3, 1.0), (2.0, 2.0), (3.0, 3.0), (4.0, 4.0), (5.9, 5.0)]
    >>> _pace([_Arrival(host_s, stream_s) for host_s, stream_s in times])
    1.0
    """
    third = len(arrivals) // 3
    first = min(arrivals[:third], key=_Arrival.lateness_s)
    last = min(arrivals[-third:], key=_Arrival.lateness_s)
    return (last.stream_s - first.stream_s) / (last.host_s - first.host_s)
