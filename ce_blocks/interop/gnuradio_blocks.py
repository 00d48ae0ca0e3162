"""Native blocks for GNU Radio 3.10. They use the same tags and messages as ``ce-blocks block``."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pmt as gr_pmt
from gnuradio import gr

from ce_blocks import blocks
from ce_blocks.air.acquisition import MOST_OFFSET
from ce_blocks.blocks.base import Item
from ce_blocks.interop import pmt, streams, translation
from ce_blocks.interop._adapter import Adapter, BurstSource
from ce_blocks.interop._pdus import SILENCE_SYMBOLS, PduTransmitter, read_pdu
from ce_blocks.interop.standalone import ScaledDemapper, SingleEstimator, SteeredPrecoder
from ce_blocks.maths import design

_SWAPS_C32 = gr_pmt.serialize_str(gr_pmt.init_c32vector(1, [1])) != pmt.dumps(np.ones(1, np.complex64))
_KEYS = ("channel", "constellation", "outer_radius", "expected_radius", "noise_variance")
_OUT = gr_pmt.intern("out")
_SYSTEM = gr_pmt.intern("system")  # the port on which a block is told that a sender of messages has ended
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
    """Estimates each antenna's channel from a known pilot. The input is a stream of received pilot symbols, as vectors
    with one value for each antenna. For each whole pilot, the port ``out`` gives the estimate as a PDU.
    """

    def __init__(self, antennas: int = 4, method: str = "mmse", pilot: Sequence[complex] = ()) -> None:
        gr.sync_block.__init__(self, "CE channel estimator", in_sig=[(np.complex64, (antennas,))], out_sig=None)
        self._drive(SingleEstimator(antennas, method, pilot if len(pilot) else None))
        self.message_port_register_out(_OUT)

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        (vectors,) = input_items
        try:
            self._publish(self._work_on(vectors.reshape(len(vectors), -1).T))
        except ValueError as error:
            return self._give_up(error)
        return len(vectors)


class Selector(_Native, gr.basic_block):
    """Chooses the constellation that fits a channel. Each message on the port ``in`` is a channel vector. The port
    ``out`` gives that vector as a PDU, with the chosen ``constellation`` in its metadata.
    """

    def __init__(
        self, size: Any = 16, family: str = "two-ring", noise_variance: float = 0.0, power: float = 1.0
    ) -> None:
        gr.basic_block.__init__(self, "CE constellation selector", in_sig=None, out_sig=None)
        self._drive(blocks.ConstellationSelector(size, family, noise_variance=noise_variance or None, power=power))
        self._listen("in", self.handle)
        self.message_port_register_out(_OUT)


class Precoder(_Native, gr.sync_block):
    """Turns labels, one to a byte, into a stream of constant-amplitude symbols for each antenna. The first stream is
    tagged with each new ``constellation`` and ``expected_radius``, which a ``Demapper`` downstream follows.
    """

    def __init__(
        self,
        antennas: int = 4,
        size: int = 16,
        family: str = "two-ring",
        power: float = 1.0,
        channel: Sequence[complex] = (),
    ) -> None:
        gr.sync_block.__init__(self, "CE phase precoder", in_sig=[np.uint8], out_sig=[np.complex64] * antennas)
        selector = blocks.ConstellationSelector(size, family, power=power)
        self._drive(SteeredPrecoder(antennas, selector, channel if len(channel) else None))
        self._listen("control", self.handle)

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        return self._stream(input_items[0], output_items)


class Demapper(_Native, gr.sync_block):
    """Turns each received symbol into the label of the nearest constellation point, one to a byte. Stream tags, and
    messages on the port ``control``, change the constellation and the radius at which its outer circle arrives.
    """

    def __init__(self, size: int = 16, family: str = "two-ring", ratio: float = 0.0, outer_radius: float = 1.0) -> None:
        gr.sync_block.__init__(self, "CE ML demapper", in_sig=[np.complex64], out_sig=[np.uint8])
        self._drive(ScaledDemapper(design(size, ratio, family), outer_radius))
        self._listen("control", self.handle)

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        return self._stream(input_items[0], output_items)


class BurstTransmitter(_Native, BurstSource, gr.sync_block):
    """Sends each PDU of bytes on the port ``in`` as one burst, with a preamble, a header, pilots and a checksum. The
    output is a tagged stream of samples for each antenna. A message on the port ``control`` sets the channel.
    """

    def __init__(
        self,
        antennas: int = 4,
        size: int = 16,
        family: str = "two-ring",
        power: float = 1.0,
        channel: Sequence[complex] = (),
        pulse: str = "hold",
        samples_per_symbol: int = 0,
        silence_symbols: int = SILENCE_SYMBOLS,
    ) -> None:
        gr.sync_block.__init__(self, "CE burst transmitter", in_sig=None, out_sig=[np.complex64] * antennas)
        transmitter = blocks.BurstTransmitter(size, family, pulse, samples_per_symbol or None, power=power)
        self._drive(PduTransmitter(antennas, transmitter, channel if len(channel) else None, silence_symbols))
        self._listen("in", self._handle_pdu)
        self._listen("control", self.handle)
        self.set_msg_handler(_SYSTEM, self._handle_end)

    def _handle_pdu(self, message: Any) -> None:
        try:
            self._work_on(read_pdu(_ours(message)))
        except ValueError as error:
            self._refuse(error)

    def handle(self, message: Any) -> None:
        self._has_channel_sender = True
        super().handle(message)

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        piece = self._next_samples(most=len(output_items[0]))
        if piece is None:  # after 0, the scheduler sleeps until a message comes
            unread = not (self.empty_p(gr_pmt.intern("in")) and self.empty_p(gr_pmt.intern("control")))
            return _WORK_DONE if self._senders_have_ended() and not unread else 0
        for antenna, output in enumerate(output_items):
            output[: len(piece.values)] = piece.values[:, antenna]
            self._add_tags(piece.tags, output=antenna)
        return len(piece.values)


class BurstReceiver(gr.hier_block2):
    """Finds bursts in a stream of samples, and gives the bytes of each intact one as a PDU on the port ``out``."""

    def __init__(self, samples_per_symbol: int = 0, carrier_range: float = MOST_OFFSET) -> None:
        samples = gr.io_signature(1, 1, gr.sizeof_gr_complex)
        gr.hier_block2.__init__(self, "CE burst receiver", samples, gr.io_signature(0, 0, 0))
        self._outlet = _Outlet(partial(blocks.BurstReceiver, samples_per_symbol or None, carrier_range))
        self._inlet = _Inlet(self._outlet)
        self.message_port_register_hier_out("out")
        self.connect(self, self._inlet)
        self.msg_connect(self._inlet, "out", self._outlet, "in")
        self.msg_connect(self._outlet, "out", self, "out")

    def status(self) -> dict[str, Any]:
        return self._outlet.block.status()


class _Inlet(gr.sync_block):
    """Takes the receiver's samples. Its message port carries only the scheduler's word that they have ended."""

    def __init__(self, outlet: "_Outlet") -> None:
        gr.sync_block.__init__(self, "CE burst receiver input", in_sig=[np.complex64], out_sig=None)
        self._outlet = outlet
        self.message_port_register_out(_OUT)

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        return self._outlet.receive(input_items[0])


class _Outlet(_Native, gr.basic_block):
    """A sink learns that its stream has ended only after the blocks behind it do, too late to give them a last PDU.
    This block hears of the end first, and passes it on once that PDU is out.
    """

    def __init__(self, new_receiver: Callable[[], blocks.Block]) -> None:
        gr.basic_block.__init__(self, "CE burst receiver", in_sig=None, out_sig=None)
        self._new_receiver = new_receiver
        self._drive(new_receiver())
        self.message_port_register_in(gr_pmt.intern("in"))
        self.message_port_register_out(_OUT)
        self.set_msg_handler(_SYSTEM, self._handle_end)

    def receive(self, samples: np.ndarray) -> int:
        if self.block.done:  # the flowgraph is being run again
            self.block = self._new_receiver()
        try:
            self._publish(self._work_on(samples))
        except ValueError as error:
            return self._give_up(error)
        return len(samples)

    def _handle_end(self, message: Any) -> None:
        try:
            self._publish(list(self.block.end_of("in")))
        except ValueError as error:
            self._refuse(error)
        self.block.done = True
        self.system_handler(message)
