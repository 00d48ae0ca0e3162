"""PMTs and GNU Radio's stream format, by their bytes."""

import numpy as np
import pytest

from ce_blocks import blocks
from ce_blocks.interop import pmt, streams, translation
from ce_blocks.interop.endpoints import Endpoint

C64 = np.dtype(np.complex64)


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (
            pmt.Pair({"n": 1}, np.array([1 + 2j], C64)),
            "07 09 07 02 0001 6E 03 00000001 06 0A 0A 00000001 01 00 3F800000 40000000",
        ),
        ((pmt.UInt64(1), 0.5), "0C 00000002 0B 0000000000000001 04 3FE0000000000000"),
        ([True, False, None, 2**40], "08 00000004 00 01 06 0D 0000010000000000"),
    ],
)
def test_known_bytes(value, text):
    assert pmt.dumps(value) == bytes.fromhex(text) == pmt.dumps(pmt.loads(bytes.fromhex(text)))


def test_old_gnuradio_swaps_complex64_alone():
    assert pmt.loads(pmt.dumps(np.array([1 + 2j], C64)), swap_c32=True).tolist() == [2 + 1j]
    assert pmt.dumps(np.array([1 + 2j]), swap_c32=True) == pmt.dumps(np.array([1 + 2j]))


@pytest.mark.parametrize(
    "data",
    [b"", b"\x0a\x0a\xff\xff\xff\xff\x01\x00", b"\x07" * 10_000, b"\x08\xff\xff\xff\xff" + bytes(10**6), b"\x06\x06"],
    ids=len,
)
def test_limits(data):
    with pytest.raises(pmt.PmtError):
        pmt.loads(data)


def test_a_burst_keeps_its_tags_through_any_cut():
    sent = [
        blocks.ChannelEstimate(np.array([1, 0.5j])),
        blocks.Selection("psk", 8, 3),
        blocks.BurstStart(10**12 + 3, 0),
    ]
    samples = np.arange(20, dtype=C64).reshape(2, 10)
    chunks = streams.Chunker(C64, 4e6).chunks([*sent, samples[:, :4], samples[:, 4:], blocks.BurstEnd()])
    pieces = [piece for chunk in chunks for piece in chunk.split(3)]
    items = []
    for piece in pieces:
        message = streams.pack(piece, offset=7, swap_c32=False)
        chunk, _ = streams.unpack(message, C64, width=2, tagged=True, swap_c32=False)
        items += streams.to_items(chunk, rows=True, sample_rate_hz=4e6)
    assert (items[0].h.tolist(), items[1:3], items[-1]) == ([1, 0.5j], sent[1:], blocks.BurstEnd())
    assert np.array_equal(np.hstack(items[3:-1]), samples)


@pytest.mark.parametrize(
    ("offset", "tagged", "width", "advice"),
    [
        (0, False, 1, "add ,tags"),
        (None, True, 1, "turn on the sender's Pass Tags"),
        (None, False, 2, "vector length to 2"),
    ],
)
def test_a_mismatch_names_the_setting(offset, tagged, width, advice):
    message = streams.pack(streams.Chunk(np.ones((5, 1), C64), []), offset, swap_c32=False)
    with pytest.raises(ValueError, match=advice):
        streams.unpack(message, C64, width, tagged, swap_c32=False)


def test_every_form_of_a_channel_message():
    h = np.array([1, 2j], C64)
    for message in (h, pmt.Pair(None, h), pmt.Pair({"other": 1}, h), pmt.Pair("channel", h), {"channel": [1, 2j]}):
        assert translation.from_message(message)[0].h.tolist() == [1, 2j]
    assert translation.from_message({"size": 8, "ratio": 0.5}) == [blocks.Selection("two-ring", 8, 512)]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("5555", "starts with tcp://"),
        ("ipc://x,tag", "did you mean tags"),
        ("ipc://x,pull", "this end takes push"),
        ("ipc://x,key=a", "only pub and sub"),
        ("tcp://*:5555", "beyond loopback"),
        ("tcp://127.0.0.1.example:5555", "beyond loopback"),
    ],
)
def test_bad_endpoints(text, reason):
    with pytest.raises(ValueError, match=reason):
        Endpoint.parse(text, sends=True)
