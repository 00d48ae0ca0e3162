"""The reciprocity test's verdict, and the likely causes of a failure. A cause is named only if a figure shows it."""

import statistics
from typing import Any, NamedTuple

from ce_blocks.instruments.reciprocity._limits import DRIFTS, RESIDUALS, SKEWS, BrokenLimit, broken_limits, limit_of
from ce_blocks.profiles import Profile

_MOST_UNEXPLAINED = 0.03
"""The share of the downlink's power that may stay unexplained, beyond twice the noise. 10 degrees RMS leaves this."""

_FAST_CYCLES = 0.1
"""Doppler, in cycles a frame, beyond which the uplink cannot be followed well between two pilots."""

_HARMFUL_MOTION = 0.01
"""An EVM floor of -20 dB, at which 16 points begin to lose frames."""


class _Cause(NamedTuple):
    text: str
    blames_array: bool = True


def judge(report: dict[str, Any], profile: Profile) -> dict[str, Any]:
    """The report's ``reciprocal``, ``passed``, ``verdict``, ``causes`` and ``failures``."""
    if _beyond_noise(report, "unexplained_share"):
        share = report["unexplained_share"]
        noise = report["noise_share"]
        failure = f"the best calibration leaves {share:.0%} of the downlink unexplained; noise would leave {noise:.2%}"
        verdict, causes = _disagreement(report, profile)
        return _judgement(verdict, causes, failures=[failure], reciprocal=False)
    broken = broken_limits(report, profile)
    if _follows_a_slow_room(report, broken, profile):
        drift = max(abs(antenna["drift_db_per_s"]) for antenna in _live(report))
        failure = f"the mismatch of several antennas changes by up to {drift:.1f} dB/s as the room slowly moves"
        cause = f"Gains seldom drift so fast. Move the terminal during the test to be sure. {_path_advice(profile)}"
        verdict = "the uplink and the downlink are probably not the same channel"
        return _judgement(verdict, causes=[cause], failures=[failure], reciprocal=False)
    if not broken:
        return _judgement(_passing_verdict(report), causes=[], failures=[])
    verdict = "the array is not within its limits"
    causes = _faults_of_antennas(report, broken, profile)
    remaining = _remaining_cause(report, broken, profile, explained=bool(causes))
    if remaining is not None:
        if not causes and not remaining.blames_array:
            verdict = "this run cannot judge the array"
        causes.append(remaining.text)
    return _judgement(verdict, causes, failures=[limit.text for limit in broken])


def _judgement(verdict: str, causes: list[str], failures: list[str], reciprocal: bool = True) -> dict[str, Any]:
    passed = not failures
    return {"reciprocal": reciprocal, "passed": passed, "verdict": verdict, "causes": causes, "failures": failures}


def _passing_verdict(report: dict[str, Any]) -> str:
    verdict = "the two directions agree, and the array is within every limit"
    floor_db = report["room"]["evm_floor_db"]
    # The floor includes the estimates' noise, which is not the room's doing.
    if floor_db is not None and 10 ** (floor_db / 10) > max(_HARMFUL_MOTION, 20 * report["noise_share"]):
        return f"{verdict}, but the room moves too fast for the link"
    return verdict


def _live(report: dict[str, Any]) -> list[dict[str, Any]]:
    return [antenna for antenna in report["antennas"] if not antenna["dead"]]


def _beyond_noise(report: dict[str, Any], share: str) -> bool:
    return bool(report[share] - 2 * report["noise_share"] > _MOST_UNEXPLAINED)


def _path_advice(profile: Profile) -> str:
    advice = "Check that each end transmits and receives on one antenna and at one frequency"
    if profile.link.calibration == "feedback":
        return f"{advice}, if you mean to use reciprocity. A link with feedback does not need it."
    return f'{advice}, or else use link.calibration = "feedback".'


def _disagreement(report: dict[str, Any], profile: Profile) -> tuple[str, list[str]]:
    """The verdict and its causes, when no calibration takes the uplink to the downlink."""
    if not _beyond_noise(report, "unexplained_amplitude_share"):
        verdict = "the two directions agree in amplitude, but their phases do not hold"
        causes = ["The chains' phases jump or wander. Check that they share one reference, and that none is retuned."]
    else:
        verdict = "the uplink and the downlink are not the same channel"
        causes = [
            "Their amplitudes differ as well as their phases, so the two directions probably take different paths. "
            + _path_advice(profile)
        ]
    if _changes_fast(report["room"]):
        causes.append(
            "The channel also changes much from one frame to the next. If it does so between a pilot and its "
            "sounding, that alone would give this result: hold the room still, or shorten link.payload_symbols."
        )
    return verdict, causes


