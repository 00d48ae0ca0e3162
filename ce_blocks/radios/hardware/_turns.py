"""Opening USB devices one at a time.

UHD's search claims each B2xx on the bus for a moment, and passes over any that another process has claimed. So two
searches at once can hide a device from one another.
"""

import logging
import re
import socket
import time
from collections.abc import Callable
from contextlib import suppress

from ce_blocks.errors import LinkError
from ce_blocks.radios.hardware.device import Device

_TURN = "\0ce-blocks is opening a device"
"""Whoever has bound this socket name has the turn. Nothing is sent to it.

It is in Linux's abstract namespace and is not a file, so it comes free however its holder ends.
"""

_MOST_WAIT_S = 150.0
_PAUSE_S = 1.2


def open_in_turn(name: str, make: Callable[[], Device]) -> Device:
    """Call ``make`` while no other ce-blocks process is opening a device, and try once more if the driver fails."""
    if re.search(r"(^|,)\s*addr\d*=", name):  # UHD then leaves USB alone, and this device may take minutes
        return make()
    with socket.socket(socket.AF_UNIX) as turn:
        _wait_for(turn, name)
        try:
            return make()
        except LinkError:
            raise
        except (RuntimeError, LookupError):  # a program that takes no turns may have had the device
            time.sleep(_PAUSE_S)
        return make()


def _wait_for(turn: socket.socket, name: str) -> None:
    deadline = time.monotonic() + _MOST_WAIT_S
    while time.monotonic() < deadline:
        with suppress(OSError):
            turn.bind(_TURN)
            return
        time.sleep(0.02)
    logging.getLogger("ce_blocks").warning("opening %r out of turn, after a wait of %g s", name, _MOST_WAIT_S)
