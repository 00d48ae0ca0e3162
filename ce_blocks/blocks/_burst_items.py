"""A downlink burst as the items of a stream: its tags, and its labels from the preamble on."""

import numpy as np

from ce_blocks.air import sounding
from ce_blocks.air._burst import burst_labels
from ce_blocks.air._turned import PULSE_CODE
from ce_blocks.air._words import HeaderV3
from ce_blocks.air.control import FRAME_MODULUS, Header, quantise_power
from ce_blocks.air.layout import FrameLayout, _lead_in_symbols
from ce_blocks.air.pulses import PULSES
from ce_blocks.blocks.base import Item
from ce_blocks.blocks.coding_tags import PayloadFormat
from ce_blocks.blocks.tags import BurstEnd, BurstStart, Selection, Sounding
from ce_blocks.blocks.wideband_tags import TurnedBurst
from ce_blocks.maths import FAMILIES, annulus


def level_of(h: np.ndarray, power: float = 1.0) -> int:
    """The header's code for R^2."""
    _, outer = annulus(h, power)
    return quantise_power(min(outer, 1e20) ** 2)


def burst_items(
    layout: FrameLayout,
    selection: Selection,
    start: BurstStart,
    payload_labels: np.ndarray,
    level: int,
    sounding_number: int = 0,
    payload_format: PayloadFormat | None = None,
) -> list[Item]:
    """With no payload, the burst is a beacon. With no ``payload_format``, it is of air format 2."""
    header = Header(
        frame=start.frame % FRAME_MODULUS,
        family=FAMILIES.index(selection.family),
        bits_per_symbol=selection._bits_per_symbol,
        ratio_code=selection.ratio_code,
        length=payload_labels.size,
        level=level,
        sounding=sounding_number,
        sounding_scale=sounding.scale(layout.sounded_antennas),
        pulse=PULSE_CODE if layout._turned else PULSES.index(layout.pulse),
        transfer=start.transfer,
    )
    opening: list[Item] = [selection]
    copies = 1
    if payload_format is not None:
        copies = payload_format.header_copies
        header = HeaderV3(**vars(header), rate_code=payload_format.rate_code, copies=copies)
        opening.append(payload_format)
    if layout._turned:
        opening.append(TurnedBurst())
    opening.append(start)
    labels = burst_labels(header, payload_labels)
    if not sounding_number:
        return [*opening, labels, BurstEnd()]
    lead_in, body = np.split(labels, [_lead_in_symbols(copies)])
    return [*opening, lead_in, Sounding(sounding_number), body, BurstEnd()]
