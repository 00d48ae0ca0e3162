"""A downlink burst, as labels: preamble, header, and the payload with its pilots.

The known symbols are BPSK. Their labels are N and N + 1, which stand for the ``REFERENCE_POINTS``.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air import payload
from ce_blocks.air.control import Header
from ce_blocks.air.payload import PILOT_SPACING
from ce_blocks.air.sequences import PREAMBLE
from ce_blocks.maths.jit import kernel, sink, source

MOST_WHOLE_SYMBOLS = 4096
"""A payload of up to this many symbols is never cut into parts, which would cost a host more time than they save."""

_FIRST_PART_SYMBOLS = 1024
_MOST_PART_SYMBOLS = 4096
"""Each part is made while the one before is on the air, so they start short. They stay small enough for the cache."""

NO_LABELS = np.empty(0, np.uint8)


class LaterLabels(NamedTuple):
    """A payload of ``size`` labels, whose ``pieces`` are worked out only as they are taken."""

    size: int
    pieces: Iterator[NDArray[np.uint8]]


def burst_labels(
    header: Header | None, labels: NDArray[np.uint8], bits_per_symbol: int, first: int = 0
) -> NDArray[np.uint16]:
    """The preamble and ``header`` if there is one, then the payload's ``labels`` with a pilot after each whole run.

    ``first`` is the place of these labels in their payload, and must be at the start of a run.
    """
    preamble = NO_LABELS if header is None else PREAMBLE
    word = NO_LABELS if header is None else header.encode()
    burst = np.empty(preamble.size + word.size + payload.length_with_pilots(labels.size), np.uint16)
    pilots = payload.PILOTS[first // PILOT_SPACING :]
    _lay_out(preamble, word, labels, pilots, 1 << bits_per_symbol, burst)
    return burst


def body_parts(labels: LaterLabels, bits_per_symbol: int) -> Iterator[NDArray[np.uint16]]:
    """What follows the header, in parts, none of them empty."""
    ready = NO_LABELS
    done = 0
    while done < labels.size:
        count = min(done + _FIRST_PART_SYMBOLS, _MOST_PART_SYMBOLS, labels.size - done)
        while ready.size < count:
            ready = np.concatenate([ready, next(labels.pieces)])
        yield burst_labels(None, ready[:count], bits_per_symbol, first=done)
        ready = ready[count:]
        done += count


@kernel((source("uint8"), source("uint8"), source("uint8"), source("uint8"), "int64", sink("uint16")))
def _lay_out(
    preamble: np.ndarray, word: np.ndarray, labels: np.ndarray, pilots: np.ndarray, size: int, burst: np.ndarray
) -> None:
    for i in range(preamble.size):
        burst[i] = size + preamble[i]
    header = burst[preamble.size :]
    for i in range(word.size):
        header[i] = size + word[i]
    body = header[word.size :]
    runs = labels.size // PILOT_SPACING
    for run in range(runs):
        # Unsigned indices let the loop use vector instructions.
        taken = np.uint64(run * PILOT_SPACING)
        place = np.uint64(run * (PILOT_SPACING + 1))
        for k in range(np.uint64(PILOT_SPACING)):
            body[place + k] = labels[taken + k]
        body[place + np.uint64(PILOT_SPACING)] = size + pilots[run]
    for i in range(runs * PILOT_SPACING, labels.size):
        body[i + runs] = labels[i]
