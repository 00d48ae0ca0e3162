"""Carries a long burst from the framer to the radio part by part, and joins it again for everything else."""

from collections.abc import Iterable, Iterator
from itertools import chain
from types import GeneratorType

import numpy as np

from ce_blocks.blocks._parts import PAUSE, takes_parts
from ce_blocks.blocks.base import Item
from ce_blocks.blocks.framer import Framer
from ce_blocks.radios.ports import RadioSink
from ce_blocks.runtime import wire
from ce_blocks.runtime.links import Batch, _SendingEnd
from ce_blocks.runtime.scheduler import Node


class FramerNode(Node):
    """It sends one part a step. A generator in the block's output stands for items that are made as they are taken."""

    block: Framer
    _moves_only_on_input = False

    def __init__(self, name: str, block: Framer) -> None:
        super().__init__(name, block)
        self._rest: Iterator[Item] | None = None

    def _meet(self, nodes: list[Node]) -> None:
        readers = {id(link): node for node in nodes if takes_parts(node.block) for link in node.inputs.values()}
        route: list[Node] = [self]
        for node in route:
            following = (readers[id(link)] for link in node.outputs if id(link) in readers)
            route += [reader for reader in following if len(reader.inputs) == 1]
        if not any(isinstance(node.block, RadioSink) for node in route):
            return
        for node in route:
            node.outputs[:] = [link if readers.get(id(link)) in route else _Joiner(link) for link in node.outputs]
        self._route = [node for node in nodes if node in route]
        self.block._cut_long_bursts()

    def step(self) -> bool:
        if self._rest is None or self._unsent:
            return super().step()
        return self._emit_part(self._rest)

    def _has_no_more(self) -> bool:
        return self._rest is None and super()._has_no_more()

    def _emit(self, items: list[Item]) -> bool:
        if self._rest is None and GeneratorType not in map(type, items):
            return super()._emit(items)
        return self._emit_part(chain(self._rest or (), _unrolled(items)))

    def _emit_part(self, items: Iterator[Item]) -> bool:
        part = []
        self._rest = None
        self._hurries = False
        for item in items:
            part.append(item)
            if item is PAUSE:
                self._rest = items
                self._hurries = True
                break
        return super()._emit(part)


def _unrolled(output: Iterable[Item]) -> Iterator[Item]:
    for item in output:
        if isinstance(item, GeneratorType):
            yield from item
        else:
            yield item


class _Joiner:
    """Stands before a link whose reader does not take parts, and gives it the items that a whole burst would have."""

    abandoned = False  # only a source asks

    def __init__(self, link: _SendingEnd) -> None:
        self.socket = link.socket
        self._link = link
        self._held: list[Item] = []
        self._whole: Batch | None = None

    def put(self, batch: Batch) -> bool:
        if self._whole is None:
            items, end = batch
            if items and items[-1] is PAUSE:
                self._held += items
                return True
            self._whole = (_joined(self._held + items), end) if self._held else batch
            self._held = []
        if not self._link.put(self._whole):
            return False
        self._whole = None
        return True


def _joined(items: list[Item]) -> list[Item]:
    runs: list[list[Item]] = []
    continues = False
    for item in items:
        if continues:
            runs[-1].append(item)
        elif item is not PAUSE:
            runs.append([item])
        continues = item is PAUSE
    return [run[0] if len(run) == 1 else wire.frozen(np.concatenate(run, axis=-1)) for run in runs]
