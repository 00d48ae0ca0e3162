"""Which of the profile's limits the reciprocity test's figures break."""

from typing import Any, NamedTuple

from ce_blocks.profiles import Profile

SKEWS = ("rx_skew_symbols", "tx_skew_symbols")
DRIFTS = ("drift_db_per_s", "drift_deg_per_s")
RESIDUALS = ("residual_db", "residual_deg")


class BrokenLimit(NamedTuple):
    """``name`` is that of the figure, and ``text`` is a sentence for the user. ``antenna`` is None if none is known."""

    antenna: int | None
    name: str
    text: str


def broken_limits(report: dict[str, Any], profile: Profile) -> list[BrokenLimit]:
    limits = profile.limits
    broken = []
    for antenna in report["antennas"]:
        broken += _broken_by_antenna(antenna, profile)
    scatter = report["scatter_deg"]
    if scatter > limits.residual_deg:
        text = f"single frames scatter by {scatter:.1f} degrees RMS, and the limit is {limits.residual_deg:g}"
        broken.append(BrokenLimit(antenna=report["unsteady_antenna"], name="scatter", text=text))
    floor = report["evm_floor_after_db"]
    if floor > limits.evm_floor_db:
        text = f"the EVM floor after calibration is {floor:.1f} dB, and the limit is {limits.evm_floor_db:g}"
        broken.append(BrokenLimit(antenna=None, name="evm_floor", text=text))
    return broken


def limit_of(name: str, profile: Profile) -> float:
    return profile.limits.skew_symbols if name in SKEWS else getattr(profile.limits, name)


def _broken_by_antenna(figures: dict[str, Any], profile: Profile) -> list[BrokenLimit]:
    antenna = figures["antenna"]
    if figures["dead"]:
        return [BrokenLimit(antenna, name="dead", text=f"antenna {antenna} is dead on {figures['dead']}")]
    broken = []
    for name in ("mismatch_db", *RESIDUALS, *DRIFTS, *SKEWS):
        limit = limit_of(name, profile)
        # A drift must pass its limit by three standard errors.
        doubt = 3 * figures[name.replace("drift", "drift_error")] if name in DRIFTS else 0
        if abs(figures[name]) - doubt > limit:
            text = f"antenna {antenna} has {name} {figures[name]:.3g}, and the limit is {limit:g}"
            broken.append(BrokenLimit(antenna, name, text))
    return broken
