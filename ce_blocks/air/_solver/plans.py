"""Plans: schedules written out with a row for each step, as ``steps.run`` reads them.

ADMM keeps the samples z and a multiplier u. Here both follow from three waveforms: the *loose* one, which is z + u
before its amplitude is restored, the *new* z, and the *old* z of the step before. A row's first three numbers mix
those into the input of the half that works on frequencies, and its next three into the state that is kept meanwhile.
"""

from functools import lru_cache

import numpy as np

from ce_blocks.air._solver.efforts import TIGHTENING, Opening, Schedule

STIFFNESS = 6
RELAXATION = 7
SLACK = 8
BOOST = 9

_MEASURE = (1, 0, 0, 0, 1, 0, 1, 1, 1, 0)
"""Every plan's last row, which sends the new samples to the terminals and keeps the loose waveform."""

MEASURING = np.array([(1, 0, 0, 1, 0, 0, 1, 1, 1, 0)], np.float32)
"""A plan of no steps. It leaves the new samples in the state too, so the two may be one array."""


@lru_cache(maxsize=64)
def opening(settings: Opening, steps: int) -> np.ndarray:
    """A linear step from the tones, which neither restores amplitudes nor keeps a state, and then the schedule."""
    linear = (0, settings.amplitude, 0, 0, 0, 0, 1e-3, settings.relaxation, 0.1, 0)
    return np.array([linear, *_rows(settings.schedule, steps, carried=0.0), _MEASURE], np.float32)


@lru_cache(maxsize=128)
def tightening(steps: int, stiffer: float, carried: float) -> np.ndarray:
    """A further round, ``stiffer`` times as stiff. Its first step keeps the share ``carried`` of the multiplier."""
    schedule = TIGHTENING._replace(
        stiffness=tuple(value * stiffer for value in TIGHTENING.stiffness),
        slack=tuple(value / stiffer**0.2 for value in TIGHTENING.slack),
    )
    return np.array([*_rows(schedule, steps, carried), _MEASURE], np.float32)


def _rows(schedule: Schedule, steps: int, carried: float) -> np.ndarray:
    def spread(knots: tuple[float, ...] | np.ndarray) -> np.ndarray:
        return np.interp(np.linspace(0, 1, steps), np.linspace(0, 1, len(knots)), knots)

    stiffness = np.exp(spread(np.log(schedule.stiffness)))
    relaxation, grip, momentum, memory, slack, boost = map(spread, schedule[1:])
    momentum[0] = 0
    # The multiplier is kept in units of the stiffness.
    memory *= np.concatenate([[carried], stiffness[:-1] / stiffness[1:]])
    samples = np.array([(1 + momentum) * grip, (1 + momentum) * (1 - grip), -momentum])
    multiplier = np.outer([-1, 1, 0], memory * grip)
    sent = samples - multiplier
    kept = relaxation * stiffness / (1 + stiffness) * sent + (1 - relaxation) * samples + multiplier
    return np.vstack([sent, kept, stiffness, relaxation, slack, boost]).T
