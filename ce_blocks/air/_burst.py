"""A downlink burst, as labels: preamble, header, and the payload with its pilots."""

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air import payload
from ce_blocks.air.control import Header
from ce_blocks.air.sequences import PREAMBLE


def burst_labels(header: Header, payload_labels: NDArray[np.uint8]) -> NDArray[np.uint16]:
    """The known symbols are BPSK. Their labels are N and N + 1, which stand for the ``REFERENCE_POINTS``."""
    data_places, pilot_places = payload.positions(payload_labels.size)
    size = 1 << header.bits_per_symbol
    lead_in = np.concatenate([PREAMBLE, header.encode()])
    burst = np.full(lead_in.size + data_places.size + pilot_places.size, size, np.uint16)
    burst[: lead_in.size] += lead_in
    body = burst[lead_in.size :]
    body[pilot_places] += payload.PILOTS[: pilot_places.size]
    body[data_places] = payload_labels
    return burst
