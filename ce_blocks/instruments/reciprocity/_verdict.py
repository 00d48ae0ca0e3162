"""The reciprocity test's verdict: whether the two directions are one channel, and whether the array is fit."""

from typing import Any

from ce_blocks.instruments.reciprocity._causes import (
    changes_fast,
    faults_of_antennas,
    live_antennas,
    odd_ones,
    remaining_cause,
)
from ce_blocks.instruments.reciprocity._limits import BrokenLimit, broken_limits
from ce_blocks.instruments.reciprocity._spread_doubt import (
    HARMFUL_SPREAD_SYMBOLS,
    may_be_the_spread,
    spread_advice,
    unfollowed_spread,
)
from ce_blocks.profiles import Profile

_MOST_UNEXPLAINED = 0.03
"""The share of the downlink's power that may stay unexplained, beyond twice the noise. 10 degrees RMS leaves this."""

_HARMFUL_MOTION = 0.01
"""An EVM floor of -20 dB, at which 16 points begin to lose frames."""

_NO_JUDGEMENT = "this run cannot judge the array"


def judge(report: dict[str, Any], profile: Profile) -> dict[str, Any]:
    """The report's ``reciprocal``, ``passed``, ``verdict``, ``causes`` and ``failures``.

    ``reciprocal`` is None if the room's delay spread hides it.
    """
    spread = unfollowed_spread(report)
    if _beyond_noise(report, "unexplained_share"):
        share = report["unexplained_share"]
        noise = report["noise_share"]
        failure = f"the best calibration leaves {share:.0%} of the downlink unexplained; noise would leave {noise:.2%}"
        if share - 2 * noise - _MOST_UNEXPLAINED < spread**2:
            advice = spread_advice(report["pulse"], spread, profile)
            return _judgement(_NO_JUDGEMENT, causes=[advice], failures=[failure], reciprocal=None)
        verdict, causes = _disagreement(report, profile)
        return _judgement(verdict, causes, failures=[failure], reciprocal=False)
    all_broken = broken_limits(report, profile)
    broken = [limit for limit in all_broken if not may_be_the_spread(limit, report)]
    if _follows_a_slow_room(report, broken, profile):
        drift = max(abs(antenna["drift_db_per_s"]) for antenna in live_antennas(report))
        failure = f"the mismatch of several antennas changes by up to {drift:.1f} dB/s as the room slowly moves"
        cause = f"Gains seldom drift so fast. Move the terminal during the test to be sure. {_path_advice(profile)}"
        verdict = "the uplink and the downlink are probably not the same channel"
        return _judgement(verdict, causes=[cause], failures=[failure], reciprocal=False)
    if not all_broken:
        return _judgement(_passing_verdict(report), causes=[], failures=[])
    causes = faults_of_antennas(report, broken, profile)
    blames_array = bool(causes)
    if broken and (remaining := remaining_cause(report, broken, profile, explained=bool(causes))):
        blames_array = blames_array or remaining.blames_array
        causes.append(remaining.text)
    if broken != all_broken:
        causes.append(spread_advice(report["pulse"], spread, profile))
    verdict = "the array is not within its limits" if blames_array else _NO_JUDGEMENT
    return _judgement(verdict, causes, failures=[limit.text for limit in all_broken])


def _judgement(verdict: str, causes: list[str], failures: list[str], reciprocal: bool | None = True) -> dict[str, Any]:
    passed = not failures
    return {"reciprocal": reciprocal, "passed": passed, "verdict": verdict, "causes": causes, "failures": failures}


def _passing_verdict(report: dict[str, Any]) -> str:
    verdict = "the two directions agree, and the array is within every limit"
    floor_db = report["room"]["evm_floor_db"]
    # The floor includes the estimates' noise, which is not the room's doing.
    if floor_db is not None and 10 ** (floor_db / 10) > max(_HARMFUL_MOTION, 20 * report["noise_share"]):
        return f"{verdict}, but the room moves too fast for the link"
    if unfollowed_spread(report) > HARMFUL_SPREAD_SYMBOLS:
        return f"{verdict}, but the room's delay spread is too much for the link's pulse"
    return verdict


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
    if changes_fast(report["room"]):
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
    several = (
        len(live_antennas(report)) > 2 and len(odd_ones(report, "drift_db_per_s", profile.limits.drift_db_per_s)) > 1
    )
    return cycles < 0.5 and past_limit and several
