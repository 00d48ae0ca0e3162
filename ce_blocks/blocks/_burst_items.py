"""A downlink burst as the items of a stream: its tags, and its labels from the preamble on."""

from collections.abc import Iterator

import numpy as np

from ce_blocks.air import payload
from ce_blocks.air._burst import NO_LABELS, LaterLabels, body_parts, burst_labels
from ce_blocks.air._words import HeaderV3
from ce_blocks.air.control import FRAME_MODULUS, Header, quantise_power
from ce_blocks.air.layout import FrameLayout
from ce_blocks.blocks._parts import PAUSE
from ce_blocks.blocks.base import Item
from ce_blocks.blocks.coding_tags import PayloadFormat
from ce_blocks.blocks.tags import BurstEnd, BurstStart, Selection, Sounding
from ce_blocks.blocks.wideband_tags import TurnedBurst
from ce_blocks.maths import FAMILIES
from ce_blocks.maths.reach import _ratio_and_outer

_END = BurstEnd()


def level_of(h: np.ndarray, power: float = 1.0) -> int:
    """The header's code for R^2."""
    _, outer = _ratio_and_outer(h, power)
    return quantise_power(min(outer, 1e20) ** 2)


def burst_items(
    layout: FrameLayout,
    selection: Selection,
    start: BurstStart,
    payload_labels: np.ndarray | LaterLabels,
    level: int,
    sounding_number: int = 0,
    payload_format: PayloadFormat | None = None,
) -> list[Item]:
    """With no payload, the burst is a beacon. With no ``payload_format``, it is of air format 2.

    With ``LaterLabels``, a generator of the payload's parts stands for them among the items.
    """
    bits = selection._bits_per_symbol
    fields = {
        "frame": start.frame % FRAME_MODULUS,
        "family": FAMILIES.index(selection.family),
        "bits_per_symbol": bits,
        "ratio_code": selection.ratio_code,
        "length": payload_labels.size,
        "level": level,
        "sounding": sounding_number,
        "sounding_scale": layout._sounding_scale,
        "pulse": layout._pulse_code,
        "transfer": start.transfer,
    }
    opening: list[Item] = [selection]
    if payload_format is None:
        header = Header._of_fields(fields)
    else:
        coding = {"rate_code": payload_format.rate_code, "copies": payload_format.header_copies}
        header = HeaderV3._of_fields(fields | coding)
        opening.append(payload_format)
    if layout._turned:
        opening.append(TurnedBurst())
    opening.append(start)
    if isinstance(payload_labels, LaterLabels):
        head: list[Item] = [burst_labels(header, NO_LABELS, bits)]
        if sounding_number:
            # The empty array starts the body, so that its parts are not joined to the sounding's own symbols.
            head += [Sounding(sounding_number), np.empty(0, np.uint16)]
        return [*opening, *head, _paused_parts(payload_labels, bits), _END]
    if not sounding_number:
        return [*opening, burst_labels(header, payload_labels, bits), _END]
    lead_in = burst_labels(header, NO_LABELS, bits)
    return [*opening, lead_in, Sounding(sounding_number), burst_labels(None, payload_labels, bits), _END]


def _paused_parts(labels: LaterLabels, bits_per_symbol: int) -> Iterator[Item]:
    """The pause comes before the work on each part, so that the one before it can leave first."""
    parts = body_parts(labels, bits_per_symbol)
    left = payload.length_with_pilots(labels.size)
    while left:
        yield PAUSE
        part = next(parts)
        left -= part.size
        yield part
