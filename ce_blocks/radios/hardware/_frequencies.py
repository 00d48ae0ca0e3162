"""Whether the frequencies that the synthesisers reached will do. With no digital shift, they are seldom exact."""

import math
from typing import NamedTuple

from ce_blocks.errors import LinkError
from ce_blocks.radios.hardware.device import DIRECTIONS, Direction

_LEAST_PPM = 1.0
_AGREEMENT_HZ = 0.01
"""Chains that are this far apart drift by under four degrees a second."""

_WIDEST_SEARCH_PPM = 100


class Needs(NamedTuple):
    """``search_ppm`` is the receivers' carrier search. With ``hears_itself``, one antenna receives another."""

    search_ppm: float = 0.0
    hears_itself: bool = False


def tuning_error_hz(wanted_hz: float, reached: dict[Direction, list[float]], needs: Needs) -> float:
    """The largest error of any chain, or a ``LinkError`` if the link cannot bear it."""
    for direction in DIRECTIONS:
        for got in reached[direction]:
            _check_within_search(direction, wanted_hz, got, needs.search_ppm)
        if (spread := max(reached[direction]) - min(reached[direction])) > _AGREEMENT_HZ:
            raise LinkError(
                f"the {direction} chains are on different frequencies, {spread:.3g} Hz apart, so their phases would "
                "not hold: use boards of one kind with the same clocks, or try another frequency"
            )
    transmit = reached["tx"][0]
    receive = reached["rx"][0]
    if needs.hears_itself and abs(transmit - receive) > _AGREEMENT_HZ:
        raise LinkError(
            f"the array transmits {abs(transmit - receive):.3g} Hz from where it receives, which internal calibration "
            'cannot bear: try another frequency, or set link.calibration = "terminal"'
        )
    return max(abs(transmit - wanted_hz), abs(receive - wanted_hz))


def _check_within_search(direction: Direction, wanted_hz: float, got: float, search_ppm: float) -> None:
    """An end knows only its own error, so it may use half of the search."""
    error_ppm = 1e6 * abs(got - wanted_hz) / wanted_hz
    if error_ppm <= max(search_ppm / 2, _LEAST_PPM):
        return
    reason = f"the radio was asked for {direction} frequency {wanted_hz:.10g}, and has {got:.10g}"
    if 2 * error_ppm <= _WIDEST_SEARCH_PPM:
        reason += f": raise link.carrier_tolerance_ppm to {math.ceil(2 * error_ppm)} or more at both ends"
    raise LinkError(reason)
