"""What is done to a capture's samples before a synchroniser gets them."""

from dataclasses import dataclass

import numpy as np

from ce_blocks.instruments._capture.dc import dc_offset
from ce_blocks.instruments._capture.pieces import Samples
from ce_blocks.instruments._capture.resampling import Mixer, Resampler


@dataclass(frozen=True)
class Corrections:
    """In this order: take away the DC, swap I and Q back, bring ``offset`` to the centre, filter and resample.

    ``offset`` and ``half_band`` are in symbol rates. With no ``half_band``, the samples keep their rate.
    ``step`` is the samples a symbol that come out.
    """

    samples_per_symbol: float
    step: int
    removes_dc: bool = False
    swapped: bool = False
    offset: float = 0.0
    half_band: float | None = None


class Corrector:
    def __init__(self, corrections: Corrections) -> None:
        self._corrections = corrections
        rate = corrections.samples_per_symbol
        self._mixer = Mixer(corrections.offset / rate)
        self._resampler = None
        if corrections.half_band is not None:
            self._resampler = Resampler(rate, corrections.step, corrections.half_band)

    def correct(self, samples: Samples) -> Samples:
        """Each piece has a DC offset of its own, so it should be some thousands of symbols long."""
        corrections = self._corrections
        with np.errstate(all="ignore"):
            if corrections.removes_dc:
                samples = samples - np.complex64(dc_offset(samples, corrections.samples_per_symbol))
            if corrections.swapped:
                samples = samples.conj()  # a swap but for a quarter turn, which the receiver takes for the channel's
            if corrections.offset:
                samples = self._mixer.mix(samples)
        return samples if self._resampler is None else self._resampler.resample(samples)

    def flush(self) -> Samples:
        return np.empty(0, np.complex64) if self._resampler is None else self._resampler.flush()
