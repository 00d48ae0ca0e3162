"""Giving several boards one time, from a pulse-per-second (PPS) signal that reaches them all."""

import time
from collections.abc import Sequence

from ce_blocks.errors import LinkError
from ce_blocks.radios.hardware.device import Device


def align_time(devices: Sequence[Device]) -> None:
    """Make every board count from 0 at the same PPS edge, and check that each did."""
    # Just after an edge there is almost a second to reach every board before the next.
    _wait_for_edge(devices[0])
    for device in devices:
        device.zero_time_at_next_pps()
    _wait_for_edge(devices[0])
    time.sleep(0.2)
    # UHD only warns if its boards disagree, so they are compared here.
    edges = [edge for device in devices for edge in device.last_pps()]
    if any(edges):
        raise LinkError(f"after the PPS edge the boards count {edges}, not all 0: check that the one PPS reaches each")


def _wait_for_edge(device: Device) -> None:
    last_edge = device.last_pps()[0]
    deadline = time.monotonic() + 1.5
    before = device.now()
    while device.last_pps()[0] == last_edge:
        now = device.now()
        # An edge that sets the time may leave the last edge's count as it was, and then shows as time going back.
        if now < before:
            return
        if time.monotonic() > deadline:
            raise LinkError(f"device {device.name!r} sees no PPS: check the cable, or change time_source")
        before = now
        time.sleep(0.02)
