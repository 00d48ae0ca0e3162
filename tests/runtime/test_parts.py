"""A long burst reaches a radio that takes parts head first, and everything else whole."""

from itertools import pairwise

import numpy as np
import pytest

from ce_blocks import blocks, runtime
from ce_blocks.air.layout import FrameLayout
from ce_blocks.air.sequences import REFERENCE_POINTS
from ce_blocks.coding import LdpcCode
from ce_blocks.errors import BlockError
from ce_blocks.instruments._replay import Replay
from ce_blocks.radios import Radio, RadioSink

FRAMES = 3
PADDING = 5


class Slots(blocks.Block):
    """The tags of ``FRAMES`` frames, so many ``at_once``. The second frame has a sounding."""

    inputs = ()

    def __init__(self, layout, size, at_once):
        self.frames = []
        self.at_once = at_once
        rng = np.random.default_rng(1)
        selector = blocks.ConstellationSelector(size)
        for frame in range(FRAMES):
            estimate = blocks.ChannelEstimate(rng.normal(size=2) + 1j * rng.normal(size=2))
            soundings = [blocks.Sounding(7)] if frame == 1 else []
            self.frames.append([blocks.Slot(frame * layout.frame_samples), *soundings, *selector.work(estimate)])

    def produce(self):
        tags = [tag for frame in self.frames[: self.at_once] for tag in frame]
        del self.frames[: self.at_once]
        self.done = not self.frames
        return tags


class WholeRadio(Radio):
    channels = 2
    burst_padding = PADDING
    ended = False

    def __init__(self):
        self.bursts = []
        self.parts = []

    def transmit(self, time, samples):
        self.bursts.append([*self.parts, (time, samples)])
        self.parts = []

    def silent_until(self, time):
        pass

    def end_transmit(self):
        pass

    def receive(self):
        pass


class PartsRadio(WholeRadio):
    _takes_parts = True

    def _transmit_part(self, time, samples):
        self.parts.append((time, samples))


class UsersRadio(PartsRadio):
    """As a user's subclass of a radio of ours."""


class Spy(blocks.Block):
    def __init__(self):
        self.items = []

    def work(self, item, port="in"):
        self.items.append(item)
        return [item]

    def result(self):
        return {"seen": [described(item) for item in self.items]}


def described(item):
    if isinstance(item, np.ndarray):
        return [str(item.dtype), item.shape, item.flags.writeable, hash(item.tobytes())]
    return type(item).__name__


def array(radio, symbols=10_000, pulse="hold", code="none", size=16, at_once=1, queue_messages=8):
    layout = FrameLayout(symbols, samples_per_symbol=4 if pulse == "hold" else 8, pulse=pulse, sounded_antennas=2)
    graph = runtime.Flowgraph(queue_messages=queue_messages)
    graph.add(
        slots=Slots(layout, size, at_once),
        source=blocks.RandomSource(length=(size.bit_length() - 1) * symbols * 3 // 8 - 200),
        framer=blocks.Framer(layout, reliable=False, code=code),
        precoder=blocks.PhasePrecoder(extra_points=REFERENCE_POINTS),
        pulse=blocks.PulseShaper(layout),
        array_tx=RadioSink(radio),
        envelope=blocks.EnvelopeMeter(),
    )
    graph.connect("slots", "framer", "precoder", "pulse", "array_tx")
    graph.connect("source", "framer.data")
    graph.connect("pulse", "envelope")
    return graph


def bursts_of(radio, **settings):
    runtime.run_in_process(array(radio, **settings))
    assert len(radio.bursts) == FRAMES
    return radio.bursts


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"size": 8, "symbols": 4104, "at_once": FRAMES, "queue_messages": 1},
        {"size": 256, "symbols": 32768},
        {"pulse": "glide"},
        {"code": "3/4"},
        {"code": "1/3", "size": 32, "pulse": "glide", "at_once": 2},
    ],
    ids=str,
)
def test_the_parts_follow_one_another_and_make_the_same_burst(settings):
    bursts = bursts_of(PartsRadio(), **settings)
    assert len(bursts[0]) > 2
    for parts, (whole,) in zip(bursts, bursts_of(WholeRadio(), **settings), strict=True):
        assert all(time + samples.shape[1] == later for (time, samples), (later, _) in pairwise(parts))
        assert parts[0][0] == whole[0]
        assert np.hstack([samples for _, samples in parts]).tobytes() == whole[1].tobytes()


def test_the_head_is_given_before_the_payload_is_encoded(monkeypatch):
    radio = PartsRadio()
    parts_given = []
    encode_blocks = LdpcCode._encode_blocks

    def watched(code, message):
        for block in encode_blocks(code, message):
            parts_given.append(len(radio.parts))
            yield block

    monkeypatch.setattr(LdpcCode, "_encode_blocks", watched)
    bursts_of(radio, code="3/4")
    assert min(parts_given) == 1
    assert max(parts_given) > 2


@pytest.mark.parametrize(
    ("kind", "settings"), [(PartsRadio, {"symbols": 4096}), (UsersRadio, {}), (WholeRadio, {})], ids=str
)
def test_a_short_burst_and_a_users_radio_are_not_cut(kind, settings):
    assert [len(parts) for parts in bursts_of(kind(), **settings)] == [1] * FRAMES


@pytest.mark.parametrize("pulse", ["hold", "glide"])
def test_taps_see_what_they_would_of_whole_bursts(pulse):
    def seen(radio):
        graph = array(radio, pulse=pulse)
        for name in ("framer", "precoder", "pulse"):
            graph.tap(name, f"{name}_tap", Spy())
        return {name: result for name, result in runtime.run_in_process(graph).results.items() if name != "envelope"}

    radio = PartsRadio()
    assert seen(radio) == seen(WholeRadio())
    assert all(len(parts) > 2 for parts in radio.bursts)


@pytest.mark.parametrize(("block", "parts"), [(Spy, 1), (lambda: blocks.Gain(0.5), 5)], ids=["users", "gain"])
def test_an_inserted_block_gets_parts_only_if_it_takes_them(block, parts):
    radio = PartsRadio()
    graph = array(radio)
    graph.insert("pulse", "array_tx", inserted=block())
    runtime.run_in_process(graph)
    assert [len(burst) for burst in radio.bursts] == [parts] * FRAMES


def test_another_process_gets_whole_bursts_and_the_replay_times_the_head_apart():
    def results(radio):
        graph = array(radio, queue_messages=1)
        graph.add("other", spy=Spy())
        graph.connect("framer", "spy")
        graph.blocks["array_tx"].status = radio.status
        return runtime.run(graph).results

    cut = results(Replay(np.zeros((2, 1), np.complex64), cuts=[], rounds=1, timed=True))
    assert cut["spy"] == results(WholeRadio())["spy"]
    heads = cut["array_tx"]["head_delays"]
    assert len(heads) == FRAMES
    assert all(head < whole for head, whole in zip(heads, cut["array_tx"]["delays"], strict=True))


def test_a_failure_in_a_later_part_is_the_framers(monkeypatch):
    radio = PartsRadio()
    monkeypatch.setattr("ce_blocks.air.payload.pack", lambda *_: 1 / 0)
    with pytest.raises(BlockError, match=r"framer.*ZeroDivisionError"):
        runtime.run_in_process(array(radio))
    assert (len(radio.parts), radio.bursts) == (1, [])
