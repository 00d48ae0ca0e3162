"""``ce-blocks block framer``, with and without an uplink that gives it slots."""

import numpy as np
import pytest
import zmq

from ce_blocks import blocks
from ce_blocks.interop import pmt
from ce_blocks.interop.catalogue import CATALOGUE, Settings
from ce_blocks.runtime import wire

H = np.array([1, 0.25j])
CHOICE = [blocks.ChannelEstimate(H), blocks.ConstellationSelector().select(H)]
LAYOUT = Settings().layout
FRAME_BYTES = LAYOUT.data_capacity(4)


def framed(settings, items, data):
    framer = CATALOGUE["framer"].make(Settings.parse(settings))
    made = [out for item in items for out in framer.work(item, "in")]
    made += framer.work(data, "data")
    made += framer.end_of("data")
    return framer, made


def burst_times(items):
    return [item.time for item in items if isinstance(item, blocks.BurstStart)]


def test_a_selector_alone_drives_it_to_the_end_of_its_data(block, socket):
    block("selector --in @h --out @choice,native")
    process = block("framer --in @choice --data @bytes,native --out @labels")
    socket(zmq.PUSH, "bytes").send_multipart(wire.encode(0, [np.ones(2 * FRAME_BYTES + 5, np.uint8)], end=True))
    channels = socket(zmq.PUSH, "h")
    for _ in range(3):
        channels.send(pmt.dumps(H))
    sink = socket(zmq.PULL, "labels")
    items = []
    while not (message := wire.decode(sink.recv_multipart())).end:
        items += message.items
    assert burst_times(items) == [LAYOUT.downlink_offset + frame * LAYOUT.frame_samples for frame in range(3)]
    assert process.wait(60) == 0


def test_with_no_slots_it_makes_the_bursts_of_a_framer_that_sends_once():
    data = np.arange(FRAME_BYTES + 5).astype(np.uint8)
    slots = [blocks.Slot(LAYOUT.downlink_offset + frame * LAYOUT.frame_samples) for frame in range(2)]
    _, alone = framed({}, 2 * CHOICE, data)
    _, slotted = framed({"reliable": False}, [slots[0], *CHOICE, slots[1], *CHOICE], data)
    assert [type(item) for item in alone] == [type(item) for item in slotted]
    labels = [np.concatenate([item for item in items if isinstance(item, np.ndarray)]) for items in (alone, slotted)]
    np.testing.assert_array_equal(*labels)


@pytest.mark.parametrize(("settings", "slots"), [({}, [blocks.Slot(500)]), ({"reliable": True}, [])])
def test_a_slot_or_the_setting_keeps_it_waiting_for_acknowledgements(settings, slots):
    framer, made = framed(settings, [*slots, *CHOICE], np.ones(5, np.uint8))
    assert len(burst_times(made)) == 1
    assert not framer.done


def test_a_missing_slot_is_one_frame_after_the_last():
    _, made = framed({}, [blocks.Slot(500), *CHOICE, *CHOICE], np.ones(2 * FRAME_BYTES, np.uint8))
    assert burst_times(made) == [500, 500 + LAYOUT.frame_samples]


@pytest.mark.parametrize(
    "bad",
    [
        blocks.Selection("no family", 16, 0),
        blocks.Selection("no family", 1, 0),
        blocks.Selection("psk", 1, 5000),
        blocks.ChannelEstimate(np.array([np.nan])),
        blocks.Sounding(-1),
        blocks.Slot(0, has_report=True, newest=-1),
    ],
    ids=repr,
)
def test_a_bad_item_is_refused_as_it_comes_though_others_wait_for_data(bad):
    framer = CATALOGUE["framer"].make(Settings())
    for item in CHOICE:
        framer.work(item, "in")
    with pytest.raises(ValueError, match="must"):
        framer.work(bad, "in")
    assert len(burst_times(framer.work(np.ones(FRAME_BYTES, np.uint8), "data"))) == 1


def test_a_refusal_names_the_port_that_the_item_came_from(block, socket, stop):
    process = block("framer --in @choice --data @bytes --out @labels")
    items = [blocks.Slot(0), *CHOICE, blocks.ChannelEstimate(np.array([np.nan]))]
    socket(zmq.PUSH, "choice").send_multipart(wire.encode(0, items))
    socket(zmq.PUSH, "bytes").send(bytes(FRAME_BYTES))
    sink = socket(zmq.PULL, "labels")
    while not burst_times(wire.decode(sink.recv_multipart()).items):
        pass
    ports, log = stop(process)
    assert "--in refused a message, 1 so far: h must be finite" in log
    assert "refused" not in ports["--data"]


def test_pdus_from_a_selector_get_the_advice_to_make_it_native(block, socket):
    process = block("framer --in @choice --data @bytes --out @labels --strict")
    socket(zmq.PUSH, "choice").send(pmt.dumps(pmt.Pair(None, H)))
    assert b"add ,native to its --out" in process.communicate(timeout=60)[1]
