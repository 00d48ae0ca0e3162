"""Channel predictor: each frame's estimate in, the channel some frames later out.

A host answers a pilot milliseconds after it, and by then a room has moved. The predictor learns how the channel moves
from the estimates alone. It also checks its predictions against the estimates that come later, and passes an estimate
on unchanged unless predicting has lately done better than that.
"""

from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.tags import ChannelEstimate, Prediction, Tag, Tick
from ce_blocks.blocks.wideband_tags import WidebandEstimate
from ce_blocks.link._tap_timing import TapTiming
from ce_blocks.maths import checks
from ce_blocks.maths._prediction import ChannelHistory, energy, turned_to

_MEMORY = 0.95
_LEAST_ADVANTAGE = 0.1
_SHARE_OF_CHANCE = 0.5
"""A prediction is of use only if it leaves less than this share of what a random guess would."""


class ChannelPredictor(Block):
    """In: a ``ChannelEstimate`` for each frame, or channel vectors as rows (n, M). Out: an estimate for each.

    ``horizon`` is how far ahead to predict, in frames, and need not be whole. Each estimate may have a common phase of
    its own. One that is all zero, is not ``usable`` or is lost in its noise counts as a missed pilot, and is bridged.
    A ``Tick`` means that the frames have stopped, so what came before it is forgotten. Of a ``WidebandEstimate``, it
    is the taps that are predicted.

    >>> frames = np.arange(100)[:, np.newaxis]
    >>> h = np.exp(1j * frames * [0.1, -0.1, 0.03])    # three paths, each with its own Doppler shift
    >>> ahead = ChannelPredictor(horizon=4).process(h)
    >>> round(float(np.angle(ahead[-1, 0] / ahead[-1, 1] * h[-1, 1] / h[-1, 0])), 2)    # 4 frames of 0.2 radian
    0.8
    """

    def __init__(self, horizon: float) -> None:
        self.horizon = checks.number("horizon", horizon, 0, 1e6)
        self._history = ChannelHistory()
        self._timing: TapTiming | None = None  # there is one while the estimates have taps
        self._antennas: int | None = None
        self._checked_after = max(round(self.horizon), 1)
        # For each recent frame: its estimate, and the prediction of the frame in which it will be checked.
        self._pending: deque[tuple[np.ndarray, np.ndarray] | None] = deque()
        self._advantage = 0.0
        self._counts = {"predicted_frames": 0, "missed_pilots": 0, "channel_jumps": 0}

    def predict(self, h: ArrayLike) -> NDArray[np.complex128]:
        """The channel ``horizon`` frames after this one, whose estimate is ``h``, shape (M,)."""
        return self._ahead(ChannelEstimate(checks.channel_vector(h))).h

    def process(self, channels: ArrayLike) -> NDArray[np.complex128]:
        """``predict`` for each row of ``channels``, shape (n, M)."""
        rows = checks._channel_rows(channels, for_one="predict")
        return np.array([self.predict(h) for h in rows]).reshape(rows.shape)

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if isinstance(item, ChannelEstimate):
            return [self._ahead(item)]
        if isinstance(item, Tick):
            self._forget()
        return [item] if isinstance(item, Tag) else [ChannelEstimate(h) for h in self.process(item)]

    def status(self) -> dict[str, Any]:
        return dict(self._counts)

    def _ahead(self, estimate: ChannelEstimate) -> ChannelEstimate:
        h = checks.channel_vector(estimate.h)
        if self._antennas not in (None, h.size):
            raise ValueError(f"a channel has {h.size} paths, and those before it had {self._antennas}")
        self._antennas = h.size
        if self.horizon == 0 or h.size == 1:  # one antenna has nothing to steer
            return estimate
        if isinstance(estimate, WidebandEstimate):
            return self._taps_ahead(estimate)
        if self._timing is not None:
            self._timing = None
            self._forget()
        predicted = self._predicted(h, estimate)
        return estimate if predicted is None else Prediction(predicted, estimate.noise_variance, measured=h)

    def _taps_ahead(self, estimate: WidebandEstimate) -> WidebandEstimate:
        if self._timing is None:
            self._timing = TapTiming()
            self._forget()
        steady = self._timing.steady(estimate.taps, estimate.slip, estimate._heard)
        predicted = self._predicted(steady.ravel(), estimate)
        if predicted is None:
            return estimate
        taps = self._timing.restored(predicted.reshape(steady.shape))
        return WidebandEstimate._of(taps, estimate.noise_variance, measured=estimate.taps, slip=estimate.slip)

    def _predicted(self, values: np.ndarray, estimate: ChannelEstimate) -> np.ndarray | None:
        """Learn from the estimate's ``values``, and predict them if that has lately been of use."""
        self._learn(values if estimate._heard else None)
        if not (estimate.usable and self._history.ready and self._advantage > _LEAST_ADVANTAGE):
            return None
        self._counts["predicted_frames"] += 1
        return turned_to(self._history.predict(self.horizon), values)

    def _learn(self, h: np.ndarray | None) -> None:
        if h is None:
            self._counts["missed_pilots"] += 1
        if self._history.add(h):
            self._counts["channel_jumps"] += 1
            self._pending.clear()
            self._advantage = 0.0  # it may be another room now
        due = self._pending.popleft() if len(self._pending) == self._checked_after else None
        if h is not None and due is not None:
            stale, predicted = (_misdirection(guess, h) for guess in due)
            # Where the stale estimate is useless, luck alone would often beat it.
            to_beat = min(stale, _SHARE_OF_CHANCE * (1 - 1 / h.size))
            # This lies between -1 and 1, so no single frame can outweigh the others.
            advantage = (to_beat - predicted) / (to_beat + predicted + 1e-12)
            self._advantage = _MEMORY * self._advantage + (1 - _MEMORY) * advantage
        if h is not None and self._history.ready:
            self._pending.append((h.copy(), self._history.predict(self._checked_after)))
        else:
            self._pending.append(None)

    def _forget(self) -> None:
        self._history.clear()
        self._pending.clear()


def _misdirection(guess: np.ndarray, h: np.ndarray) -> float:
    """The share of the energy of ``h`` that no common gain on ``guess`` explains."""
    return max(1 - abs(np.vdot(guess, h)) ** 2 / (energy(guess) * energy(h) + 1e-300), 0)
