"""The four public blocks as native GNU Radio 3.10 blocks.

They speak the same tags and messages as ``ce-blocks block``.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pmt as gr_pmt
from gnuradio import gr

from ce_blocks import blocks
from ce_blocks.blocks.base import Item
from ce_blocks.interop import pmt, streams, translation
from ce_blocks.interop._adapter import Adapter
from ce_blocks.interop.standalone import ScaledDemapper, SingleEstimator, SteeredPrecoder
from ce_blocks.maths import design

_SWAPS_C32 = gr_pmt.serialize_str(gr_pmt.init_c32vector(1, [1])) != pmt.dumps(np.ones(1, np.complex64))
_KEYS = ("channel", "constellation", "outer_radius", "expected_radius", "noise_variance")
_OUT = gr_pmt.intern("out")
_WORK_DONE = -1


def _ours(value: Any) -> Any:
    return pmt.loads(gr_pmt.serialize_str(value), _SWAPS_C32)


def _theirs(value: Any) -> Any:
    return gr_pmt.deserialize_str(pmt.dumps(value, _SWAPS_C32))


class _Native(Adapter):
    """The half of an adapter that speaks to GNU Radio."""

    def handle(self, message: Any) -> None:
        try:
            tags = translation.from_message(_ours(message))
            self._publish([out for tag in tags for out in self._work_on(tag)])
        except ValueError as error:
            self._refuse(error)

    def _log(self: Any) -> Any:
        return gr.logger(self.name())

    def _listen(self: Any, port: str, handler: Callable[[Any], None]) -> None:
        self.message_port_register_in(gr_pmt.intern(port))
        self.set_msg_handler(gr_pmt.intern(port), handler)

    def _publish(self: Any, tags: list[Item]) -> None:
        if self.has_msg_port(_OUT):
            for message in translation.to_messages(tags):
                self.message_port_pub(_OUT, _theirs(message))

    def _stream(self: Any, values: np.ndarray, outputs: Sequence[np.ndarray]) -> int:
        first = self.nitems_read(0)
        try:
            given = []
            for tag in self.get_tags_in_window(0, 0, len(values)):
                if (key := gr_pmt.write_string(tag.key)) in _KEYS:
                    given.append((tag.offset - first, (key, _ours(tag.value))))
            count, added = self._convert(streams.Chunk(values[:, np.newaxis], given), outputs)
        except ValueError as error:
            return self._give_up(error)
        self._add_tags(added, output=0)  # one output is enough, as the paths add up
        return count

    def _add_tags(self: Any, tags: list[streams.Placed], output: int) -> None:
        for index, (key, value) in tags:
            self.add_item_tag(output, self.nitems_written(output) + index, gr_pmt.intern(key), _theirs(value))

    def _give_up(self, error: ValueError) -> int:
        self._log().error(f"stops: {error}")
        return _WORK_DONE


class Estimator(_Native, gr.sync_block):
    """In: pilot symbols, as vectors of M. Out: a PDU for each channel vector."""

    def __init__(self, antennas: int = 4, method: str = "mmse", pilot: Sequence[complex] = ()) -> None:
        gr.sync_block.__init__(self, "CE channel estimator", [(np.complex64, (antennas,))], None)
        self.block = SingleEstimator(antennas, method, pilot if len(pilot) else None)
        self.message_port_register_out(_OUT)

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        (vectors,) = input_items
        try:
            self._publish(self._work_on(vectors.reshape(len(vectors), -1).T))
        except ValueError as error:
            return self._give_up(error)
        return len(vectors)


class Selector(_Native, gr.basic_block):
    """In: channel vectors, as messages. Out: each as a PDU, with its constellation in the metadata."""

    def __init__(
        self, size: Any = 16, family: str = "two-ring", noise_variance: float = 0.0, power: float = 1.0
    ) -> None:
        gr.basic_block.__init__(self, "CE constellation selector", None, None)
        self.block = blocks.ConstellationSelector(size, family, noise_variance=noise_variance or None, power=power)
        self._listen("in", self.handle)
        self.message_port_register_out(_OUT)


class Precoder(_Native, gr.sync_block):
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
        self._listen("control", self.handle)

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        return self._stream(input_items[0], output_items)


class Demapper(_Native, gr.sync_block):
    """In: symbols. Out: labels, as bytes."""

    def __init__(self, size: int = 16, family: str = "two-ring", ratio: float = 0.0, outer_radius: float = 1.0) -> None:
        gr.sync_block.__init__(self, "CE ML demapper", [np.complex64], [np.uint8])
        self.block = ScaledDemapper(design(size, ratio, family), outer_radius)
        self._listen("control", self.handle)

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        return self._stream(input_items[0], output_items)
