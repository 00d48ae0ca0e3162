"""How hard the solver works, and the size of each of its steps.

The schedules were found by numerical search, for the best ACLR that meets the EVM in so many steps.
"""

from typing import NamedTuple


class Schedule(NamedTuple):
    """The settings of a run of steps. Each tuple is spread evenly over the run, from its first step to its last.

    ``stiffness`` is ADMM's penalty parameter: the higher it is, the less a step damps the power outside the channel.
    ``relaxation`` lengthens the half of a step that works on frequencies, and ``grip`` the half that restores the
    amplitudes. ``momentum`` carries the samples on the way that they last moved. ``memory`` is the share of ADMM's
    multiplier that a step keeps. ``slack`` is the share of the allowed error that a step leaves on purpose, and
    ``boost`` is how many times more a want of gain counts.
    """

    stiffness: tuple[float, ...]
    relaxation: tuple[float, ...]
    grip: tuple[float, ...]
    momentum: tuple[float, ...]
    memory: tuple[float, ...]
    slack: tuple[float, ...]
    boost: tuple[float, ...]


class Opening(NamedTuple):
    """The first run: the tones of ``waveforms.seed`` and their ``amplitude``, one linear step, and a ``schedule``."""

    spread: float
    fill: float
    amplitude: float
    relaxation: float
    schedule: Schedule


class Effort(NamedTuple):
    """``evm_db`` is the usual aim, and ``extra_loss_db`` the gain to give up beyond the shaping loss.

    No symbol's error may be more than ``crest_db`` above the aim. ``steps`` is the opening's least length, and each
    further round is ``growth`` times as stiff as the last.
    """

    evm_db: float
    extra_loss_db: float
    crest_db: float
    steps: int
    growth: float
    opening: Opening


_SHORT = Opening(
    spread=0.18,
    fill=0.68,
    amplitude=0.62,
    relaxation=0.73,
    schedule=Schedule(
        stiffness=(0.03, 0.111, 0.243, 0.639),
        relaxation=(1.3, 1.27, 1.41, 1.57),
        grip=(1.43, 1.58, 1.49, 1.47),
        momentum=(0.25, 0.56, 0.3, 0.18),
        memory=(0.55, 0.26, 0.27, 0.66),
        slack=(0.03, 1.59, 0.88, 1.25),
        boost=(-1.86, 0.65, 0.2, 0.27),
    ),
)
_USUAL = Opening(
    spread=0.28,
    fill=0.92,
    amplitude=0.7,
    relaxation=1.69,
    schedule=Schedule(
        stiffness=(0.049, 0.049, 0.494, 1.046),
        relaxation=(1.72, 1.08, 1.48, 1.97),
        grip=(1.12, 1.7, 0.98, 1.23),
        momentum=(-0.61, 0.42, 0.71, 0.51),
        memory=(0.9, 0.08, 1.24, 0.43),
        slack=(0.57, 0.6, 1.55, 1.17),
        boost=(-1.4, 0.59, 0.58, 0.05),
    ),
)
_LONG = Opening(
    spread=0.24,
    fill=0.87,
    amplitude=1.16,
    relaxation=1.14,
    schedule=Schedule(
        stiffness=(0.046, 0.054, 0.799, 0.779),
        relaxation=(1.3, 0.95, 1.37, 1.97),
        grip=(1.08, 1.55, 1.0, 1.24),
        momentum=(0.03, 0.45, 0.91, 0.81),
        memory=(0.97, 0.45, 1.06, 0.66),
        slack=(0.52, 0.04, 1.33, 1.04),
        boost=(0.61, 0.59, 0.26, 0.48),
    ),
)
_TWO_ANTENNAS = Opening(
    spread=0.0,
    fill=0.91,
    amplitude=1.38,
    relaxation=1.98,
    schedule=Schedule(
        stiffness=(0.01, 0.026, 0.391, 0.884),
        relaxation=(1.16, 0.98, 1.06, 1.9),
        grip=(1.19, 1.89, 1.18, 0.82),
        momentum=(-0.52, 0.55, 0.21, 1.21),
        memory=(0.81, 0.46, 1.07, 0.3),
        slack=(1.44, 0.78, 2.14, 0.76),
        boost=(-0.8, 1.0, 1.0, -0.78),
    ),
)
_SEVERAL_USERS = Opening(
    spread=0.24,
    fill=1.06,
    amplitude=0.07,
    relaxation=1.83,
    schedule=Schedule(
        stiffness=(0.214, 0.039, 0.586, 0.745),
        relaxation=(1.92, 1.3, 1.43, 2.0),
        grip=(1.11, 1.61, 0.87, 0.9),
        momentum=(0.0, -0.49, 0.9, 0.68),
        memory=(0.77, 0.45, 1.02, 0.87),
        slack=(0.27, 0.31, 1.14, 0.85),
        boost=(0.91, 0.26, 0.45, 0.58),
    ),
)

TIGHTENING = Schedule(
    stiffness=(0.27, 1.1),
    relaxation=(1.46, 1.36),
    grip=(1.08, 1.0),
    momentum=(0.67, 0.18),
    memory=(1.16, 0.96),
    slack=(0.56, 1.16),
    boost=(0.4,),
)

EFFORTS = {
    "fastest": Effort(evm_db=-23.5, extra_loss_db=0.0, crest_db=12.5, steps=5, growth=2.2, opening=_SHORT),
    "default": Effort(evm_db=-28.5, extra_loss_db=0.0, crest_db=14.0, steps=14, growth=1.7, opening=_USUAL),
    "cleanest": Effort(evm_db=-28.5, extra_loss_db=1.5, crest_db=14.0, steps=28, growth=1.3, opening=_LONG),
}

_USUAL_LOAD = 0.6
_USUAL_ANTENNAS = 4

_REACH_OF_TWO = 1.43
"""Two equal antennas reach the root of 2, in a channel of unit power, and two unequal ones less."""

_SHARED_WORST_DB = -11.0
"""Several users' strongest symbols now and then coincide, and cannot all be had. At the usual aim, such a symbol may be
off by this much of the mean power, which is just short of a wrong decision among 16 points."""


def adapted(effort: Effort, antennas: int, reaches: list[float], load: float) -> Effort:
    """The effort for a ``Problem`` with these ``reaches`` and this ``load``.

    A lighter load leaves more room, which takes longer to use. Fewer antennas need more steps, and each costs less.
    """
    if len(reaches) > 1:
        crest_db = _SHARED_WORST_DB - effort.evm_db
        return effort._replace(crest_db=crest_db, steps=round(2.3 * effort.steps), opening=_SEVERAL_USERS)
    room = _USUAL_LOAD / min(max(load, _USUAL_LOAD / 2), _USUAL_LOAD)
    steps = round(effort.steps * room**2 * max(_USUAL_ANTENNAS / antennas, 1))
    opening = _TWO_ANTENNAS if antennas > 1 and reaches[0] < _REACH_OF_TWO else effort.opening
    return effort._replace(steps=steps, opening=opening)
