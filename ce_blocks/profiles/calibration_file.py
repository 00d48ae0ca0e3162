"""A saved calibration, which holds only for the device, frequency and gains that it was measured with."""

import json
import logging
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ce_blocks.maths import checks
from ce_blocks.profiles import _chain_settings, _mismatch
from ce_blocks.profiles.model import Profile
from ce_blocks.profiles.reading import read_text
from ce_blocks.radios.settings import RadioSettings

FORMAT = "ce-blocks calibration"
VERSION = 1


def conditions(profile: Profile) -> dict[str, Any]:
    """All that the array's chains depend on, as far as a profile says."""
    simulator = profile.simulator
    link = profile.link
    radio = _real_array(profile)
    if radio is None:
        device = f"simulator, seed {simulator.seed}, chains {_chain_settings.digest(simulator.impairments)}"
        gains = {"tx_gain_db": 0.0, "rx_gain_db": 0.0}
    else:
        device = (
            f"{radio.driver} {'; '.join(radio.devices)}, channels {list(radio.channels)}, "
            f"ports {radio.tx_antenna} and {radio.rx_antenna}"
        )
        gains = {"tx_gain_db": radio.tx_gain_db, "rx_gain_db": radio.rx_gain_db, "headroom_db": radio.headroom_db}
    return {"device": device, "antennas": link.antennas, "frequency_hz": link.carrier_hz} | gains


def _real_array(profile: Profile) -> RadioSettings | None:
    """None if the array's chains are the simulator's, in this program or behind ZeroMQ."""
    return profile.array if profile.radiates(("array",)) else None


def to_json(profile: Profile, coefficients: NDArray[np.complex128], **remarks: Any) -> dict[str, Any]:
    """The content of a calibration file. ``remarks`` are stored as further keys, and only ``delays_s`` is read back."""
    pairs = [[value.real, value.imag] for value in coefficients.tolist()]
    content = {"format": FORMAT, "version": VERSION, "conditions": conditions(profile), "coefficients": pairs}
    if _real_array(profile) is None:
        content[_mismatch.CHAINS_KEY] = _chain_settings.covered(profile.simulator.impairments)
    return content | remarks


def read_coefficients(profile: Profile) -> NDArray[np.complex128] | None:
    """The coefficients in the profile's ``calibration_file``, or None if it names none."""
    coefficients, _ = _read_calibration(profile)
    return coefficients


def _read_calibration(profile: Profile) -> tuple[NDArray[np.complex128] | None, NDArray[np.float64] | None]:
    """The coefficients, and the chains' delays in symbols, as far as there is a file that has them."""
    name = profile.link.calibration_file
    if name is None:
        return None, None
    text = read_text(Path(name))
    try:
        content = json.loads(text)
        coefficients = _coefficients(content, profile)
        delays = _delays(content, profile)
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"calibration file {name}: not JSON: {error}") from None
    except ValueError as error:
        raise ValueError(f"calibration file {name}: {error}") from None
    try:
        _mismatch.recorded_chains(content)
    except ValueError as damage:
        logging.getLogger("ce_blocks").warning("calibration file %s matches this run and is used, but %s", name, damage)
    return coefficients, delays


def _coefficients(content: Any, profile: Profile) -> NDArray[np.complex128]:
    if (
        not isinstance(content, dict)
        or content.get("format") != FORMAT
        or not isinstance(content.get("conditions"), dict)
    ):
        raise ValueError("it is not one that `ce-blocks calibrate` wrote")
    if content.get("version") != VERSION:
        raise ValueError(f"it has format version {content.get('version')!r}, and this release reads {VERSION}")
    wanted = conditions(profile)
    if any(content["conditions"].get(key) != value for key, value in wanted.items()):
        differences = "; ".join(_mismatch.differences(content, wanted, profile))
        raise ValueError(
            f"it does not match this run: {differences}. Use the file's settings, or run `ce-blocks calibrate` again"
        )
    pairs = checks.finite("coefficients", content.get("coefficients", "none"))
    if pairs.shape != (wanted["antennas"], 2) or not pairs.any():
        raise ValueError(f"coefficients must be {wanted['antennas']} pairs of real and imaginary parts, not all zero")
    return pairs[:, 0] + 1j * pairs[:, 1]


def _delays(content: dict[str, Any], profile: Profile) -> NDArray[np.float64] | None:
    if "delays_s" not in content:
        return None
    link = profile.link
    return checks._chain_delays("delays_s", content["delays_s"], link.antennas, symbol=1 / link.symbol_rate_hz)
