"""What every block is.

A stream is a sequence of items. An item is either a NumPy array, a chunk whose boundaries mean
nothing, or a tag, which takes effect at exactly its place between the arrays.
"""

from collections.abc import Iterable
from typing import Any, ClassVar

Item = Any


class Block:
    """One step of a flowgraph. A block holds no socket: the runtime, or a plain loop, feeds it.

    A subclass names its ``inputs`` and overrides ``work``. A source has no inputs and overrides
    ``produce``. Every block has one output, which may feed any number of others.
    """

    inputs: tuple[str, ...] = ("in",)

    waits: ClassVar[bool] = False
    """True if a call may wait on the outside world, as on a pipe. Such a block gets its own thread."""

    endless: ClassVar[bool] = False
    """True of a source with no end of its own, such as a socket. It ends when the blocks that it feeds have."""

    done = False
    """A block sets this to end its stream before its inputs end. It is how a source ends."""

    def before_start(self) -> None:
        """Called once, in the block's own process, for slow set-up. No block starts until all have returned."""

    def start(self) -> Iterable[Item]:
        """Called once, in the block's own process, before any input. Return items to open the stream with."""
        return ()

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        """Take one item and return the items that it gives rise to. Arrays that come in are read-only."""
        raise NotImplementedError(f"{type(self).__name__} has inputs but no work()")

    def produce(self) -> Iterable[Item]:
        """A source's next items; none if it has nothing yet."""
        raise NotImplementedError(f"{type(self).__name__} has no inputs and no produce()")

    def alarms(self) -> list[Any] | None:
        """File descriptors or ZeroMQ sockets that become readable when a source may have more.

        None means to keep asking.
        """
        return None

    def wanted(self) -> tuple[str, ...]:
        """The inputs to read next. Leaving one out puts back-pressure on it."""
        return self.inputs

    def end_of(self, port: str) -> Iterable[Item]:
        """One input has ended. Return what was held back for it."""
        return ()

    def stop(self) -> None:
        """Called once as the block's process ends, however the run went, perhaps while ``work`` is still running."""

    def status(self) -> dict[str, Any]:
        """Figures so far, fit for JSON. The runtime asks a few times a second."""
        return {}

    def result(self) -> dict[str, Any]:
        """Figures at the end, fit for JSON."""
        return self.status()

    def run(self, items: Iterable[Item]) -> list[Item]:
        """Feed a whole stream to a block with one input, and return its whole output."""
        (port,) = self.inputs
        return [*self.start(), *(out for item in items for out in self.work(item, port)), *self.end_of(port)]
