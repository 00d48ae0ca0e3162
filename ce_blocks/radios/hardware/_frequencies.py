"""Checking that the synthesisers came close enough to the wanted frequency.

The radios are tuned with no digital shift, so they seldom reach it exactly.
"""

import math
from typing import NamedTuple

from ce_blocks.errors import LinkError
from ce_blocks.radios.hardware.device import DIRECTIONS, Direction

_LEAST_PPM = 1.0
_AGREEMENT_HZ = 0.01
"""Chains that are this far apart drift by under four degrees a second."""

_WIDEST_SEARCH_PPM = 100


class Needs(NamedTuple):
    """What the link needs of the tuning.

    ``search_ppm`` is how far the receivers search for the carrier. ``hears_itself`` is set if the array's antennas
    receive one another, as they do for internal calibration.
    """

    search_ppm: float = 0.0
    hears_itself: bool = False


def tuning_error_hz(wanted_hz: float, reached: dict[Direction, list[float]], needs: Needs) -> float:
    """The largest error of any chain, or a ``LinkError`` if the link cannot bear it."""
    for direction in DIRECTIONS:
        for reached_hz in reached[direction]:
            _check_within_search(direction, wanted_hz, reached_hz, search_ppm=needs.search_ppm)
        spread = max(reached[direction]) - min(reached[direction])
        if spread > _AGREEMENT_HZ:
            raise LinkError(
                f"the {direction} chains are on different frequencies, {spread:.3g} Hz apart, so their phases would "
                "not hold: use boards of one kind with the same clocks, or try another frequency"
            )
    tx_hz = reached["tx"][0]
    rx_hz = reached["rx"][0]
    if needs.hears_itself and abs(tx_hz - rx_hz) > _AGREEMENT_HZ:
        raise LinkError(
            f"the array transmits {abs(tx_hz - rx_hz):.3g} Hz from where it receives, which internal calibration "
            'cannot bear: try another frequency, or set link.calibration = "terminal"'
        )
    return max(abs(tx_hz - wanted_hz), abs(rx_hz - wanted_hz))


def _check_within_search(direction: Direction, wanted_hz: float, reached_hz: float, search_ppm: float) -> None:
    """An end knows only its own error, so it may use half of the search."""
    error_ppm = 1e6 * abs(reached_hz - wanted_hz) / wanted_hz
    if error_ppm <= max(search_ppm / 2, _LEAST_PPM):
        return
    reason = f"the radio was asked for {direction} frequency {wanted_hz:.10g}, and has {reached_hz:.10g}"
    if 2 * error_ppm <= _WIDEST_SEARCH_PPM:
        reason += f": raise link.carrier_tolerance_ppm to {math.ceil(2 * error_ppm)} or more at both ends"
    raise LinkError(reason)
