"""A downlink burst, as labels: preamble, header, and the payload with its pilots."""

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air import payload
from ce_blocks.air.control import Header
from ce_blocks.air.layout import LEAD_IN_SYMBOLS
from ce_blocks.air.sequences import PREAMBLE


def burst_labels(header: Header, payload_labels: NDArray[np.uint8]) -> NDArray[np.uint16]:
    """The known symbols are BPSK. Their labels are N and N + 1, which stand for the ``REFERENCE_POINTS``."""
    data_places, pilot_places = payload.positions(payload_labels.size)
    size = 1 << header.bits_per_symbol
    burst = np.full(LEAD_IN_SYMBOLS + data_places.size + pilot_places.size, size, np.uint16)
    burst[:LEAD_IN_SYMBOLS] += np.concatenate([PREAMBLE, header.encode()])
    body = burst[LEAD_IN_SYMBOLS:]
    body[pilot_places] += payload.PILOTS[: pilot_places.size]
    body[data_places] = payload_labels
    return burst