def _follows_a_slow_room(report: dict[str, Any], broken: list[BrokenLimit], profile: Profile) -> bool:
    """Over a fraction of a fade, two unrelated channels part steadily, which looks like a drift of every gain."""
    room = report["room"]
    if not room["moved"] or room["doppler_hz"] is None:
        return False
    cycles = room["doppler_hz"] * room["frame_s"] * report["soundings"]
    past_limit = any(limit.name == "drift_db_per_s" for limit in broken)
    several = len(_live(report)) > 2 and len(_odd_ones(report, "drift_db_per_s", profile.limits.drift_db_per_s)) > 1
    return cycles < 0.5 and past_limit and several


def _changes_fast(room: dict[str, Any]) -> bool:
    return room["doppler_hz"] is None or room["doppler_hz"] * room["frame_s"] > _FAST_CYCLES


def _odd_ones(report: dict[str, Any], name: str, distance: float) -> set[int]:
    """The antennas whose figure ``name`` is more than ``distance`` from the median.

    The median is used because the reference antenna may be the one at fault.
    """
    middle = statistics.median(antenna[name] for antenna in _live(report))
    return {antenna["antenna"] for antenna in _live(report) if abs(antenna[name] - middle) > distance}


def _faults_of_antennas(report: dict[str, Any], broken: list[BrokenLimit], profile: Profile) -> list[str]:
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
        SKEWS: "the signal is early or late. Check the PPS and the lengths of the cables.",
    }
    dead = {antenna["antenna"] for antenna in report["antennas"] if antenna["dead"]}
    causes = [f"{_named(dead)}: almost no signal. {dead_advice}"] if dead else []
    for names, text in advice.items():
        failed = {limit.name for limit in broken if limit.name in names}
        if not failed:
            continue
        suspects: set[int] = set()
        for name in failed:
            suspects |= _odd_ones(report, name, distance=limit_of(name, profile) / 2)
        who = _named(suspects, either=len(_live(report)) == 2)
        causes.append(f"{who}: {text}")
    return causes


def _remaining_cause(
    report: dict[str, Any], broken: list[BrokenLimit], profile: Profile, explained: bool
) -> _Cause | None:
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
        return _Cause('The link does not calibrate itself, as link.calibration is "none".')
    failing = {limit.antenna for limit in broken if limit.name in RESIDUALS}
    suspects = [antenna for antenna in _live(report) if antenna["antenna"] in failing] or _live(report)
    # A large array's calibration is noisier than a window, as each of its soundings takes several frames to come back.
    scale = max(profile.link.layout.feedback.parts, 1) ** 0.5
    noisy = all(antenna["residual_deg"] <= 2 * scale * antenna["noise_deg"] for antenna in suspects)
    if noisy and "scatter" not in names:
        noise = scale * max(antenna["noise_deg"] for antenna in suspects)
        text = f"The measurement's own noise, {noise:.1f} degrees RMS, is too much for these limits. Raise the gains."
        return _Cause(text, blames_array=False)
    if room["continuous"] and _changes_fast(room):
        text = "The room moves too fast to follow between two pilots. Hold it still, or shorten link.payload_symbols."
        return _Cause(text, blames_array=False)
    if "scatter" in names:
        culprit = report["unsteady_antenna"]
        who = "The antennas" if culprit is None else _named({culprit})
        return _Cause(f"{who}: the mismatch changes from frame to frame. Check the connectors and the reference.")
    if method == "feedback":
        text = 'The fed-back channel is out of date when it is used. Test with link.calibration = "terminal".'
        return _Cause(text, blames_array=False)
    return _Cause(
        "Calibration leaves more than noise or a steady drift explains. "
        "The plot shows whether the mismatch steps, wanders or follows the room."
    )


def _named(antennas: set[int], either: bool = False) -> str:
    """With only two antennas, ``either`` may be the one at fault."""
    numbers = [str(antenna) for antenna in sorted(antennas)]
    if len(numbers) == 1 or either:
        return f"Antenna {' or '.join(numbers)}"
    return f"Antennas {', '.join(numbers)}"
