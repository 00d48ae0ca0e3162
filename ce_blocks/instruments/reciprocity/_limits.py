"""Which of the profile's limits the reciprocity test's figures break."""

import math
from typing import Any, NamedTuple

from ce_blocks.profiles import Profile

SKEWS = ("rx_skew_symbols", "tx_skew_symbols")
DRIFTS = ("drift_db_per_s", "drift_deg_per_s")
RESIDUALS = ("residual_db", "residual_deg")
RIPPLES = ("ripple_db", "ripple_deg")
SKEW_DIFFERENCE = "skew_difference_symbols"


class BrokenLimit(NamedTuple):
    """``name`` is that of the figure, and ``text`` is a sentence for the user. ``antenna`` is None if none is known.

    ``excess`` is how far the figure is past the limit.
    """

    antenna: int | None
    name: str
    text: str
    excess: float = math.inf


def broken_limits(report: dict[str, Any], profile: Profile) -> list[BrokenLimit]:
    limits = profile.limits
    broken = []
    for antenna in report["antennas"]:
        broken += _broken_by_antenna(antenna, profile, shaped=report["pulse"] == "shaped")
    scatter = report["scatter_deg"]
    if scatter > limits.residual_deg:
        text = f"single frames scatter by {scatter:.1f} degrees RMS, and the limit is {limits.residual_deg:g}"
        broken.append(
            BrokenLimit(
                antenna=report["unsteady_antenna"], name="scatter", text=text, excess=scatter - limits.residual_deg
            )
        )
    floor = report["evm_floor_after_db"]
    if floor > limits.evm_floor_db:
        text = f"the EVM floor after calibration is {floor:.1f} dB, and the limit is {limits.evm_floor_db:g}"
        broken.append(
            BrokenLimit(
                antenna=None, name="evm_floor", text=text, excess=10 ** (floor / 20) - 10 ** (limits.evm_floor_db / 20)
            )
        )
    return broken


def limit_of(name: str, profile: Profile) -> float:
    if name in (*SKEWS, SKEW_DIFFERENCE):
        return profile.limits.skew_symbols
    return getattr(profile.limits, name.replace("ripple", "residual"))


def _judged_across_the_band(figures: dict[str, Any], shaped: bool) -> tuple[str, ...]:
    """The shaped pulse corrects skew, and what it leaves is in the residual. Only its tones measure a ripple well."""
    if shaped:
        return RIPPLES
    known = tuple(name for name in SKEWS if figures[name] is not None)
    return known if known == SKEWS else (*known, SKEW_DIFFERENCE)


def _broken_by_antenna(figures: dict[str, Any], profile: Profile, shaped: bool) -> list[BrokenLimit]:
    antenna = figures["antenna"]
    if figures["dead"]:
        return [BrokenLimit(antenna, name="dead", text=f"antenna {antenna} is dead on {figures['dead']}")]
    broken = []
    for name in ("mismatch_db", *RESIDUALS, *DRIFTS, *_judged_across_the_band(figures, shaped)):
        limit = limit_of(name, profile)
        # A drift must pass its limit by three standard errors.
        doubt = 3 * figures[name.replace("drift", "drift_error")] if name in DRIFTS else 0
        if abs(figures[name]) - doubt > limit:
            text = f"antenna {antenna} has {name} {figures[name]:.3g}, and the limit is {limit:g}"
            broken.append(BrokenLimit(antenna, name, text, excess=abs(figures[name]) - doubt - limit))
    return broken
