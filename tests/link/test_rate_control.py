"""The loops that acknowledgements drive, against a channel that is a plain threshold."""

import random
from collections import deque

import pytest

from ce_blocks.air.control import Report
from ce_blocks.link._rate_control import Margin, UplinkStep


def verdicts(loop, gets_through, frames, first=0, report=Report()):  # noqa: B008
    """Each verdict reaches the loop six frames late."""
    on_the_way = deque([None] * 6)
    outcomes = []
    for frame in range(first, first + frames):
        loop.hear(on_the_way.popleft())
        outcomes.append(gets_through())
        report = report.after(frame, outcomes[-1])
        on_the_way.append(report)
    return outcomes


@pytest.mark.parametrize("unseen_db", [0, 4, 15])
def test_the_margin_settles_at_a_loss_that_the_terminal_cannot_see(unseen_db):
    margin = Margin()
    draw = random.Random(0)
    outcomes = verdicts(margin, lambda: margin.db > unseen_db + draw.gauss(0, 0.3), frames=3000, first=64000)
    assert unseen_db - 0.5 < margin.db < unseen_db + 2.5
    assert 0.01 < outcomes[200:].count(False) / 2800 < 0.1


def test_the_margin_comes_back_within_a_thousand_frames_of_an_outage():
    margin = Margin()
    verdicts(margin, lambda: False, frames=500)
    assert margin.db == 30
    verdicts(margin, lambda: True, frames=1000, first=500)
    assert margin.db < 0


def test_a_report_that_is_repeated_moves_nothing():
    margin = Margin()
    report = Report().after(0, intact=True)
    margin.hear(report)
    margin.hear(report.after(1, intact=False))
    after_one_loss = margin.db
    margin.hear(report.after(1, intact=False))
    assert margin.db == after_one_loss > Margin().db


@pytest.mark.parametrize("best", [1, 4, 7])
def test_the_uplink_finds_the_highest_step_that_works(best):
    rate = UplinkStep(lowest=1, highest=7)
    steps = []

    def gets_through():
        steps.append(rate.step)
        return rate.step <= best

    outcomes = verdicts(rate, gets_through, frames=3000)
    assert outcomes.count(False) < 0.05 * 3000
    assert sum(steps) / 3000 > best - 1.5
