"""Says how a calibration file's conditions differ from a run's, by the keys of a profile."""

import json
import re
from typing import Any

from ce_blocks.profiles import _chain_settings
from ce_blocks.profiles.model import Profile
from ce_blocks.simulator.impairments.settings import PRESETS, Impairments

CHAINS_KEY = "simulated_chains"
"""The file's optional record of the settings behind its digest. It explains a refusal, and never decides one."""

_IMPAIRMENTS = "simulator.impairments"
_SIMULATOR = re.compile(r"simulator, seed (?P<seed>[0-9]{1,4000}), chains (?P<digest>[0-9a-f]{8})")
_LINK_KEYS = {"antennas": "link.antennas", "frequency_hz": "link.frequency_hz"}
_GAIN_KEYS = {key: f"array.{key}" for key in ("tx_gain_db", "rx_gain_db", "headroom_db")}
_MOST_CHARACTERS = 300


def differences(content: dict[str, Any], wanted: dict[str, Any], profile: Profile) -> list[str]:
    """A clause for each. ``content`` is the file's, and ``wanted`` holds the conditions of ``profile``."""
    saved = content["conditions"]
    keys = _LINK_KEYS | _GAIN_KEYS
    device = str(saved.get("device"))
    simulated = _SIMULATOR.fullmatch(device)
    radio = _radio_settings(device)
    present_radio = _radio_settings(wanted["device"])
    clauses = []
    if simulated and not present_radio:
        clauses = _simulator_differences(content, seed=int(simulated["seed"]), digest=simulated["digest"], run=profile)
    elif radio and present_radio:
        clauses = _compare(radio, present_radio)
    elif simulated or radio:
        keys = _LINK_KEYS  # the simulator has no gains to set beside a radio's
        clauses = [f"the array is {_kind(radio)} in the file and {_kind(present_radio)} in this run"]
    if not clauses and saved.get("device") != wanted["device"]:
        clauses = ["conditions.device in the file is damaged, and names neither the simulator nor a radio"]
    return clauses + [
        _clause(key, saved.get(name), wanted[name])
        for name, key in keys.items()
        if name in wanted and saved.get(name) != wanted[name]
    ]


def recorded_chains(content: dict[str, Any]) -> Impairments | None:
    """None if the file has no such record. A ``ValueError`` says how the record is damaged."""
    if CHAINS_KEY not in content:
        return None
    try:
        chains = Impairments.parse(content[CHAINS_KEY])
    except (ValueError, RecursionError) as error:
        first_fault = _shortened(str(error).partition("\n")[0])
        raise ValueError(f"its key {CHAINS_KEY} is damaged ({first_fault})") from None
    if not str(content["conditions"].get("device")).endswith(f"chains {_chain_settings.digest(chains)}"):
        raise ValueError(f"its key {CHAINS_KEY} is damaged (it does not agree with conditions.device)")
    return chains


def _radio_settings(device: str) -> dict[str, Any]:
    """The settings that ``conditions`` wrote into ``device``. There are none if it does not describe a radio."""
    driver, _, rest = device.partition(" ")
    rest, _, ports = rest.rpartition("], ports ")
    devices, _, channels = rest.rpartition(", channels [")
    tx_port, _, rx_port = ports.partition(" and ")
    numbers = channels.split(", ")
    if not devices or not all(re.fullmatch("[0-9]{1,4}", number) for number in numbers):
        return {}
    return {
        "array.driver": driver,
        "array.devices": devices.split("; "),
        "array.channels": [int(number) for number in numbers],
        "array.tx_antenna": None if tx_port == "None" else tx_port,
        "array.rx_antenna": None if rx_port == "None" else rx_port,
    }


def _kind(radio: dict[str, Any]) -> str:
    return f"a radio with array.driver {_shown(radio['array.driver'])}" if radio else "simulated"


def _simulator_differences(content: dict[str, Any], seed: int, digest: str, run: Profile) -> list[str]:
    clauses = _compare({"simulator.seed": seed}, {"simulator.seed": run.simulator.seed})
    present = run.simulator.impairments
    if digest == _chain_settings.digest(present):
        return clauses
    chains = None
    try:
        chains = recorded_chains(content)
    except ValueError as damage:
        clauses.append(str(damage))
    chains = chains or _chain_settings.guess(digest, present, run.link.antennas)
    if chains is not None:
        return clauses + _chain_differences(chains, present)
    values = ", ".join(f"{key} {_shown(value)}" for key, value in _chain_values(present).items())
    return [
        *clauses,
        f"at least one of these keys of {_IMPAIRMENTS} differs, but the file does not record their values "
        f"(this run has {values})",
    ]


def _chain_differences(saved: Impairments, present: Impairments) -> list[str]:
    saved_values = _chain_values(saved)
    present_values = _chain_values(present)
    fault_clauses = []
    if len(saved.faults) == len(present.faults):
        del saved_values["faults"]
        for index, (saved_fault, present_fault) in enumerate(zip(saved.faults, present.faults, strict=True)):
            fault_clauses += _compare(dict(saved_fault), dict(present_fault), f"{_IMPAIRMENTS}.faults[{index}].")
    return [*_compare(saved_values, present_values, f"{_IMPAIRMENTS}."), *fault_clauses, *_preset_hint(saved, present)]


def _chain_values(impairments: Impairments) -> dict[str, Any]:
    """Each fault has only the keys that a user would write."""
    faults = [fault.model_dump(exclude_defaults=True) for fault in impairments.faults]
    return {key: getattr(impairments, key) for key in _chain_settings.KEYS} | {"faults": faults}


def _preset_hint(saved: Impairments, present: Impairments) -> list[str]:
    """Most users never write the chains' spreads, and know them only as a preset."""

    def spreads(impairments: Impairments) -> tuple[float, float]:
        return impairments.chain_gain_db, impairments.chain_phase_deg

    return [
        f'the file\'s gain and phase spreads are those of {_IMPAIRMENTS}.preset "{name}", '
        f'and this run has "{present.preset}"'
        for name in PRESETS
        if name != present.preset and spreads(present) != spreads(saved) == spreads(Impairments.parse({"preset": name}))
    ]


def _compare(saved: dict[str, Any], present: dict[str, Any], prefix: str = "") -> list[str]:
    # By their text, because the digest tells 0.0 from -0.0.
    return [_clause(prefix + key, saved[key], present[key]) for key in saved if repr(saved[key]) != repr(present[key])]


def _clause(key: str, saved: Any, present: Any) -> str:
    return f"{key} is {_shown(saved)} in the file and {_shown(present)} in this run"


def _shown(value: Any) -> str:
    """JSON quotes text, and escapes whatever would upset a terminal."""
    return "not set" if value is None else _shortened(json.dumps(value))


def _shortened(text: str) -> str:
    return text if len(text) <= _MOST_CHARACTERS else f"{text[:_MOST_CHARACTERS]}..."
