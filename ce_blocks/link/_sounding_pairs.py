"""Pairing each downlink sounding with the uplink at the moment when the sounding was on the air.

A sounding goes out some frames after the estimate that ordered it, and between two uplink pilots. In a room, the
channel then is the curve through the pilots around it. A channel that holds for a frame, as a file's rows do, is that
frame's pilot alone. A measurement keeps both readings, and the fit takes the one that the downlink bears out.
"""

from collections import deque

import numpy as np

from ce_blocks.air import _taps, sounding
from ce_blocks.maths import _motion, calibration
from ce_blocks.maths.calibration import Complex

_AROUND = range(-1, 3)
"""The pilots that the curve goes through, counted from the sounding's frame."""

_HELD = [0, 2]
_MOVING = [1, 2]
_WEIGHED = 64
_WEIGH_EVERY = 8


class UplinkLog:
    """The uplink's recent estimates, and the frame in which each sounding went out."""

    def __init__(self, answer_delay_frames: int, sounding_lag: float) -> None:
        self._delay = answer_delay_frames
        self._lag = sounding_lag
        self._frames = 0
        self._pilots: deque[tuple[Complex, bool]] = deque(maxlen=4 * sounding.NUMBERS)
        self._ordered: deque[tuple[int, int]] = deque()
        self._sent: dict[int, int] = {}

    def order(self, number: int) -> None:
        """This sounding goes in the answer to the next pilot."""
        self._ordered.append((number, self._frames + self._delay))

    def add(self, h: Complex, heard: bool) -> None:
        """``h`` is a flat channel, shape (M,), or its taps."""
        # A number is taken up only once its sounding is on the air, as the numbers may go round within the delay.
        while self._ordered and self._ordered[0][1] <= self._frames:
            number, frame = self._ordered.popleft()
            self._sent[number] = frame
        self._pilots.append((h, heard))
        self._frames += 1

    def break_off(self) -> None:
        """The pilots have stopped, so the soundings on their way have none to be paired with."""
        self._ordered.clear()

    def take(self, number: int, frequencies: np.ndarray) -> tuple[Complex, Complex] | None:
        """The uplink during that sounding, held and moving. It is None if the sounding is not one that is awaited.

        Each antenna's path is taken at its own one of ``frequencies``.
        """
        frame = self._sent.pop(number, -1)
        oldest = self._frames - len(self._pilots)
        if frame < oldest:
            return None
        here = frame - oldest
        channel, heard = self._pilots[here]
        held = _paths(channel, frequencies)
        places = [here + step for step in _AROUND]
        places = [place for place in places if 0 <= place < len(self._pilots) and self._pilots[place][1]]
        if not heard or not self._lag or places[-1] == here:
            return held, held
        rows = _motion.aligned(np.array([_paths(self._pilots[place][0], frequencies) for place in places]))
        (moving,) = _motion.interpolated(np.array(places, float), rows, np.array([here + self._lag]))
        return held, moving


def _paths(channel: Complex, frequencies: np.ndarray) -> Complex:
    return channel if channel.ndim == 1 else _taps.response_at(channel, frequencies)


class SoundingFit:
    """Fits c to measurements of shape (K, 3, M): the uplink held, the uplink moving, and the downlink.

    Over a few frames of a slow channel, a slightly wrong c makes the wrong reading fit as well as the right one. So
    one choice, from all that ``weigh`` has seen lately, serves every fit, and a close call goes to the moving reading.
    """

    def __init__(self) -> None:
        self._recent: deque[Complex] = deque(maxlen=_WEIGHED)
        self._count = 0
        self._left_over = np.zeros(2)
        self._reading = _MOVING

    def weigh(self, measurement: Complex) -> None:
        self._recent.append(measurement)
        self._count += 1
        if self._count > _WEIGH_EVERY and self._count % _WEIGH_EVERY:
            return
        recent = np.array(self._recent)
        for index, reading in enumerate((_HELD, _MOVING)):
            pairs = recent[:, reading]
            left_over = calibration.misfit_of_pairs(pairs, calibration.fit_pairs(pairs)).sum()
            self._left_over[index] = 0.9 * self._left_over[index] + left_over
        held, moving = self._left_over
        # A single measurement fits both readings exactly, and a large array calibrates from one. The held reading is
        # safer: in a room it is a little stale, but the moving one mixes in other channels if each frame is new.
        self._reading = _HELD if self._count == 1 or held < 0.8 * moving else _MOVING

    def fit(self, measurements: Complex) -> Complex:
        return calibration.fit_pairs(measurements[:, self._reading])

    def misfit(self, measurements: Complex, c: Complex) -> np.ndarray:
        return calibration.misfit_of_pairs(measurements[:, self._reading], c)
