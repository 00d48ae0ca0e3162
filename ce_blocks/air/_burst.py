"""A downlink burst, as labels: preamble, header, and the payload with its pilots.

The known symbols are BPSK. Their labels are N and N + 1, which stand for the ``REFERENCE_POINTS``.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air import payload
from ce_blocks.air.control import Header
from ce_blocks.air.payload import PILOT_SPACING
from ce_blocks.air.sequences import PREAMBLE

MOST_WHOLE_SYMBOLS = 4096
"""A payload of up to this many symbols is never cut into parts, which would cost a host more time than they save."""

_FIRST_PART_SYMBOLS = 1024
_MOST_PART_SYMBOLS = 4096
"""Each part is made while the one before is on the air, so they start short. They stay small enough for the cache."""


class LaterLabels(NamedTuple):
    """A payload of ``size`` labels, whose ``pieces`` are worked out only as they are taken."""

    size: int
    pieces: Iterator[NDArray[np.uint8]]


def lead_in_labels(header: Header) -> NDArray[np.uint16]:
    labels = np.concatenate([PREAMBLE, header.encode()], dtype=np.uint16)
    labels += 1 << header.bits_per_symbol
    return labels


def body_labels(labels: NDArray[np.uint8], bits_per_symbol: int, first_pilot: int = 0) -> NDArray[np.uint16]:
    """The payload's ``labels``, with a pilot after each whole run of them."""
    runs = labels.size // PILOT_SPACING
    in_runs = runs * PILOT_SPACING
    body = np.empty(labels.size + runs, np.uint16)
    rows = body[: in_runs + runs].reshape(runs, PILOT_SPACING + 1)
    rows[:, :PILOT_SPACING] = labels[:in_runs].reshape(runs, PILOT_SPACING)
    rows[:, PILOT_SPACING] = _pilot_labels(bits_per_symbol)[first_pilot : first_pilot + runs]
    if in_runs < labels.size:
        body[in_runs + runs :] = labels[in_runs:]
    return body


def body_parts(labels: LaterLabels, bits_per_symbol: int) -> Iterator[NDArray[np.uint16]]:
    """``body_labels`` in parts, none of them empty."""
    ready = np.empty(0, np.uint8)
    done = 0
    while done < labels.size:
        count = min(done + _FIRST_PART_SYMBOLS, _MOST_PART_SYMBOLS, labels.size - done)
        while ready.size < count:
            ready = np.concatenate([ready, next(labels.pieces)])
        yield body_labels(ready[:count], bits_per_symbol, first_pilot=done // PILOT_SPACING)
        ready = ready[count:]
        done += count


@cache
def _pilot_labels(bits_per_symbol: int) -> NDArray[np.uint16]:
    return payload.PILOTS.astype(np.uint16) + np.uint16(1 << bits_per_symbol)
