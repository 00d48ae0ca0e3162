"""Which type of sample a capture's bytes look like, measured on an excerpt, and what to tell the user."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ce_blocks.recordings._description_length import BLOCK_SAMPLES, described
from ce_blocks.recordings._sample_types import format_name, part_type, widened

if TYPE_CHECKING:
    from ce_blocks.recordings.reader import Source

# The commonest come first, and win a tie.
_FORMATS = (
    "cf32_le ci16_le cu8 ci8 cf64_le cf32_be ci16_be ci32_le ci24_le cu16_le cf64_be ci32_be cu16_be cu32_le cu32_be"
)
_PARTS = [part_type(name) for name in _FORMATS.split()]
_WIDEST_SAMPLE = 16
_WINDOW_BYTES = 3 * _WIDEST_SAMPLE * BLOCK_SAMPLES
"""For each channel. It holds whole blocks of every type."""
_WINDOWS = 24
_FEWEST_WINDOWS = 4
_MOST_CHANNELS = 16
_SAMPLED_BYTES = 1 << 24
_MOST_SCANNED_BYTES = 1 << 32
_FEW_SAMPLES = 10
"""Different ones in a block."""
_FAINT_STEPS = 48

# All in bits a byte.
_TIE = 0.03
_MARGIN = 0.06
_MARGIN_OF_FEW = 0.5
_RANDOM = 7.9


class _Reading(NamedTuple):
    """The bytes as values of type ``part``, from byte ``shift`` on."""

    part: np.dtype
    shift: int
    bits_per_byte: float
    possible: bool
    evident: bool


def likelier_format(source: "Source") -> str | None:
    """A sentence that names the likelier type and the fix, or None if the evidence is weak."""
    if source.channels > _MOST_CHANNELS:
        return None
    windows = _excerpt(source._pieces(), source.channels)
    if windows is None:
        return None
    shifts = source._header_bytes is not None
    readings = _readings(windows, source.channels, shifts)
    if verdict := _no_samples(windows, readings):
        return verdict
    # Clipping looks much like faint samples of the other signedness, so only the stated type may plead it.
    stated = _reading(windows, source.channels, source.part, shift=0, may_clip=True)
    best = _best(readings, source.channels, size=sum(stop - start for start, stop in source.spans))
    if not _is_clearly_better(best, stated, blocks=_blocks(windows, source.channels, best.part, best.shift)):
        return None
    return _advice(best, source.part, source._header_bytes or 0, source._other_fix)


def guessed_format(pieces: Iterable[bytes], size: int | None, header_bytes: int) -> str | None:
    """As ``likelier_format``, for ``size`` bytes of no stated type, which follow ``header_bytes``."""
    windows = _excerpt(pieces, channels=1)
    if windows is None:
        return None
    readings = _readings(windows, channels=1, shifts=True)
    if verdict := _no_samples(windows, readings):
        return f"{verdict} If they are samples, give --format."
    best = _best(readings, channels=1, size=size)
    plain_bytes = _Reading(np.dtype("u1"), shift=0, bits_per_byte=8, possible=True, evident=False)
    if not _is_clearly_better(best, plain_bytes, blocks=_blocks(windows, 1, best.part, best.shift)):
        return None
    return _advice(best, None, header_bytes, other_fix="")


def _is_clearly_better(best: _Reading, stated: _Reading, blocks: np.ndarray) -> bool:
    """``blocks`` are the values that ``best`` finds."""
    saving = stated.bits_per_byte - best.bits_per_byte
    if stated.evident:
        return best.part == stated.part and saving > _MARGIN
    if best.evident and not best.shift:
        return True
    variety = np.mean([len({sample.tobytes() for sample in block}) for block in blocks])
    if variety > _FEW_SAMPLES:
        return saving > _MARGIN
    # A noiseless constellation is far from Gaussian, and can favour a wrong type by chance. Faint noise also has few
    # different samples, but they are neighbours.
    is_faint = blocks.dtype.kind != "f" and np.median(np.ptp(widened(blocks).astype(float), axis=1)) <= _FAINT_STEPS
    return bool(is_faint) and saving > _MARGIN_OF_FEW


def _advice(best: _Reading, stated: np.dtype | None, header_bytes: int, other_fix: str) -> str:
    name = format_name(best.part)
    finding = f"The samples look like {name}"
    options = []
    if stated is None or best.part != stated:
        options.append(f"--format {name}")
    if best.shift:
        finding += f" that starts at byte {header_bytes + best.shift}"
        options.append(f"--header-bytes {header_bytes + best.shift}")
    if stated is not None and best.part != stated:
        finding += f", not {format_name(stated)}"
    if other_fix and not best.shift:
        return f"{finding}: give {' '.join(options)}, or {other_fix}."
    return f"{finding}: give {' '.join(options)}."


def _excerpt(pieces: Iterable[bytes], channels: int) -> np.ndarray | None:
    """Rows of bytes, spread over the first part of the capture that is not silent. Each starts a sample of any type."""
    width = (_WINDOW_BYTES + 3 * _WIDEST_SAMPLE) * channels  # with room to shift
    kept = []
    rest = b""
    scanned = 0
    for piece in pieces:
        scanned += len(piece)
        content = rest + piece
        count = len(content) // width
        rest = content[count * width :]
        rows = np.frombuffer(content, np.uint8, count * width).reshape(count, width)
        # Silence is the same in every type: zeros, or the middle of an unsigned range.
        kept += list(rows[np.any(rows[:, _WIDEST_SAMPLE * 3 :] != rows[:, : -_WIDEST_SAMPLE * 3], axis=1)])
        if len(kept) * width >= _SAMPLED_BYTES or scanned >= _MOST_SCANNED_BYTES:
            break
    if len(kept) < _FEWEST_WINDOWS:
        return None
    chosen = np.linspace(0, len(kept) - 1, min(_WINDOWS, len(kept))).astype(int)
    return np.array([kept[index] for index in chosen])


def _blocks(windows: np.ndarray, channels: int, part: np.dtype, shift: int) -> np.ndarray:
    values = np.ascontiguousarray(windows[:, shift : shift + _WINDOW_BYTES * channels]).view(part)
    return values.reshape(-1, BLOCK_SAMPLES, channels, 2).swapaxes(1, 2).reshape(-1, BLOCK_SAMPLES, 2)


def _reading(windows: np.ndarray, channels: int, part: np.dtype, shift: int, may_clip: bool = False) -> _Reading:
    return _Reading(part, shift, *described(_blocks(windows, channels, part, shift), may_clip))


def _readings(windows: np.ndarray, channels: int, shifts: bool) -> list[_Reading]:
    """With ``shifts``, from every byte of a sample, as a header of any length may come first."""
    readings = [
        _reading(windows, channels, part, shift)
        for part in _PARTS
        for shift in range(2 * part.itemsize if shifts else 1)
    ]
    return [reading for reading in readings if reading.possible]


def _best(readings: list[_Reading], channels: int, size: int | None) -> _Reading:
    """Of those that tie, one that leaves no stray bytes is best, and then one that needs no shift."""

    def doubts(reading: _Reading) -> tuple[bool, bool]:
        stray = size is not None and (size - reading.shift) % (2 * reading.part.itemsize * channels) != 0
        return stray, reading.shift != 0

    evident = [reading for reading in readings if reading.evident]
    readings = [reading for reading in evident if not any(doubts(reading))] or evident or readings
    cheapest = min(reading.bits_per_byte for reading in readings)
    return min((reading for reading in readings if reading.bits_per_byte <= cheapest + _TIE), key=doubts)


def _no_samples(windows: np.ndarray, readings: list[_Reading]) -> str | None:
    shares = np.bincount(windows.ravel(), minlength=256) / windows.size
    printable = shares[ord(" ") : ord("~") + 1].sum() + shares[list(b"\t\r\n")].sum()
    if printable > 0.995 and shares[list(b" ,\t\n")].sum() > 0.01:
        return "The bytes look like text, not samples: save the capture in binary, such as cf32."
    # The low bytes of loud samples are random too, so every place within a value must be.
    entropy = min(_entropy(windows[:, place::width]) for width in (3, 4) for place in range(width))
    if min(entropy, *(reading.bits_per_byte for reading in readings)) > _RANDOM:
        return "The bytes look like compressed or random data, not samples: if the file is packed, unpack it first."
    return None


def _entropy(content: np.ndarray) -> float:
    """In bits a byte, with Miller and Madow's correction for the shortness of the excerpt."""
    counts = np.bincount(content.ravel())
    shares = counts[counts > 0] / content.size
    return float(-np.sum(shares * np.log2(shares)) + (shares.size - 1) / (2 * content.size * np.log(2)))
