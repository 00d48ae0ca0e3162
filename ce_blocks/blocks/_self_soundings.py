"""The tones by which the array's antennas hear one another: one antenna a frame, round after round."""

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air import _tones, sounding
from ce_blocks.air.layout import FrameLayout
from ce_blocks.blocks.tags import Coupling
from ce_blocks.blocks.wideband_tags import ToneCoupling


class SelfSoundings:
    """Tones are numbered from 0. In air format 4, each round has its tones at another place in the band."""

    def __init__(self, antennas: int, layout: FrameLayout) -> None:
        self._antennas = antennas
        self._step = layout.samples_per_symbol
        self._hops = layout._turned

    def antenna(self, number: int) -> int:
        return number % self._antennas

    def samples(self, number: int) -> NDArray[np.complex64]:
        return sounding.tone(self._step, self._cycles(number)) * np.float32(self._antennas**-0.5)

    def coupling(self, number: int, heard: np.ndarray) -> Coupling:
        """From what the antennas ``heard``, shape (M, n), from the tone's start on."""
        cycles = self._cycles(number)
        with np.errstate(all="ignore"):
            gains = sounding.hear_tone(heard, self._step, cycles)
        if self._hops:
            return ToneCoupling(self.antenna(number), gains, frequency=cycles / sounding._TONE_PERIOD)
        return Coupling(self.antenna(number), gains)

    def _cycles(self, number: int) -> int:
        return round(_tones.place(number // self._antennas) * sounding._TONE_PERIOD) if self._hops else 1
