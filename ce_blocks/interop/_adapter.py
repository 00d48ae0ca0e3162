"""How a GNU Radio block drives one of ours. It needs no import of GNU Radio itself."""

import math
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from ce_blocks.blocks import Block, ExpectedRadius, Selection, Tag
from ce_blocks.blocks._kernels import load_kernels
from ce_blocks.blocks.base import Item
from ce_blocks.interop import streams, translation
from ce_blocks.interop._pdus import PduTransmitter
from ce_blocks.interop.standalone import _doubt_about, work_on
from ce_blocks.maths._jit import streaming

_FOR_A_DEMAPPER = (Selection, translation.Points, ExpectedRadius)
_PAUSE_S = 0.01
_COMPLAIN_AFTER_S = 2.0


class Adapter:
    """Exceptions stop a GNU Radio flowgraph without a word, or hang it, so a refusal is logged instead."""

    block: Block
    _refusals = 0
    _complain_at: float | None = None
    _has_warned = False

    def _log(self) -> Any:
        """GNU Radio's logger for this block."""
        raise NotImplementedError

    def _drive(self, block: Block) -> None:
        """The kernels load now, because other blocks are streaming by the time that GNU Radio starts this one."""
        self.block = block
        load_kernels(block, translation.to_entries)

    def _work_on(self, item: Item) -> list[Item]:
        with streaming():
            return work_on(self.block, item, "in", refuse=self._refuse, warn=self._warn_once)

    def _take_tag(self, tag: Tag) -> list[Item]:
        try:
            return self._work_on(tag)
        except ValueError as error:
            self._refuse(error)
            return []

    def _convert(self, chunk: streams.Chunk, outputs: Sequence[np.ndarray]) -> tuple[int, list[streams.Placed]]:
        """Write one item to each output for each of ``chunk``. The result is how many, and the tags to add to them."""
        given = {(index, key) for index, (key, _) in chunk.tags}  # GNU Radio copies these itself
        added = []
        done = 0
        for item in streams.to_items(chunk, rows=False, sample_rate_hz=1.0):
            if isinstance(item, Tag):
                self._take_tag(item)
                continue
            if not getattr(self.block, "ready", True):
                self._pause_for_channel()
                break
            for out in self._work_on(item):
                if isinstance(out, _FOR_A_DEMAPPER):
                    added += [(done, entry) for entry in translation.to_entries(out) if (done, entry[0]) not in given]
                elif not isinstance(out, Tag):
                    for output, row in zip(outputs, np.atleast_2d(out), strict=True):
                        output[done : done + row.size] = row
                    done += out.shape[-1]
        return done, added

    def _pause_for_channel(self) -> None:
        self._note_wait("a message on control, a tag, or the Channel setting")
        time.sleep(_PAUSE_S)  # the scheduler would call again at once

    def _note_wait(self, sources: str) -> None:
        if self._complain_at is None:
            self._complain_at = time.monotonic() + _COMPLAIN_AFTER_S
        elif time.monotonic() >= self._complain_at:
            self._complain_at = math.inf
            self._log().warn(f"waiting for a channel: {sources}")

    def _warn_once(self, doubt: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            self._log().warn(doubt)

    def _refuse(self, error: ValueError) -> None:
        self._refusals += 1
        if self._refusals.bit_count() == 1:  # at each power of two, so that a flood cannot fill the log
            self._log().error(f"refused an input, {self._refusals} so far: {error}")


class BurstSource(Adapter):
    """Drives a transmitter whose input is messages. A burst is made only when the output has room to start it."""

    block: PduTransmitter
    _unsent: streams.Chunk | None = None
    _has_channel_sender = False
    _ended_senders = 0

    def stop(self) -> bool:
        """GNU Radio calls this as the block's thread ends."""
        if self.block.waiting:
            cause = "" if self.block.ready else ", as no channel came"
            self._log().warn(f"stopped with {self.block.waiting} PDUs not sent{cause}")
        return True

    def start(self) -> bool:
        self._ended_senders = 0
        return True

    def _work_on(self, item: Item) -> list[Item]:
        if (doubt := _doubt_about(item)) is not None:
            self._warn_once(doubt)
        self.block.accept(item)
        return []

    def _next_samples(self, most: int) -> streams.Chunk | None:
        if self._unsent is None:
            with streaming():
                burst = self.block.next_burst()
            if not burst:
                if self.block.waiting:
                    self._note_wait("a message on control, a PDU's metadata, or the Channel setting")
                return None
            (self._unsent,) = streams.Chunker(np.dtype(np.complex64), sample_rate_hz=1.0).chunks(burst)
        piece, rest = self._unsent.split(most)
        self._unsent = rest if len(rest.values) else None
        return piece

    def _handle_end(self, message: Any) -> None:
        """GNU Radio's own handler would end the block with its first sender, though the other has more to send."""
        self._ended_senders += 1

    def _senders_have_ended(self) -> bool:
        """The message does not say which sender has ended, so they are counted: one of PDUs, and one of channels."""
        expects_channel_sender = self._has_channel_sender or (self.block.waiting and not self.block.ready)
        return self._ended_senders >= (2 if expects_channel_sender else 1)
