"""The limits that the figures break, and the likely cause. A cause is named only if a figure shows it."""

import statistics
from typing import Any, NamedTuple

from ce_blocks.profiles import Profile

_SKEWS = ("rx_skew_symbols", "tx_skew_symbols")
_DRIFTS = ("drift_db_per_s", "drift_deg_per_s")
_RESIDUALS = ("residual_db", "residual_deg")
_MOST_UNEXPLAINED = 0.03
"""Of the downlink's power, beyond twice the noise. It is what 10 degrees RMS would leave."""

_FAST_CYCLES = 0.1
"""Doppler, in cycles a frame, beyond which the uplink cannot be followed well between two pilots."""

_HARMFUL_MOTION = 0.01
"""An EVM floor of -20 dB, at which 16 points begin to lose frames."""

_Broken = list[tuple[int | None, str, str]]
"""For each broken limit: the antenna, the figure's name, and a sentence."""


class _Cause(NamedTuple):
    text: str
    blames_array: bool = True


def judge(report: dict[str, Any], profile: Profile) -> dict[str, Any]:
    """The report's ``reciprocal``, ``passed``, ``verdict``, ``causes`` and ``failures``."""
    if _beyond_noise(report, "unexplained_share"):
        share = report["unexplained_share"]
        noise = report["noise_share"]
        failure = f"the best calibration leaves {share:.0%} of the downlink unexplained; noise would leave {noise:.2%}"
        return _judgement(*_disagreement(report, profile), [failure], reciprocal=False)
    broken = _broken_limits(report, profile)
    if _follows_a_slow_room(report, broken, profile):
        drift = max(abs(antenna["drift_db_per_s"]) for antenna in _live(report))
        failure = f"the mismatch of several antennas changes by up to {drift:.1f} dB/s as the room slowly moves"
        cause = f"Gains seldom drift so fast. Move the terminal during the test to be sure. {_path_advice(profile)}"
        verdict = "the uplink and the downlink are probably not the same channel"
        return _judgement(verdict, [cause], [failure], reciprocal=False)
    failures = [text for _, _, text in broken]
    if not broken:
        return _judgement(_pass(report), [], [])
    faults = _faults_of_antennas(report, broken, profile)
    rest = _remaining_cause(report, broken, profile, explained=bool(faults))
    verdict = "the array is not within its limits"
    if not faults and rest is not None and not rest.blames_array:
        verdict = "this run cannot judge the array"
    return _judgement(verdict, faults if rest is None else [*faults, rest.text], failures)


def _judgement(verdict: str, causes: list[str], failures: list[str], reciprocal: bool = True) -> dict[str, Any]:
    passed = not failures
    return {"reciprocal": reciprocal, "passed": passed, "verdict": verdict, "causes": causes, "failures": failures}


def _pass(report: dict[str, Any]) -> str:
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


def _follows_a_slow_room(report: dict[str, Any], broken: _Broken, profile: Profile) -> bool:
    """Over a fraction of a fade, two unrelated channels part steadily, which looks like a drift of every gain."""
    room = report["room"]
    if not room["moved"] or room["doppler_hz"] is None:
        return False
    limit = profile.limits.drift_db_per_s
    cycles = room["doppler_hz"] * room["frame_s"] * report["soundings"]
    past_limit = any(name == "drift_db_per_s" for _, name, _ in broken)
    several = len(_live(report)) > 2 and len(_odd_ones(report, "drift_db_per_s", limit)) > 1
    return cycles < 0.5 and past_limit and several


def _changes_fast(room: dict[str, Any]) -> bool:
    return room["doppler_hz"] is None or room["doppler_hz"] * room["frame_s"] > _FAST_CYCLES


def _broken_limits(report: dict[str, Any], profile: Profile) -> _Broken:
    limits = profile.limits
    broken: _Broken = []
    for antenna in report["antennas"]:
        m = antenna["antenna"]
        if antenna["dead"]:
            broken.append((m, "dead", f"antenna {m} is dead on {antenna['dead']}"))
            continue
        for name in ("mismatch_db", *_RESIDUALS, *_DRIFTS, *_SKEWS):
            limit = _limit(name, profile)
            doubt = 3 * antenna[name.replace("drift", "drift_error")] if name in _DRIFTS else 0
            if abs(antenna[name]) - doubt > limit:
                broken.append((m, name, f"antenna {m} has {name} {antenna[name]:.3g}, and the limit is {limit:g}"))
    if (scatter := report["scatter_deg"]) > limits.residual_deg:
        text = f"single frames scatter by {scatter:.1f} degrees RMS, and the limit is {limits.residual_deg:g}"
        broken.append((report["unsteady_antenna"], "scatter", text))
    if (floor := report["evm_floor_after_db"]) > limits.evm_floor_db:
        text = f"the EVM floor after calibration is {floor:.1f} dB, and the limit is {limits.evm_floor_db:g}"
        broken.append((None, "evm_floor", text))
    return broken


def _limit(name: str, profile: Profile) -> float:
    return profile.limits.skew_symbols if name in _SKEWS else getattr(profile.limits, name)


def _odd_ones(report: dict[str, Any], name: str, distance: float) -> set[int]:
    """The antennas that are this far from the median. The reference antenna may be the one at fault."""
    middle = statistics.median(antenna[name] for antenna in _live(report))
    return {antenna["antenna"] for antenna in _live(report) if abs(antenna[name] - middle) > distance}


def _faults_of_antennas(report: dict[str, Any], broken: _Broken, profile: Profile) -> list[str]:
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
        _DRIFTS: f"the mismatch drifts. {drift_advice}",
        _SKEWS: "the signal is early or late. Check the PPS and the lengths of the cables.",
    }
    dead = {antenna["antenna"] for antenna in report["antennas"] if antenna["dead"]}
    causes = [f"{_named(dead)}: almost no signal. {dead_advice}"] if dead else []
    for names, text in advice.items():
        if failed := {name for _, name, _ in broken if name in names}:
            suspects = set().union(*(_odd_ones(report, name, _limit(name, profile) / 2) for name in failed))
            causes.append(f"{_named(suspects, either=len(_live(report)) == 2)}: {text}")
    return causes


def _remaining_cause(report: dict[str, Any], broken: _Broken, profile: Profile, explained: bool) -> _Cause | None:
    """Why calibration falls short, unless a fault that is already ``explained`` accounts for it."""
    names = {name for _, name, _ in broken}
    method = profile.link.calibration
    room = report["room"]
    # A calibration always lags behind a drift, so that needs no second cause.
    if names & set(_DRIFTS) or (explained and not names & {*_RESIDUALS, "scatter"}):
        return None
    if method == "none" and names != {"scatter"}:
        return _Cause('The link does not calibrate itself, as link.calibration is "none".')
    failing = {m for m, name, _ in broken if name in _RESIDUALS}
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
    numbers = [str(m) for m in sorted(antennas)]
    if len(numbers) == 1 or either:
        return f"Antenna {' or '.join(numbers)}"
    return f"Antennas {', '.join(numbers)}"
