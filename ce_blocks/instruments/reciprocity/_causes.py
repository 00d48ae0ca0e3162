"""The likely causes of the limits that an array breaks. A cause is named only if a figure shows it."""

import statistics
from typing import Any, NamedTuple

from ce_blocks.instruments.reciprocity._limits import (
    DRIFTS,
    RESIDUALS,
    RIPPLES,
    SKEW_DIFFERENCE,
    SKEWS,
    BrokenLimit,
    limit_of,
)
from ce_blocks.profiles import Profile

_FAST_CYCLES = 0.1
"""Doppler, in cycles a frame, beyond which the uplink cannot be followed well between two pilots."""

_UNCORRECTED_SYMBOLS = 0.1
"""A calibration that leaves this much skew has not found it."""

_LOST_SYMBOLS = 1.0
"""This much is no mere start-up error. It also upsets the terminal's timing, which looks like a ripple."""


class Cause(NamedTuple):
    text: str
    blames_array: bool = True


def live_antennas(report: dict[str, Any]) -> list[dict[str, Any]]:
    return [antenna for antenna in report["antennas"] if not antenna["dead"]]


def changes_fast(room: dict[str, Any]) -> bool:
    return room["doppler_hz"] is None or room["doppler_hz"] * room["frame_s"] > _FAST_CYCLES


def odd_ones(report: dict[str, Any], name: str, distance: float) -> set[int]:
    """The antennas whose figure ``name`` is more than ``distance`` from the median.

    The median is used because the reference antenna may be the one at fault.
    """
    known = [antenna for antenna in live_antennas(report) if antenna[name] is not None]
    middle = statistics.median(antenna[name] for antenna in known)
    return {antenna["antenna"] for antenna in known if abs(antenna[name] - middle) > distance}


def faults_of_antennas(report: dict[str, Any], broken: list[BrokenLimit], profile: Profile) -> list[str]:
    dead_advice = "Check cable and port."
    mismatch_advice = "Check the gain settings and any amplifier."
    drift_advice = "Let the radios warm up, and check that they share one reference."
    if report["room"]["moved"]:
        drift_advice += " If the drift stops in a still room, the two directions take different paths."
    else:
        unsure = "No motion was seen, so {} would look the same: move the terminal during the test."
        dead_advice += " " + unsure.format("a null in the room")
        mismatch_advice += " " + unsure.format("different paths in the two directions")
        drift_advice += " " + unsure.format("different paths that change very slowly")
    advice = {
        ("mismatch_db",): f"the transmit and receive gains differ. {mismatch_advice}",
        DRIFTS: f"the mismatch drifts. {drift_advice}",
        (*SKEWS, SKEW_DIFFERENCE): "the signal is early or late. Check the PPS and the lengths of the cables.",
        RIPPLES: "the mismatch ripples across the band. Check the filters, and the cables for reflections.",
    }
    if _uncorrected_skew(report) > _LOST_SYMBOLS:
        del advice[RIPPLES]
    dead = {antenna["antenna"] for antenna in report["antennas"] if antenna["dead"]}
    causes = [f"{_named(dead)}: almost no signal. {dead_advice}"] if dead else []
    for names, text in advice.items():
        failed = {limit.name for limit in broken if limit.name in names}
        if not failed:
            continue
        suspects: set[int] = set()
        for name in failed:
            suspects |= odd_ones(report, name, distance=limit_of(name, profile) / 2)
        who = _named(suspects, either=len(live_antennas(report)) == 2)
        causes.append(f"{who}: {text}")
    return causes


def remaining_cause(
    report: dict[str, Any], broken: list[BrokenLimit], profile: Profile, explained: bool
) -> Cause | None:
    """Why calibration falls short, unless a fault that is already ``explained`` accounts for it."""
    names = {limit.name for limit in broken}
    method = profile.link.calibration
    room = report["room"]
    # A calibration always lags behind a drift, so that needs no second cause.
    if names & set(DRIFTS):
        return None
    if explained and not names & {*RESIDUALS, "scatter"}:
        return None
    if method == "none" and names != {"scatter"}:
        return Cause('The link does not calibrate itself, as link.calibration is "none".')
    failing = {limit.antenna for limit in broken if limit.name in RESIDUALS}
    suspects = [antenna for antenna in live_antennas(report) if antenna["antenna"] in failing] or live_antennas(report)
    if report["pulse"] == "shaped" and names != {"scatter"} and (cause := _band_cause(report, profile)):
        return cause
    # A large array's calibration is noisier than a window, as each of its soundings takes several frames to come back.
    scale = max(profile.link.layout.feedback.parts, 1) ** 0.5
    noisy = all(antenna["residual_deg"] <= 2 * scale * antenna["noise_deg"] for antenna in suspects)
    if noisy and "scatter" not in names:
        noise = scale * max(antenna["noise_deg"] for antenna in suspects)
        text = f"The measurement's own noise, {noise:.1f} degrees RMS, is too much for these limits. Raise the gains."
        return Cause(text, blames_array=False)
    if room["continuous"] and changes_fast(room):
        text = "The room moves too fast to follow between two pilots. Hold it still, or shorten link.payload_symbols."
        return Cause(text, blames_array=False)
    if "scatter" in names:
        culprit = report["unsteady_antenna"]
        who = "The antennas" if culprit is None else _named({culprit})
        return Cause(f"{who}: the mismatch changes from frame to frame. Check the connectors and the reference.")
    if method == "feedback":
        text = 'The fed-back channel is out of date when it is used. Test with link.calibration = "terminal".'
        return Cause(text, blames_array=False)
    return Cause(
        "Calibration leaves more than noise or a steady drift explains. "
        "The plot shows whether the mismatch steps, wanders or follows the room."
    )


def _band_cause(report: dict[str, Any], profile: Profile) -> Cause | None:
    """Why the calibration of a shaped link does not hold across the band, if it does not."""
    limits = profile.limits
    if profile.link.calibration == "feedback":
        skews = [abs(antenna["tx_skew_symbols"] or 0) for antenna in live_antennas(report)]
        if max(report["room"]["delay_spread_symbols"], *skews) < limits.skew_symbols / 2:
            return None
        text = "Feedback has one value for each antenna, so it follows neither multipath nor skew."
        return Cause(f'{text} Test with link.calibration = "terminal".', blames_array=False)
    skew = _uncorrected_skew(report)
    if not report["settled"] and skew < _LOST_SYMBOLS:
        return Cause("The calibration had not settled on the skews. Run more frames.", blames_array=False)
    if skew > _UNCORRECTED_SYMBOLS:
        text = f"The calibration leaves a skew of {skew:.2g} symbols between transmitting and receiving."
        return Cause(f"{text} Check the PPS and the lengths of the cables.")
    return None


def _uncorrected_skew(report: dict[str, Any]) -> float:
    return max((abs(antenna.get("final_skew_symbols", 0)) for antenna in live_antennas(report)), default=0.0)


def _named(antennas: set[int], either: bool = False) -> str:
    """With only two antennas, ``either`` may be the one at fault."""
    numbers = [str(antenna) for antenna in sorted(antennas)]
    if len(numbers) == 1 or either:
        return f"Antenna {' or '.join(numbers)}"
    return f"Antennas {', '.join(numbers)}"
