"""Our tags as GNU Radio's stream tags and messages, and back. Values are PMTs in the form that ``pmt`` gives."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ce_blocks.air.control import RATIO_STEPS, quantise_ratio
from ce_blocks.blocks.burst_precoder import UserGains
from ce_blocks.blocks.coding_tags import LdpcOutcome, LdpcParameters, LdpcRate, SymbolNoise
from ce_blocks.blocks.tags import (
    BurstEnd,
    BurstPayload,
    BurstStart,
    ChannelEstimate,
    ExpectedRadius,
    NoiseLevel,
    Selection,
    Tag,
)
from ce_blocks.blocks.wideband_tags import TurnedBurst
from ce_blocks.coding import LdpcCode
from ce_blocks.interop import pmt
from ce_blocks.maths import FAMILIES, Constellation, checks

UNTIMED = -1
"""The time of a burst that came with no ``tx_time``."""

Entry = tuple[str, Any]
_ORDER = {"noise_variance": 0, "channel": 1, "constellation": 2}
_MESSAGE_KEYS = (*_ORDER, "outer_radius", "symbol_noise")


@dataclass(frozen=True, eq=False)
class Points(Tag):
    """A constellation of the user's own, by label and in units of R."""

    points: np.ndarray


@dataclass(frozen=True)
class OuterRadius(Tag):
    """The amplitude at which the constellation's outer circle arrives."""

    radius: float


@dataclass(frozen=True, eq=False)
class Foreign(Tag):
    """Somebody else's stream tag, which keeps its place. ``value`` is the serialised PMT."""

    key: str
    value: np.ndarray


@dataclass(frozen=True)
class Unreadable(Tag):
    """Stands for the stream tags on a sample, if one of them was bad. The samples around it are still good."""

    reason: str


class _MaybeInterleaved(ChannelEstimate):
    """It came as an even number of real floats, which may have been meant as I and Q in turn."""


_NUMBER_TAGS = {
    "noise_variance": NoiseLevel,
    "outer_radius": OuterRadius,
    "expected_radius": ExpectedRadius,
    "symbol_noise": SymbolNoise,
}


def to_tags(entries: Iterable[Entry], sample_rate_hz: float = 1.0) -> list[Tag]:
    """The stream tags on one sample, except ``tx_eob``, which belongs after it.

    A channel comes before its constellation.
    """
    tags: list[Tag] = []
    start = None
    exact_time: list[Tag] = []
    for key, value in sorted(entries, key=lambda entry: _ORDER.get(entry[0], len(_ORDER))):
        if key == "channel":
            tags.append(_channel(value))
        elif key == "constellation":
            tags.append(_constellation(value))
        elif key == "ldpc":
            tags.append(_ldpc(value))
        elif key == "ce_turned":
            tags.append(TurnedBurst())
        elif key in _NUMBER_TAGS:
            tags.append(_NUMBER_TAGS[key](checks.positive(key, value)))
        elif key == "tx_time":
            seconds, fraction = _check_time(value)
            start = round(seconds * sample_rate_hz) + round(fraction * sample_rate_hz)
            if _time_of(start, sample_rate_hz) != value:  # it lies between our samples
                exact_time = [_foreign(key, value)]
        elif key == "tx_sob":
            if start is None:
                start = UNTIMED
        elif key != "tx_eob":
            tags.append(_foreign(key, value))
    if start is None:
        return tags
    return [*tags, BurstStart(time=start, frame=0), *exact_time]


def to_entries(tag: Tag, sample_rate_hz: float = 1.0) -> Iterator[Entry]:
    """There are none for a tag that only our own blocks understand."""
    if isinstance(tag, ChannelEstimate):
        single = tag.h.astype(np.complex64)
        # Rounding could take r/R past that of the constellation that was chosen for it.
        yield "channel", single if np.array_equal(single, tag.h) else tag.h
    elif isinstance(tag, Selection):
        description = vars(tag) | {"ratio": tag.ratio}
        if not tag.silent:
            description["points"] = tag.constellation.points.astype(np.complex64)
        yield "constellation", description
    elif isinstance(tag, Points):
        yield "constellation", tag.points
    elif isinstance(tag, NoiseLevel) and tag.variance > 0:  # a reader would refuse 0, and the tags beside it
        yield "noise_variance", float(tag.variance)
    elif isinstance(tag, OuterRadius):
        yield "outer_radius", tag.radius
    elif isinstance(tag, ExpectedRadius):
        yield "expected_radius", tag.radius
    elif isinstance(tag, SymbolNoise):
        yield "symbol_noise", float(tag.variance)
    elif isinstance(tag, LdpcParameters):
        yield "ldpc", asdict(tag)
    elif isinstance(tag, LdpcOutcome):
        yield "ldpc_outcome", asdict(tag)
    elif isinstance(tag, UserGains):
        yield "user_gains", {"gains": tag.gains, "evm_db": tag.evm_db, "aclr_db": tag.aclr_db}
    elif isinstance(tag, TurnedBurst):
        yield "ce_turned", True
    elif isinstance(tag, BurstStart):
        yield "tx_sob", True
        if tag.time != UNTIMED:
            yield "tx_time", _time_of(tag.time, sample_rate_hz)
    elif isinstance(tag, BurstEnd):
        yield "tx_eob", True
    elif isinstance(tag, Foreign):
        yield tag.key, pmt.loads(tag.value.tobytes())


