"""What a delay spread does to a test that cannot follow it, so that the array is not blamed for that."""

import math
from typing import Any

from ce_blocks.air._taps import MOST_SPREAD_SYMBOLS
from ce_blocks.instruments.reciprocity._limits import DRIFTS, SKEW_DIFFERENCE, SKEWS, BrokenLimit
from ce_blocks.profiles import Profile

HARMFUL_SPREAD_SYMBOLS = 0.1
"""From here on, a link with one tap for each antenna begins to lose frames of 16 points."""

_LEAST_SHAPED_SAMPLES = 4


def unfollowed_spread(report: dict[str, Any]) -> float:
    """The room's delay spread in symbols, or 0 if the test's pulse can follow it.

    With one tap for each antenna, each end reads a channel at its own timing, and so the two see different mixes of its
    paths. The error, relative to a path of mean power, stays well under the spread.
    """
    spread = report["room"]["delay_spread_symbols"]
    return 0.0 if report["pulse"] == "shaped" and spread <= MOST_SPREAD_SYMBOLS else spread


def may_be_the_spread(limit: BrokenLimit, report: dict[str, Any]) -> bool:
    error = 2 * unfollowed_spread(report)  # with room for a weak path
    if limit.name in SKEWS:  # the room's part in these is already allowed for
        return False
    excess = limit.excess
    if limit.name in DRIFTS:
        excess *= report["soundings"] * report["room"]["frame_s"]
    if limit.name in (SKEW_DIFFERENCE, "evm_floor"):
        return excess < error
    if "_db" in limit.name:
        return excess < 20 / math.log(10) * error
    return excess < math.degrees(error)


def spread_advice(pulse: str, spread: float, profile: Profile) -> str:
    nanoseconds = 1e9 * spread / profile.link.symbol_rate_hz
    measured = f"The room has a delay spread of {spread:.2g} symbols ({nanoseconds:,.0f} ns)"
    changes = []
    if pulse == "shaped":
        reason = f"the shaped pulse follows up to {MOST_SPREAD_SYMBOLS:g}"
    else:
        reason = f"the {profile.link.pulse} pulse has one tap for each antenna"
        changes.append("link.pulse=shaped")
        if (profile.link.samples_per_symbol or _LEAST_SHAPED_SAMPLES) < _LEAST_SHAPED_SAMPLES:
            changes.append(f"link.samples_per_symbol={_LEAST_SHAPED_SAMPLES}")
    if spread > MOST_SPREAD_SYMBOLS:
        slower = 2 ** math.ceil(math.log2(spread))  # down to a spread of one symbol at most
        changes.append(f"link.symbol_rate_hz={profile.link.symbol_rate_hz / slower:.0f}")
    options = " ".join(f"--set {change}" for change in changes)
    return f"{measured}, and {reason}. Run the same command with `{options}`."
