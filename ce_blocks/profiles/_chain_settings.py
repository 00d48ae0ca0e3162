"""The settings of the simulator's chains that a calibration depends on, and the digest that stands for them."""

import hashlib
import json
from collections.abc import Iterator
from itertools import islice, product
from typing import Any

from ce_blocks.simulator.impairments.settings import PRESETS, AntennaFault, Impairments

KEYS = ("chain_gain_db", "chain_phase_deg", "chain_skew_s", "faults")

_USUAL_SKEWS_S = [float(f"{nanoseconds}e-9") for nanoseconds in (0, 1, 2, *range(5, 1001, 5))]
_USUAL_SPREADS = {
    "chain_gain_db": [tenths / 10 for tenths in range(401)],
    "chain_phase_deg": [halves / 2 for halves in range(361)],
    "chain_skew_s": _USUAL_SKEWS_S,
}
_USUAL_GAINS_DB = [float(gain) for gain in range(-40, 41)]
_USUAL_PHASES_DEG = [float(phase) for phase in range(-180, 181, 5)]
_USUAL_FAULTS: dict[str, list[Any]] = {
    "dead": ["no", "tx", "rx", "both"],
    "tx_gain_db": _USUAL_GAINS_DB,
    "rx_gain_db": _USUAL_GAINS_DB,
    "tx_phase_deg": _USUAL_PHASES_DEG,
    "rx_phase_deg": _USUAL_PHASES_DEG,
    "skew_s": _USUAL_SKEWS_S,
    "tx_skew_s": [0.0],
    "rx_skew_s": [0.0],
    "gain_drift_db_per_s": [0.0],
    "phase_drift_deg_per_s": [0.0],
}
_MOST_GUESSES = 10_000
"""The digest has 32 bits, so the chance that a wrong guess fits it stays under 3 in a million."""


def digest(impairments: Impairments) -> str:
    return hashlib.sha256(_as_json(impairments).encode()).hexdigest()[:8]


def covered(impairments: Impairments) -> dict[str, Any]:
    """What goes into the digest."""
    return json.loads(_as_json(impairments))


def guess(wanted_digest: str, present: Impairments, antennas: int) -> Impairments | None:
    """Settings near the ``present`` ones that have that digest, if a short search finds any."""
    # A guess takes longer with every fault, and a refusal must stay quick.
    guesses = islice(_guesses(present, antennas), _MOST_GUESSES // (1 + len(present.faults) // 4))
    return next((settings for settings in guesses if digest(settings) == wanted_digest), None)


def _as_json(impairments: Impairments) -> str:
    # A one-way skew counts only if it is set, so that files from before those keys still match.
    one_way = ("tx_skew_s", "rx_skew_s")
    unset = {
        index: {key for key in one_way if not getattr(fault, key)} for index, fault in enumerate(impairments.faults)
    }
    keys = set(KEYS)
    if not impairments.chain_skew_s:
        keys.remove("chain_skew_s")
    return impairments.model_dump_json(include=keys, exclude={"faults": unset})


def _guesses(present: Impairments, antennas: int) -> Iterator[Impairments]:
    """The likeliest come first: a preset, then one change to the present settings, then one change to a preset."""
    presets = [Impairments.parse({"preset": name}) for name in PRESETS]
    yield from presets
    for preset in presets:
        yield preset.model_copy(update={"faults": present.faults})
    for start in (present, *presets):
        for key, values in _USUAL_SPREADS.items():
            for value in values:
                yield start.model_copy(update={key: value})
        for faults in _other_faults(start.faults, antennas):
            yield start.model_copy(update={"faults": faults})


def _other_faults(faults: tuple[AntennaFault, ...], antennas: int) -> Iterator[tuple[AntennaFault, ...]]:
    """None at all, one fewer, one with another value, or one more antenna that is dead."""
    yield ()
    for index in range(len(faults)):
        yield faults[:index] + faults[index + 1 :]
    for index, fault in enumerate(faults):
        for key, values in ({"antenna": list(range(antennas))} | _USUAL_FAULTS).items():
            for value in values:
                yield *faults[:index], fault.model_copy(update={key: value}), *faults[index + 1 :]
    for antenna, dead in product(range(antennas), ("tx", "rx", "both")):
        yield *faults, AntennaFault(antenna=antenna, dead=dead)
