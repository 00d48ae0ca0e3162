"""The four public blocks as native GNU Radio 3.10 blocks.

They speak the same tags and messages as ``ce-blocks block``.
"""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt as gr_pmt
from gnuradio import gr

from ce_blocks import blocks
from ce_blocks.blocks.base import Item
from ce_blocks.interop import pmt, streams, translation
from ce_blocks.interop.standalone import ScaledDemapper, SingleEstimator, SteeredPrecoder, work_on
from ce_blocks.maths import design

_SWAPS_C32 = gr_pmt.serialize_str(gr_pmt.init_c32vector(1, [1])) != pmt.dumps(np.ones(1, np.complex64))
_KEYS = ("channel", "constellation", "outer_radius", "expected_radius", "noise_variance")
_FOR_A_DEMAPPER = (blocks.Selection, translation.Points, translation.ExpectedRadius)


def _ours(value: Any) -> Any:
    return pmt.loads(gr_pmt.serialize_str(value), _SWAPS_C32)


def _theirs(value: Any) -> Any:
    return gr_pmt.deserialize_str(pmt.dumps(value, _SWAPS_C32))


class _Adapter:
    """Exceptions stop a GNU Radio flowgraph without a word, or hang it, so a refusal is logged instead."""

    block: blocks.Block
    _refusals = 0
    _waits = 0
    _has_warned = False

    def _listen(self: Any, port: str) -> None:
        self.message_port_register_in(gr_pmt.intern(port))
        self.set_msg_handler(gr_pmt.intern(port), self.handle)

    def handle(self: Any, message: Any) -> None:
        try:
            tags = translation.from_message(_ours(message))
            self._publish([out for tag in tags for out in self._work_on(tag)])
        except ValueError as error:
            self._refuse(error)

    def _work_on(self, item: Item) -> list[Item]:
        return work_on(self.block, item, "in", refuse=self._refuse, warn=self._warn_once)

    def _warn_once(self: Any, doubt: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            gr.logger(self.name()).warn(doubt)

    def _refuse(self: Any, error: ValueError) -> None:
        self._refusals += 1
        if self._refusals.bit_count() == 1:
            gr.logger(self.name()).error(f"refused an input, {self._refusals} so far: {error}")

    def _wait_for_channel(self: Any) -> int:
        self._waits += 1
        if self._waits == 200:
            gr.logger(self.name()).warn("waiting for a channel: a message on control, a tag, or the Channel setting")
        time.sleep(0.01)  # the scheduler would call again at once
        return 0

    def _publish(self, tags: list[Any]) -> None:
        """A block with no message output passes nothing on."""

    def _stream(self: Any, values: np.ndarray, outputs: Sequence[np.ndarray]) -> int:
        done = 0
        try:
            tags = self._known_tags(len(values))
            chunk = streams.Chunk(values[:, np.newaxis], tags)
            given = {(index, key) for index, (key, _) in tags}
            for item in streams.to_items(chunk, rows=False, sample_rate_hz=1.0):
                if isinstance(item, blocks.Tag):
                    self._take_tag(item)
                    continue
                if not getattr(self.block, "ready", True):
                    return self._wait_for_channel()
                for out in self._work_on(item):
                    if not isinstance(out, blocks.Tag):
                        for output, row in zip(outputs, np.atleast_2d(out), strict=True):
                            output[done : done + row.size] = row
                        done += out.shape[-1]
                    elif isinstance(out, _FOR_A_DEMAPPER):
                        ((key, value),) = translation.to_entries(out)
                        # GNU Radio copies the tags that came in. One output is enough for ours, as paths add up.
                        if (done, key) not in given:
                            self._tag(output=0, index=done, key=key, value=value)
        except ValueError as error:
            gr.logger(self.name()).error(f"stops: {error}")
            return -1
        return done

    def _take_tag(self, tag: blocks.Tag) -> None:
        try:
            self._work_on(tag)
        except ValueError as error:
            self._refuse(error)

    def _known_tags(self: Any, count: int) -> list[streams.Placed]:
        first = self.nitems_read(0)
        tags = []
        for tag in self.get_tags_in_window(0, 0, count):
            if (key := gr_pmt.write_string(tag.key)) in _KEYS:
                tags.append((tag.offset - first, (key, _ours(tag.value))))
        return tags

    def _tag(self: Any, output: int, index: int, key: str, value: Any) -> None:
        self.add_item_tag(output, self.nitems_written(output) + index, gr_pmt.intern(key), _theirs(value))


class _Publisher(_Adapter):
    def _publish(self: Any, tags: list[Any]) -> None:
        for message in translation.to_messages(tags):
            self.message_port_pub(gr_pmt.intern("out"), _theirs(message))


class Estimator(_Publisher, gr.sync_block):
    """In: pilot symbols, as vectors of M. Out: a PDU for each channel vector."""

    def __init__(self, antennas: int = 4, method: str = "mmse", pilot: Sequence[complex] = ()) -> None:
        gr.sync_block.__init__(self, "CE channel estimator", [(np.complex64, (antennas,))], None)
        self.block = SingleEstimator(antennas, method, pilot if len(pilot) else None)
        self.message_port_register_out(gr_pmt.intern("out"))

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        try:
            self._publish(self._work_on(input_items[0].reshape(len(input_items[0]), -1).T))
        except ValueError as error:
            gr.logger(self.name()).error(f"stops: {error}")
            return -1
        return len(input_items[0])


class Selector(_Publisher, gr.basic_block):
    """In: channel vectors, as messages. Out: each as a PDU, with its constellation in the metadata."""

    def __init__(
        self, size: Any = 16, family: str = "two-ring", noise_variance: float = 0.0, power: float = 1.0
    ) -> None:
        gr.basic_block.__init__(self, "CE constellation selector", None, None)
        self.block = blocks.ConstellationSelector(size, family, noise_variance=noise_variance or None, power=power)
        self._listen("in")
        self.message_port_register_out(gr_pmt.intern("out"))


class Precoder(_Adapter, gr.sync_block):
    """In: labels, as bytes. Out: a stream for each antenna; the first is tagged with each new constellation and R."""

    def __init__(
        self,
        antennas: int = 4,
        size: int = 16,
        family: str = "two-ring",
        power: float = 1.0,
        channel: Sequence[complex] = (),
    ) -> None:
        gr.sync_block.__init__(self, "CE phase precoder", [np.uint8], [np.complex64] * antennas)
        selector = blocks.ConstellationSelector(size, family, power=power)
        self.block = SteeredPrecoder(antennas, selector, channel if len(channel) else None)
        self._listen("control")

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        return self._stream(input_items[0], output_items)


class Demapper(_Adapter, gr.sync_block):
    """In: symbols. Out: labels, as bytes."""

    def __init__(self, size: int = 16, family: str = "two-ring", ratio: float = 0.0, outer_radius: float = 1.0) -> None:
        gr.sync_block.__init__(self, "CE ML demapper", [np.complex64], [np.uint8])
        self.block = ScaledDemapper(design(size, ratio, family), outer_radius)
        self._listen("control")

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        return self._stream(input_items[0], output_items)
