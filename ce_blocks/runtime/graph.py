"""A flowgraph: named blocks, the processes that hold them, and the links between them."""

from dataclasses import dataclass
from itertools import pairwise

from ce_blocks.blocks.base import Block
from ce_blocks.maths import checks

TRANSPORTS = ("queue", "inproc", "ipc", "tcp")


@dataclass(frozen=True)
class Link:
    source: str
    target: str
    port: str
    transport: str


class Flowgraph:
    """Blocks in different processes are joined by ZeroMQ's ``transport``, ipc or tcp, and blocks in different threads
    by inproc. Those that take turns in one thread need only a queue.

    ``queue_messages`` bounds each end of each link; a full link holds its sender back.
    """

    def __init__(self, transport: str = "ipc", queue_messages: int = 8) -> None:
        self.transport = checks.one_of("transport", transport, TRANSPORTS[2:])
        self.queue_messages = checks.integer("queue_messages", queue_messages, 1)
        self.blocks: dict[str, Block] = {}
        self.processes: dict[str, str] = {}
        self.links: list[Link] = []
        self.taps: dict[str, str] = {}

    def add(self, process: str = "main", /, **blocks: Block) -> None:
        """Put blocks, named by keyword, in a process."""
        for name, block in blocks.items():
            if not isinstance(block, Block):
                raise ValueError(f"{name} must be a Block instance, got {block!r}")
            if name in self.blocks or any(block is other for other in self.blocks.values()):
                raise ValueError(f"block {name} is already in the graph")
            self.blocks[name] = block
            self.processes[name] = process

    def tap(self, source: str, name: str, block: Block) -> None:
        """Have ``block`` listen to ``source``, in the same process and on the same host."""
        self.add(self.processes[checks.one_of("block", source, tuple(self.blocks))], **{name: block})
        self.connect(source, name)
        self.taps[name] = source

    def replace(self, **blocks: Block) -> None:
        """Swap blocks, named by keyword, for others with the same inputs. Their links stay."""
        for name, block in blocks.items():
            old = self.blocks[checks.one_of("block", name, tuple(self.blocks))]
            if not isinstance(block, Block) or (block.inputs, block.waits) != (old.inputs, old.waits):
                raise ValueError(
                    f"{name} must be a Block instance with inputs = {old.inputs} and waits = {old.waits}, got {block!r}"
                )
            self.blocks[name] = block

    def connect(self, *path: str, transport: str | None = None) -> None:
        """Join blocks in signal order. ``"name.port"`` picks one of a block's several inputs."""
        ends = [end.partition(".")[::2] for end in path]
        for name, _ in ends:
            checks.one_of("block", name, tuple(self.blocks))
        for (source, _), (target, port) in pairwise(ends):
            inputs = self.blocks[target].inputs
            if not inputs:
                raise ValueError(f"{target} is a source and has no input")
            port = checks.one_of(f"the input of {target}", port or inputs[0], inputs)
            if any((link.target, link.port) == (target, port) for link in self.links):
                raise ValueError(f"{target}.{port} is already connected")
            together = self.processes[source] == self.processes[target]
            one_thread = together and not (self.blocks[source].waits or self.blocks[target].waits)
            usual = "queue" if one_thread else "inproc" if together else self.transport
            kind = checks.one_of("transport", transport or usual, TRANSPORTS)
            if (kind == "inproc" and not together) or (kind == "queue" and not one_thread):
                places = "threads" if together else "processes"
                raise ValueError(f"{source} and {target} are in different {places}, which {kind} cannot join")
            self.links.append(Link(source, target, port, transport=kind))

    def check(self) -> None:
        connected = {(link.target, link.port) for link in self.links}
        for name, block in self.blocks.items():
            for port in block.inputs:
                if (name, port) not in connected:
                    raise ValueError(f"nothing is connected to {name}.{port}")

    def signal_order(self) -> list[str]:
        """Each block after those that feed it, so that one turn carries an item all the way. Loops keep their order."""
        order: list[str] = []
        while waiting := [name for name in self.blocks if name not in order]:
            fed = {link.target for link in self.links if link.source in waiting}
            ready = [name for name in waiting if name not in fed] or waiting
            # What only listens comes last, and then does not delay what it listens to.
            order.append(next((name for name in ready if any(link.source == name for link in self.links)), ready[0]))
        return order
