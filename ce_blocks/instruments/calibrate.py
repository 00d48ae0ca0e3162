"""Measures the array's calibration, for saving."""

import time
from typing import Any

import numpy as np

from ce_blocks.blocks import Calibrator
from ce_blocks.blocks._kernels import load_kernels
from ce_blocks.blocks._self_soundings import SelfSoundings
from ce_blocks.errors import LinkError
from ce_blocks.flowgraphs import array, loopback
from ce_blocks.instruments._checked_calibrator import CheckedCalibrator
from ce_blocks.instruments.loopback import Progress, run_link
from ce_blocks.maths._jit import streaming
from ce_blocks.profiles import Job, Profile, calibration_file
from ce_blocks.profiles.radios import one_radio, simulated_air
from ce_blocks.radios import Radio

_REMARKS = ("calibration_measurements", "recalibrations", "residual_db", "residual_deg", "moved")
_MOST_UNEXPLAINED = 0.2
"""Of the soundings' power. With that much noise, the terminal could not have read their headers."""


def calibrate(profile: Profile, frames: int, progress: Progress | None = None) -> dict[str, Any]:
    """The content of a calibration file, from ``frames`` soundings by the profile's method.

    A fit whose residual is past the profile's limits raises ``LinkError``.
    """
    link = profile.link
    if link.antennas < 2 or link.calibration not in ("terminal", "internal"):
        raise ValueError(
            f"calibrating takes two or more antennas and the method terminal or internal, "
            f"got {link.antennas} and {link.calibration}"
        )
    profile = profile.with_link(calibration_file=None)
    calibrator = CheckedCalibrator(profile)
    if link.calibration == "internal":
        result = _without_terminal(profile, calibrator, frames)
    else:
        job = Job(frames=frames)
        terminal_is_elsewhere = profile.array is not None and profile.terminal is None
        # Without a code, it sends however bad the link is. A terminal elsewhere must keep its frame, though.
        uncoded = profile.with_link(code="none")
        if not terminal_is_elsewhere or uncoded.link.layout == link.layout:
            profile = uncoded
        graph = array.build(profile, job) if terminal_is_elsewhere else loopback.build(profile, job)
        graph.replace(calibrator=calibrator)
        result = run_link(graph, job, progress).blocks["calibrator"]
    if "residual_deg" not in result:
        raise LinkError(f"{frames} frames gave too few measurements to calibrate {link.antennas} antennas")
    if result["deaf"] or link.antennas - len(result["dead"]) < 2:
        raise LinkError(
            f"no calibration is saved, as these antennas have almost no signal in one direction or both: "
            f"{', '.join(map(str, result['dead']))}. Check cables and ports, and that none is in a null of the room"
        )
    if result["residual_db"] > profile.limits.residual_db or result["residual_deg"] > profile.limits.residual_deg:
        raise LinkError(_refusal(result, profile))
    remarks = {"method": link.calibration} | {key: result[key] for key in _REMARKS if key in result}
    if "chain_delays_symbols" in result:
        remarks["delays_s"] = [delay / link.symbol_rate_hz for delay in result["chain_delays_symbols"]]
    return calibration_file.to_json(profile, np.array(result["coefficients"]) @ [1, 1j], **remarks)


def _refusal(result: dict[str, Any], profile: Profile) -> str:
    limits = profile.limits
    unexplained = result.get("unexplained_share", 0)
    text = (
        f"the calibration does not hold, and is not saved: its residual is {result['residual_db']:.2f} dB and "
        f"{result['residual_deg']:.1f} degrees RMS, and the limits are {limits.residual_db:g} and "
        f"{limits.residual_deg:g}. "
    )
    if unexplained > _MOST_UNEXPLAINED:
        return text + (
            f"The best fit leaves {unexplained:.0%} of the soundings unexplained, so the two directions are probably "
            "not the same channel. Check that each end transmits and receives on one antenna and at one frequency"
        )
    return text + (
        "The fit changes from one part of the run to another. `ce-blocks run reciprocity` shows whether that is "
        "drift, noise, or air that is not reciprocal"
    )


def _without_terminal(profile: Profile, calibrator: Calibrator, frames: int) -> dict[str, Any]:
    layout = profile.link.layout
    antennas = profile.link.antennas
    period = layout.frame_samples
    tones = SelfSoundings(antennas, layout)
    if profile.simulated:
        air = simulated_air(profile, layout)
        air.terminal.silent_until((frames + 2) * period)
        radio: Radio = air.array
    else:
        radio = one_radio(profile, "array")
    load_kernels(_sound_alone, radio, tones, calibrator)
    try:
        with streaming():
            _sound_alone(radio, tones, calibrator, frames, period)
    finally:
        radio.close()
    return calibrator.result()


def _sound_alone(radio: Radio, tones: SelfSoundings, calibrator: Calibrator, frames: int, period: int) -> None:
    radio.open()
    for frame in range(frames):
        radio.transmit_alone(frame * period, tones.antenna(frame), tones.samples(frame))
    radio.silent_until(frames * period)
    held = np.empty((radio.channels, 0), np.complex64)
    for frame in range(frames):
        while held.shape[1] < period:
            if (samples := radio.receive()) is None:
                time.sleep(0.002)
            else:
                held = np.concatenate([held, samples], axis=1)
        calibrator.work(tones.coupling(frame, held))
        held = held[:, period:]
