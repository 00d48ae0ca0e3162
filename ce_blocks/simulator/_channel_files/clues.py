"""What the name and the values of a variable or a column say about it."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_REAL_WORDS = ("re", "real", "i")
_IMAGINARY_WORDS = ("im", "imag", "imaginary", "img", "q")
_CHANNEL_WORD = re.compile(r"h+|h(est|hat|mat|ls|ul|dl)|ch|chan|channels?|csi|cfr|cir|gains?")
_TIME_WORD = re.compile(r"t|ts|tt|tvec|times?|timestamps?|seconds")
_COUNT_WORD = re.compile(r"frames?|packets?|pkts?|snapshots?")
_QUALITY_WORD = re.compile(r"snrs?|snrdb|sinr|ebn[o]?|esn[o]?|eb|rssi|ber|ser|bler|evm")
_OTHER_AXIS_WORD = re.compile(
    r"f|freqs?|frequency|frequencies|[kmg]?hz|subcarriers?|index|indices|idx|delays?|tau|distances?|angles?"
)
_MAGNITUDE_WORD = re.compile(r"mag|magnitude|abs|amp|ampl|amplitude|gain|db")
_PHASE_WORD = re.compile(r"ph|phi|phase|ang|angle|arg|deg|rad")
_LEAST_UNEVEN_STEPS = 7
"""Fewer values than this may well rise by chance."""


class Part(NamedTuple):
    """A name which says that it holds the real or the imaginary part of ``whole``."""

    place: int
    imaginary: bool
    whole: str


def words(name: str) -> list[str]:
    """
    >>> words("h1Im"), words("SNR_dB")
    (['h', '1', 'im'], ['snr', 'd', 'b'])
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return re.findall(r"[^\W\d_]+|\d+", spaced.lower())


def parts(names: Sequence[str]) -> list[Part]:
    """The names like re1, h1_imag, Re(h1), h1Im or Q1. There are none unless one is an imaginary part."""
    if found := _parts(names, _REAL_WORDS, _IMAGINARY_WORDS):
        return found
    # Beside r, and only there, i is the imaginary part.
    found = _parts(names, ("r",), ("i",))
    return found if found and 2 * len(paired(found)) == len(found) else []


def _parts(names: Sequence[str], real_words: tuple[str, ...], imaginary_words: tuple[str, ...]) -> list[Part]:
    found = []
    for place, name in enumerate(names):
        own = words(name)
        marks = [word for word in own if word in real_words + imaginary_words]
        if len(marks) == 1:
            own.remove(marks[0])
            found.append(Part(place=place, imaginary=marks[0] in imaginary_words, whole=" ".join(own)))
    return found if any(part.imaginary for part in found) else []


def paired(found: list[Part]) -> list[tuple[int, int]]:
    """The place of each real part that has an imaginary one, and the place of that."""
    waiting: dict[str, list[int]] = {}
    for part in reversed(found):
        if part.imaginary:
            waiting.setdefault(part.whole, []).append(part.place)
    return [(part.place, waiting[part.whole].pop()) for part in found if not part.imaginary and waiting.get(part.whole)]


def part_pairs(names: Sequence[str]) -> list[tuple[int, int]]:
    return paired(parts(names))


def names_a_channel(name: str) -> bool:
    return any(map(_CHANNEL_WORD.fullmatch, words(name)))


def counts_the_frames(name: str) -> bool:
    return any(map(_COUNT_WORD.fullmatch, words(name)))


def names_the_frames(name: str) -> bool:
    return counts_the_frames(name) or any(map(_TIME_WORD.fullmatch, words(name)))


def names_a_quality(name: str) -> bool:
    """Such as snr_db or ber. Their values may run in any way, so only the name can tell."""
    return any(map(_QUALITY_WORD.fullmatch, words(name)[:1])) and not names_a_channel(name)


def names_an_axis(name: str) -> bool:
    """Such as t, snr_db or channel_index. h_t, H_freq and freq_resp are channels."""
    own = words(name)
    is_other = any(_OTHER_AXIS_WORD.fullmatch(word) or _QUALITY_WORD.fullmatch(word) for word in own)
    is_response = own[:1] == ["h"] or "resp" in own or "response" in own
    return not is_response and (names_the_frames(name) or is_other)


def name_magnitudes_and_phases(names: Sequence[str]) -> bool:
    """One angle beside several gains is no phase of theirs."""
    phases = [name for name in names if any(map(_PHASE_WORD.fullmatch, words(name)))]
    magnitudes = [name for name in names if any(map(_MAGNITUDE_WORD.fullmatch, words(name)))]
    return len(phases) > 1 or len(phases) == len(magnitudes) == 1


def runs_one_way(values: NDArray[Any]) -> bool:
    """Whether these are three or more real numbers that only rise or only fall."""
    steps = _steps(values)
    return steps.size > 1 and bool(steps.any()) and bool(steps.min() >= 0 or steps.max() <= 0)


def steps_evenly(values: NDArray[Any]) -> bool:
    """Whether these are three or more real numbers, a constant step apart."""
    steps = _steps(values)
    return steps.size > 1 and steps[0] != 0 and bool(np.abs(steps - steps[0]).max() <= 0.01 * abs(steps[0]))


def rises(values: NDArray[Any]) -> bool:
    """Whether these are real numbers that rise as times do: in even steps, or for too long to be chance."""
    steps = _steps(values)
    if steps.size == 0 or steps.min() < 0:
        return False
    return int(np.count_nonzero(steps)) >= _LEAST_UNEVEN_STEPS or steps_evenly(values)


def _steps(values: NDArray[Any]) -> NDArray[np.float64]:
    """There are none unless the values are real, and far from overflow."""
    if np.iscomplexobj(values) and values.imag.any():
        return np.empty(0)
    real = values.real.astype(np.float64).ravel()
    return np.diff(real) if (np.abs(real) < 1e300).all() else np.empty(0)