def from_message(message: Any) -> list[Tag]:
    """A vector is a channel. A dict, or a pair of a name and a value, is as stream tags. A PDU is both."""
    if isinstance(message, np.ndarray):
        entries: dict[Any, Any] = {"channel": message}
    elif isinstance(message, pmt.Pair) and isinstance(message.car, str):
        entries = {message.car: message.cdr}
    elif isinstance(message, pmt.Pair) and isinstance(message.car, dict | None):
        entries = (message.car or {}) | {"channel": message.cdr}
    elif isinstance(message, dict):
        entries = {"constellation": message} if "size" in message else message
    else:
        raise ValueError(f"a message must be a PDU, a vector, a dict or a named pair, got {type(message).__name__}")
    known = [(key, entries[key]) for key in _MESSAGE_KEYS if key in entries]
    if not known:
        raise ValueError(
            "a message must give channel, constellation, noise_variance, outer_radius or symbol_noise, "
            f"got {list(entries)}"
        )
    return to_tags(known)


def to_messages(tags: Iterable[Tag]) -> list[pmt.Pair]:
    """A PDU for each channel vector, whose metadata holds the constellation and code rate that follow it, if any.

    A received burst's bytes are a PDU too, whose metadata gives the sample at which it began.
    """
    messages: list[pmt.Pair] = []
    for tag in tags:
        if isinstance(tag, BurstPayload):
            messages.append(pmt.Pair({"first_sample": int(tag.time)}, tag.data))
        elif isinstance(tag, LdpcRate) and messages:
            messages[-1].car["code_rate"] = f"{tag.numerator}/{tag.denominator}"
        for key, value in to_entries(tag):
            if key == "channel":
                messages.append(pmt.Pair({}, value))
            elif key == "constellation" and messages:
                messages[-1].car[key] = value
    return messages


def _check_time(value: Any) -> tuple[int, float]:
    if not isinstance(value, tuple) or len(value) != 2:
        raise ValueError(f"tx_time must be a tuple of seconds and their fraction, got {value!r}")
    seconds, fraction = value
    return checks.integer("tx_time", seconds, 0), checks.number("tx_time", fraction, 0, 1)


def _time_of(sample: int, sample_rate_hz: float) -> tuple[int, float]:
    seconds, rest = divmod(sample, sample_rate_hz)
    return pmt.UInt64(seconds), rest / sample_rate_hz


def _channel(value: Any) -> ChannelEstimate:
    if isinstance(value, np.ndarray) and value.dtype.kind in "iu":
        raise ValueError(
            f"a channel must be a complex vector, got {value.size} values of {value.dtype}: "
            "check that no data is sent to where the channel goes"
        )
    h = checks.channel_vector(value)
    if np.asarray(value).dtype.kind == "f" and h.size % 2 == 0:
        return _MaybeInterleaved(h)
    return ChannelEstimate(h)


def _foreign(key: str, value: Any) -> Foreign:
    return Foreign(key, np.frombuffer(pmt.dumps(value), np.uint8))


def _ldpc(value: Any) -> LdpcParameters:
    if not isinstance(value, dict) or not {"message_bits", "coded_bits"} <= value.keys():
        raise ValueError("ldpc must be a dict with message_bits and coded_bits, and perhaps bits_per_symbol")
    code = LdpcCode(value["message_bits"], value["coded_bits"], value.get("bits_per_symbol", 1))
    return LdpcParameters(code.message_bits, code.coded_bits, code.bits_per_symbol)


def _constellation(value: Any) -> Selection | Points:
    if isinstance(value, np.ndarray):
        return Points(Constellation(value).points)
    if not isinstance(value, dict) or "size" not in value:
        raise ValueError("constellation must be a vector of points, or a dict with size, and perhaps family and ratio")
    family = checks.one_of("family", value.get("family", "two-ring"), FAMILIES)
    silent = type(value["size"]) is int and value["size"] == 1
    size = 1 if silent else checks.constellation_size(value["size"])
    ratio = checks.number("ratio", value.get("ratio", 0), 0, 1)
    code = value.get("ratio_code", int(quantise_ratio(ratio)))
    return Selection(family, size, ratio_code=checks.integer("ratio_code", code, 0, RATIO_STEPS))
