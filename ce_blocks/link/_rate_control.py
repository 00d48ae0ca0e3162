"""Rate control: what the acknowledgements say of the rates that were chosen, and how the next choice allows for it."""

from typing import NamedTuple

from ce_blocks.air.control import Report

_LOSS_TARGET = 0.02
"""The share of frames lost at which a correction stands still."""

_MORE_LOSS_PER_DB = 0.015
_MOST_LOSS_TARGET = 0.1
"""A large margin shows that the SNR varies unseen. To avoid every loss would then cost more than resending does."""

_LOSS_DB = 0.3
_LEAST_MARGIN_DB = -0.5
_MOST_MARGIN_DB = 30.0
_FIRST_MARGIN_DB = 0.5
_MOST_LOSSES_AT_ONCE = 2
"""A report that brings a long run of losses follows an outage, which says little about the rate."""

_RUN_OF_LOSSES = 2.0
"""A loss that follows another counts this many times, so that a margin that is far too low is soon put right."""

_LEAST_SHARE_ABOVE_SAFEST = 0.3
_CHOICES_REMEMBERED = 32
"""When fewer of the latest choices than that share could have been any safer, a loss raises the margin by less."""

_CALM_FRAMES = 100
"""A run of this many intact frames is unlikely at the target, so the margin then falls ever faster."""

_UPLINK_LOSS_STEPS = 0.4
_UPLINK_FIRST_CLIMB = 0.25


class Verdicts(NamedTuple):
    intact: int
    lost: int


class VerdictCounter:
    """Counts each frame once, although every report repeats the last ones.

    >>> counter = VerdictCounter()
    >>> report = Report().after(0, intact=True)
    >>> counter.hear(report), counter.hear(report.after(3, intact=True))
    (Verdicts(intact=0, lost=0), Verdicts(intact=1, lost=2))
    """

    def __init__(self) -> None:
        self._last: Report | None = None

    def hear(self, report: Report | None) -> Verdicts:
        """The frames that are new in ``report``. The first of a stream may be of old frames, and adds none."""
        if report is None or not report.heard:
            return Verdicts(intact=0, lost=0)
        last = self._last
        self._last = report
        if last is None or (last.transfer, last.boot) != (report.transfer, report.boot):
            return Verdicts(intact=0, lost=0)
        frames, intact = report._verdicts_since(last.newest)
        return Verdicts(intact, lost=frames - intact)


class Margin:
    """How far under the expected SNR the downlink's rate is chosen, in dB.

    The terminal measures its noise on the outer circle, where a stale channel or a wrong calibration does not show. The
    frames that these cost raise the margin, until they cost rate in their place.
    """

    def __init__(self) -> None:
        self.db = _FIRST_MARGIN_DB
        self._verdicts = VerdictCounter()
        self._intact_run = 0
        self._share_above_safest = 1.0

    def note_choice(self, safest: bool) -> None:
        """A margin cannot save a frame that already has the safest step, and must not grow without end in trying."""
        above = 0.0 if safest else 1.0
        self._share_above_safest += (above - self._share_above_safest) / _CHOICES_REMEMBERED

    def hear(self, report: Report | None) -> None:
        intact, lost = self._verdicts.hear(report)
        lost = min(lost, _MOST_LOSSES_AT_ONCE)
        target = min(_LOSS_TARGET + _MORE_LOSS_PER_DB * max(self.db, 0), _MOST_LOSS_TARGET)
        rise = _LOSS_DB * lost * (_RUN_OF_LOSSES if self._intact_run == 0 else 1)
        rise *= min(self._share_above_safest / _LEAST_SHARE_ABOVE_SAFEST, 1)
        self._intact_run = 0 if lost else self._intact_run + intact
        haste = max(self._intact_run / _CALM_FRAMES, 1) ** 3
        change = rise - _LOSS_DB * haste * intact * target / (1 - target)
        self.db = min(max(self.db + change, _LEAST_MARGIN_DB), _MOST_MARGIN_DB)


class UplinkStep:
    """Which of the steps ``lowest`` to ``highest`` the uplink uses.

    The terminal cannot know the channel of a burst that it makes frames ahead, so it goes by acknowledgements alone. It
    climbs quickly until its first loss.
    """

    def __init__(self, lowest: int, highest: int) -> None:
        self._lowest = lowest
        self._highest = highest
        self._height = float(lowest)
        self._climb = _UPLINK_FIRST_CLIMB
        self._verdicts = VerdictCounter()

    @property
    def step(self) -> int:
        return int(self._height)

    def hear(self, report: Report | None) -> None:
        intact, lost = self._verdicts.hear(report)
        if lost:
            self._climb = _UPLINK_LOSS_STEPS * _LOSS_TARGET
        change = intact * self._climb - min(lost, _MOST_LOSSES_AT_ONCE) * _UPLINK_LOSS_STEPS
        self._height = min(max(self._height + change, self._lowest), self._highest + 0.99)
