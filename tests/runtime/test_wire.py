import contextlib
import struct
import subprocess
import sys

import numpy as np
import pytest
import zmq
from hypothesis import given, settings
from hypothesis import strategies as st

from ce_blocks.blocks import ChannelEstimate, Selection, Tick
from ce_blocks.runtime import wire

PREFIX = b"CEBL\x01\x00\x00\x00" + bytes(8)


def test_version_1_bytes_are_pinned():
    head, body = wire.encode(7, [Tick(5), np.array([1, 2], np.uint16)], end=True)
    assert head[:16] == b"CEBL\x01\x00\x01\x00\x07" + bytes(7)
    assert head[16:] == b'[["Tick", {"time": 5}], {"dtype": "<u2", "shape": [2]}]'
    assert body.tobytes() == b"\x01\x00\x02\x00"


def test_items_come_back_in_order():
    strided = np.arange(12, dtype=np.complex64).reshape(3, 4).T
    items = [ChannelEstimate(np.array([1j, 2]), np.float32(0.5)), strided, Selection("two-ring", 16, 3), np.empty(0)]
    sequence, (estimate, samples, selection, empty), end = wire.decode(wire.encode(3, items))
    assert (sequence, end, selection, empty.shape) == (3, False, items[2], (0,))
    assert (estimate.h.tolist(), estimate.noise_variance) == ([1j, 2], 0.5)
    np.testing.assert_array_equal(samples, strided, strict=True)


def test_samples_cross_a_socket_in_place_and_cannot_be_overwritten():
    samples = np.ones((4, 8192), np.complex64)
    with zmq.Context() as context, context.socket(zmq.PULL) as pull, context.socket(zmq.PUSH) as push:
        pull.bind("inproc://link")
        push.connect("inproc://link")
        push.send_multipart(wire.encode(0, [samples]), copy=False)
        (received,) = wire.decode(pull.recv_multipart(copy=False)).items
        assert np.shares_memory(received, samples)
        assert not received.flags.writeable
        assert not samples.flags.writeable


def test_a_view_of_a_reused_buffer_is_copied():
    buffer = np.ones(8)
    parts = wire.encode(0, [buffer[:4]])
    buffer[:] = 0
    assert wire.decode(parts).items[0].tolist() == [1, 1, 1, 1]


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ([b"hello"], "not a ce-blocks message"),
        ([struct.pack("<4sHHQ", b"CEBL", 2, 0, 0) + b"[]"], "wire format 2"),
        ([PREFIX + b'[{"dtype": "|O", "shape": [1]}]', bytes(8)], "malformed"),
        ([PREFIX + b'[{"dtype": "<c8", "shape": [2]}]', bytes(8)], "1 values for shape"),
        ([PREFIX + b'[["Nothing", {}]]'], "Nothing"),
        ([PREFIX + b"[]", b"x"], "more parts"),
    ],
)
def test_bad_messages_are_refused_with_the_cause(parts, cause):
    with pytest.raises(wire.WireError, match=cause):
        wire.decode(parts)


@pytest.mark.parametrize("item", ["text", [1, 2], np.array([None])])
def test_only_tags_and_numbers_are_sent(item):
    with pytest.raises(wire.WireError, match="a link carries"):
        wire.encode(0, [item])


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.integers(0, 90), st.binary(min_size=1, max_size=3))
def test_a_damaged_message_raises_nothing_but_wire_error(place, damage):
    head, body = wire.encode(0, [ChannelEstimate(np.ones(2), 1.0)])
    with contextlib.suppress(wire.WireError):
        assert isinstance(wire.decode([head[:place] + damage + head[place + len(damage) :], body]), wire.Message)


OWN_TAG = """
from dataclasses import dataclass
from ce_blocks import blocks
from ce_blocks.runtime import wire

@dataclass(frozen=True)
class SymbolNoise(blocks.Tag):
    text: str

tags = [SymbolNoise("mine"), blocks.SymbolNoise(0.5)]
parts = wire.encode(0, tags)
assert wire.decode(parts).items == tags
print(parts[0][16:].decode())
class Tick(blocks.Tag): ...
"""


def test_a_users_tag_keeps_a_name_that_the_first_release_left_free():
    run = subprocess.run([sys.executable, "-c", OWN_TAG], capture_output=True, text=True)
    assert run.stdout.startswith('[["SymbolNoise", {"text": "mine"}], ["ce_blocks.SymbolNoise"')
    assert "already has a tag named Tick" in run.stderr
