"""The tags of air format 4: of the ``shaped`` pulse, and of a channel that is not flat.

Taps have shape (M, 64). They are half a symbol apart, and number 24 has no delay. Frequencies are in symbol rates.
"""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ce_blocks.air import _taps, shaping
from ce_blocks.blocks.tags import Calibration, ChannelEstimate, Coupling, Feedback, Sounded, Tag
from ce_blocks.link._multipath import Multipath


@dataclass(frozen=True)
class TurnedBurst(Tag):
    """The burst that follows is of air format 4, so its symbols are to be turned and its sounding made of tones."""


@dataclass(frozen=True)
class DelaySpread(Multipath, Tag):
    """What the array has measured of its multipath lately. ``spread`` is the RMS delay spread, in symbols.

    ``floor_db`` is the error that it leaves if each antenna has one tap, and ``noise_db`` is the uplink's noise, both
    against R^2. ``held_back_by`` is "pulse" or "feedback" if that setting limits the link to one tap.
    """


@dataclass(frozen=True, eq=False)
class UplinkTaps(Tag):
    """The ``taps`` that the next pilot came through, and the noise power per symbol at one antenna.

    They count from the strongest, which came ``slip`` symbols later than one frame after the last pilot's.
    ``path_noise`` is the variance of their response at one frequency. An estimator ignores taps that are not
    ``usable``.
    """

    taps: np.ndarray
    noise_variance: float = 0.0
    slip: float = 0.0
    path_noise: float = 0.0
    usable: bool = True


@dataclass(frozen=True, eq=False)
class WidebandEstimate(ChannelEstimate):
    """An estimate with ``taps``. Its ``h`` is the flat channel whose annulus the ``shaped`` pulse can reach by them.

    ``measured`` are the taps of this frame's own pilot, which differ if ``taps`` are predicted.
    """

    taps: np.ndarray = field(kw_only=True)
    measured: np.ndarray = field(kw_only=True)
    slip: float = field(default=0.0, kw_only=True)

    @classmethod
    def _of(cls, taps: np.ndarray, noise_variance: float, measured: np.ndarray | None = None, slip: float = 0) -> Self:
        if np.shape(taps)[1:] != _taps.DELAYS.shape or not np.isfinite(taps).all():
            raise ValueError(f"taps must be finite, with shape (M, {_taps.DELAYS.size}), got shape {np.shape(taps)}")
        h = shaping._flat_equivalent(taps, _taps.DELAYS)
        return cls(h, noise_variance, taps=taps, measured=taps if measured is None else measured, slip=slip)


@dataclass(frozen=True, eq=False)
class WidebandCalibration(Calibration):
    """A calibration with ``delays``, shape (M,): each antenna's transmit over its receive delay, in symbols."""

    delays: np.ndarray


@dataclass(frozen=True, eq=False)
class SoundedTones(Sounded):
    """The symbols of a sounding in which each antenna sent a tone."""


@dataclass(frozen=True, eq=False)
class ToneFeedback(Feedback):
    """Feedback from a sounding of tones. Each path was measured at its own tone's frequency."""


@dataclass(frozen=True, eq=False)
class ToneCoupling(Coupling):
    """What each antenna heard of a tone at ``frequency``."""

    frequency: float = 0.0
