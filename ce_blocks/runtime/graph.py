"""A flowgraph: named blocks, the processes that hold them, and the links between them."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, replace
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
    """A set of named blocks, the links between them, and the process that each block runs in.

    Build one with ``add`` and ``connect``, and give it to ``run``. Blocks in different processes are joined by ZeroMQ's
    ``transport``, "ipc" or "tcp", and blocks in different threads by inproc. Those that take turns in one thread need
    only a queue. Each end of a link holds ``queue_messages`` messages, and a full link makes its sender wait.
    """

    def __init__(self, transport: str = "ipc", queue_messages: int = 8) -> None:
        self.transport = checks.one_of("transport", transport, TRANSPORTS[2:])
        self.queue_messages = checks.integer("queue_messages", queue_messages, 1)
        self.blocks: dict[str, Block] = {}
        self.processes: dict[str, str] = {}
        self.links: list[Link] = []
        self.taps: dict[str, str] = {}
        self._inserted_after: dict[str, str] = {}
        self._asked_transports: dict[tuple[str, str], str | None] = {}  # by the target and port of each link

    def add(self, process: str = "main", /, **blocks: Block) -> None:
        """Put blocks, named by keyword, in a process."""
        for name, block in blocks.items():
            if not isinstance(block, Block):
                raise ValueError(f"{name} must be a Block instance, got {block!r}")
            if name in self.blocks or any(block is other for other in self.blocks.values()):
                raise ValueError(f"block {name} is already in the graph")
            self.blocks[name] = block
            self.processes[name] = process

    def connect(self, *path: str, transport: str | None = None) -> None:
        """Join blocks in signal order. ``"name.port"`` picks one of a block's several inputs."""
        ends = [self._name_and_port(end) for end in path]
        for (source, _), (target, port) in pairwise(ends):
            inputs = self.blocks[target].inputs
            if not inputs:
                raise ValueError(f"{target} is a source and has no input")
            port = checks.one_of(f"the input of {target}", port or inputs[0], inputs)
            if any((link.target, link.port) == (target, port) for link in self.links):
                raise ValueError(f"{target}.{port} is already connected")
            self.links.append(Link(source, target, port, transport=self._transport(source, target, transport)))
            self._asked_transports[target, port] = transport

    def disconnect(self, *path: str) -> None:
        """Take out the links along ``path``, which is written as for ``connect``. The blocks stay."""
        for link in {self._link(source, target) for source, target in pairwise(path)}:
            self.links.remove(link)

    def insert(self, source: str, target: str, /, *unnamed: Block, **blocks: Block) -> None:
        """Put blocks, named by keyword and in signal order, into the link from ``source`` to ``target``.

        They run in the same process and on the same host as ``source``. Its other links do not pass through them.
        """
        link = self._link(source, target)
        if unnamed or not blocks:
            raise ValueError(f'insert needs a block, named by keyword: insert("{source}", "{target}", gain=Gain(0.5))')
        place = self.links.index(link)
        asked = self._asked_transports.get((link.target, link.port))
        with self._whole_or_not_at_all():
            self.add(self.processes[link.source], **blocks)
            later_links = self.links[place + 1 :]
            del self.links[place:]
            self.connect(link.source, *blocks)
            self.connect(list(blocks)[-1], f"{link.target}.{link.port}", transport=asked)
            self.links += later_links
        self._inserted_after |= dict.fromkeys(blocks, link.source)

    def tap(self, source: str, name: str, block: Block) -> None:
        """Have ``block`` listen to ``source``, in the same process and on the same host."""
        self.add(self.processes[self._known(source)], **{name: block})
        self.connect(source, name)
        self.taps[name] = source

    def replace(self, **blocks: Block) -> None:
        """Swap blocks, named by keyword, for others with the same inputs. Their links stay."""
        for name, block in blocks.items():
            old = self.blocks[self._known(name)]
            if not isinstance(block, Block) or (block.inputs, block.waits) != (old.inputs, old.waits):
                raise ValueError(
                    f"{name} must be a Block instance with inputs = {old.inputs} and waits = {old.waits}, got {block!r}"
                )
            self.blocks[name] = block

    def remove(self, *names: str) -> None:
        """Take blocks out, with their links. Any input that they fed must be connected again."""
        for name in {self._known(name) for name in names}:
            del self.blocks[name]
            del self.processes[name]
            self.links[:] = [link for link in self.links if name not in (link.source, link.target)]
            self.taps.pop(name, None)
            self._inserted_after.pop(name, None)

    def place(self, process: str, *names: str) -> None:
        """Move blocks to another process. Their links change transport to suit."""
        with self._whole_or_not_at_all():
            self.processes |= {self._known(name): process for name in names}
            for index, link in enumerate(self.links):
                asked = self._asked_transports.get((link.target, link.port))
                self.links[index] = replace(link, transport=self._transport(link.source, link.target, asked))

    def check(self) -> None:
        """Raise ``ValueError`` if any input of a block is not connected."""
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
            feeding = [name for name in ready if any(link.source == name for link in self.links)]
            order.append((feeding or ready)[0])
        return order

    def _followed(self) -> dict[str, str]:
        """For each tap and each inserted block, the block whose host it shares. That block comes first."""
        followed = self.taps | self._inserted_after
        return {name: followed[name] for name in self.blocks if name in followed}

    def _known(self, name: str) -> str:
        return checks.one_of("block", name, tuple(self.blocks))

    def _name_and_port(self, end: str) -> tuple[str, str]:
        name, _, port = end.partition(".")
        return self._known(name), port

    def _link(self, source: str, target: str) -> Link:
        source, _ = self._name_and_port(source)
        name, port = self._name_and_port(target)
        outgoing = [link for link in self.links if link.source == source]
        found = [link for link in outgoing if link.target == name and port in ("", link.port)]
        if not found:
            targets = ", ".join(f"{link.target}.{link.port}".removesuffix(".in") for link in outgoing)
            raise ValueError(f"there is no link from {source} to {target}; {source} feeds {targets or 'nothing'}")
        if len(found) > 1:
            raise ValueError(f"{source} feeds {name} more than once: name the input, as in {name}.{found[0].port}")
        return found[0]

    def _transport(self, source: str, target: str, asked: str | None) -> str:
        one_process = self.processes[source] == self.processes[target]
        one_thread = one_process and not (self.blocks[source].waits or self.blocks[target].waits)
        if not asked:
            if one_thread:
                return "queue"
            return "inproc" if one_process else self.transport
        checks.one_of("transport", asked, TRANSPORTS)
        if (asked == "inproc" and not one_process) or (asked == "queue" and not one_thread):
            places = "threads" if one_process else "processes"
            raise ValueError(f"{source} and {target} are in different {places}, which {asked} cannot join")
        return asked

    @contextmanager
    def _whole_or_not_at_all(self) -> Iterator[None]:
        """A refused change leaves the graph as it was, so that a notebook can try again."""
        before = {name: copy(value) for name, value in vars(self).items()}
        try:
            yield
        except ValueError:
            vars(self).update(before)
            raise
