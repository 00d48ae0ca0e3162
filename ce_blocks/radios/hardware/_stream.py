"""What the threads of a device's two streams have in common."""

import threading
from collections import Counter
from collections.abc import Callable

from ce_blocks.errors import LinkError
from ce_blocks.radios.hardware.bring_up import blamed
from ce_blocks.radios.hardware.device import Device

DEAD_S = 2.0


class Stream(threading.Thread):
    """The thread of one stream. It keeps any ``failure`` for the flowgraph's thread to raise."""

    def __init__(self, device: Device, events: Counter[str], wake: Callable[[], None]) -> None:
        super().__init__(daemon=True)
        self.device = device
        self.stopping = False
        self.failure: LinkError | None = None
        self._events = events
        self._wake = wake

    def run(self) -> None:
        try:
            with blamed(self.device.name, "streaming"):
                self._stream()
        except Exception as error:
            self.failure = error if isinstance(error, LinkError) else LinkError(f"{type(error).__name__}: {error}")
        self._wake()

    def _stream(self) -> None:
        raise NotImplementedError

    def _gone(self, doing: str) -> LinkError:
        return LinkError(
            f"device {self.device.name!r} has {doing} no samples for {DEAD_S:g} s: is it still plugged in?"
        )
