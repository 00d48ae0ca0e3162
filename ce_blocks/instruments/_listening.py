"""Listening to an open radio for a moment, and measuring what it gives."""

import time
from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ce_blocks.radios import Radio

_ZEROS_AHEAD_S = 0.05


@dataclass(frozen=True)
class Heard:
    """``pace`` is the samples that came, over those that the host's clock expects. ``power`` is for each channel."""

    samples: int
    pace: float
    power: NDArray[np.float64]
    peak: float
    events: Counter[str]


def listen(radio: Radio, rate_hz: float, seconds: float, send_zeros: bool) -> Heard:
    """With ``send_zeros``, a radio without timestamps streams in both directions, as it does in a link."""
    before = Counter(radio.status()["events"])
    count = 0
    energy = np.zeros(radio.channels)
    peak = 0.0
    arrivals: list[tuple[float, float]] = []
    if send_zeros:
        radio.silent_until(1)
    while len(arrivals) < 4 or arrivals[-1][0] - arrivals[0][0] < seconds:
        if send_zeros:
            radio.silent_until(count + round(_ZEROS_AHEAD_S * rate_hz))
        if (samples := radio.receive()) is None:
            time.sleep(0.001)
            continue
        count += samples.shape[1]
        arrivals.append((time.monotonic(), count / rate_hz))
        parts = samples.view(np.float32)
        energy += np.einsum("mn,mn->m", parts, parts)
        peak = max(peak, float(np.abs(parts).max()))
    return Heard(
        samples=count,
        pace=_pace(arrivals),
        power=energy / count,
        peak=peak,
        events=Counter(radio.status()["events"]) - before,
    )


def _pace(arrivals: list[tuple[float, float]]) -> float:
    """From pairs of the host's time and the stream's. A busy host only makes samples late, so the promptest count.

    >>> _pace([(0.0, 0.0), (1.3, 1.0), (2.0, 2.0), (3.0, 3.0), (4.0, 4.0), (5.9, 5.0)])
    1.0
    """
    third = len(arrivals) // 3
    first, last = (min(part, key=lambda pair: pair[0] - pair[1]) for part in (arrivals[:third], arrivals[-third:]))
    return (last[1] - first[1]) / (last[0] - first[0])
