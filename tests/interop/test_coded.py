"""The programs of a coded link: alone, in a chain, and with the real GNU Radio between them."""

import json

import numpy as np
import pytest
import zmq

from ce_blocks import blocks, design
from ce_blocks.air._message import unpack
from ce_blocks.coding import LdpcCode
from ce_blocks.interop import pmt, streams, translation
from ce_blocks.interop.catalogue import CATALOGUE, Settings
from ce_blocks.interop.ports import Output
from ce_blocks.interop.standalone import work_on
from ce_blocks.maths import bit_llrs
from ce_blocks.runtime import wire

H = np.array([1, 0.25j])
CHOICE = [blocks.ChannelEstimate(H), blocks.ConstellationSelector().select(H)]
CODE = LdpcCode(100, 200)
BITS = np.random.default_rng(0).integers(2, size=100).astype(np.uint8)
LLRS = np.where(CODE.encode(BITS), -np.inf, np.inf).astype(np.float32)


def make(name, **settings):
    return CATALOGUE[name].make(Settings.parse(settings))


def through(block, items):
    faults = []
    return [out for item in items for out in work_on(block, item, "in", faults.append)], faults


def arrays(items):
    return [item for item in items if isinstance(item, np.ndarray)]


def payloads(items):
    return [item for item in items if isinstance(item, blocks.Selection) and not item.silent]


def over_a_tagged_stream(items, dtype):
    flat = [item.ravel() if isinstance(item, np.ndarray) else item for item in items]
    for sent in streams.Chunker(dtype, 1.0).chunks(flat):
        chunk, _ = streams.unpack(streams.pack(sent, 0, swap_c32=False), dtype, 1, tagged=True, swap_c32=False)
        yield from streams.to_items(chunk, rows=False, sample_rate_hz=1.0)


def test_bits_cross_gnuradio_s_noisy_channel_whole_as_the_code_changes(start, block, gnuradio):
    block("ldpc-encoder --in @bits,tags --out @coded,tags --set message_bits=1000 --set coded_bits=2000")
    block("soft-demapper --in @symbols,tags --out @llrs,tags --set symbol_noise=0.4 --set outer_radius=3")
    block("ldpc-decoder --in @same_llrs,tags --out @decoded,tags --set message_bits=1000 --set coded_bits=2000")
    bits = np.random.default_rng(1).integers(2, size=3000 + 2 * 600).tolist()
    job = {
        "folder": f"ipc://{start.scratch}",
        "bits": bits + 600 * [0],  # GNU Radio may hold back the last few items of a stream
        "awaited": len(bits),
        "tags": [(3000, "ldpc", {"message_bits": 600, "coded_bits": 1600, "bits_per_symbol": 4})],
        "points": [(3 * point.real, 3 * point.imag) for point in design(16, 0).points],
        "noise_variance": 0.4,
    }
    result = gnuradio("coded", job).answer()
    assert result["bits"][: len(bits)] == bits
    assert result["raw_bit_errors"] > 200
    whole = {"blocks": 1, "failed_blocks": 0}
    assert result["outcomes"][:5] == [[last, whole] for last in (999, 1999, 2999, 3599, 4199)]


def test_a_coded_chain_gives_each_line_at_once(block, socket):
    for line in (
        "selector --in @h --out @choice,native --code auto --set noise_variance=0.05",
        "framer --in @choice --data @bytes --out @labels --stream --code auto",
        "precoder --in @labels,native --out @x,native --set framed=true",
        "pulse --in @x,native --out @samples,tags --set antennas=2",
        "synchroniser --in @rx --out @y,native",
        "soft-demapper --in @y,native --out @llrs,native",
        "ldpc-decoder --in @llrs,native --out @bits,native",
        "deframer --in @bits --out @out --stream",
    ):
        block(line)
    channels, data, air = (socket(zmq.PUSH, name) for name in ("h", "bytes", "rx"))
    samples, out = (socket(zmq.PULL, name) for name in ("samples", "out"))
    rng = np.random.default_rng(2)
    for text in (b"one\n", b"and two\n"):
        channels.send(pmt.dumps(H))
        data.send(text)
        burst, _ = streams.unpack(samples.recv(), np.dtype(np.complex64), width=2, tagged=True, swap_c32=False)
        heard = np.pad(burst.values @ H, 2000)
        air.send((heard + rng.normal(0, 0.3, (heard.size, 2)) @ [1, 1j]).astype(np.complex64))
        assert out.recv() == text


def test_the_synchroniser_s_stream_tags_are_all_that_the_decoder_needs():
    framer = make("framer", code="2/3", stream=True)
    framer.work(np.arange(50, dtype=np.uint8), "data")
    items = [out for item in CHOICE for out in framer.work(item)]
    for name in ("precoder", "pulse"):
        items = make(name, framed=True, antennas=2).run(items)
    items = make("synchroniser").run([np.pad(H @ np.hstack(arrays(items)), 500).astype(np.complex64)])
    for name in ("soft-demapper", "ldpc-decoder"):
        items = make(name).run(over_a_tagged_stream(items, np.dtype(CATALOGUE[name].inputs["in"].dtype)))
    assert [item for item in items if isinstance(item, blocks.LdpcOutcome)] == [blocks.LdpcOutcome(1, failed_blocks=0)]
    (segment,) = unpack(np.packbits(*arrays(items)), frame=0).segments
    assert segment.data == bytes(range(50))


def test_the_soft_demapper_takes_the_noise_at_the_scale_of_its_input():
    symbols = np.array([0.3 + 0.2j, -0.9j], np.complex64)
    tags = translation.from_message({"outer_radius": 2.0, "symbol_noise": 0.2})
    (llrs,) = arrays(make("soft-demapper").run([*tags, 2 * symbols]))
    np.testing.assert_allclose(llrs, bit_llrs(symbols, design(16, 0), 0.05), atol=0.5)
    with pytest.raises(ValueError, match="set symbol_noise"):
        make("soft-demapper").run([symbols])


@pytest.mark.parametrize("cut", [[blocks.BurstEnd()], [blocks.BurstStart(0, 0)], [blocks.LdpcParameters(50, 200)]])
def test_a_word_that_is_cut_short_costs_only_itself(cut):
    parameters = blocks.LdpcParameters(100, 200)
    made, faults = through(make("ldpc-decoder"), [parameters, LLRS[:30], *cut, parameters, LLRS])
    assert ["after 30 of its 200 LLRs" in str(fault) for fault in faults] == [True]
    assert cut[0] in made
    np.testing.assert_array_equal(*arrays(made), BITS)


def test_a_part_word_at_the_end_is_refused_and_the_whole_one_goes_out(block, socket):
    process = block("ldpc-decoder --in @in,native --out @out,messages --set message_bits=100 --set coded_bits=200")
    sink = socket(zmq.PULL, "out")
    socket(zmq.PUSH, "in").send_multipart(wire.encode(0, [LLRS, LLRS[:7]], end=True))
    np.testing.assert_array_equal(pmt.loads(sink.recv()).cdr, BITS)
    out, err = process.communicate(timeout=60)
    assert (json.loads(out)["ports"]["--in"]["refused"], b"after 7 of" in err) == (1, True)


def test_packed_bytes_are_refused_and_the_words_stay_in_step():
    made, (fault,) = through(make("ldpc-encoder", message_bits=100, coded_bits=200), [200 * BITS])
    assert "unpack bytes" in str(fault)
    np.testing.assert_array_equal(*made, CODE.encode(BITS))


@pytest.mark.parametrize("value", [5, {"message_bits": 100}, {"message_bits": 100, "coded_bits": "many"}])
def test_a_bad_ldpc_tag_is_refused(value):
    with pytest.raises(ValueError, match="coded_bits"):
        translation.to_tags([("ldpc", value)])


@pytest.mark.parametrize(
    ("name", "settings", "advice"),
    [("ldpc-encoder", {"coded_bits": 200}, "set both"), ("selector", {"code": "auto", "power": 2}, "power of 1")],
)
def test_settings_that_make_no_block_are_refused(name, settings, advice):
    with pytest.raises(ValueError, match=advice):
        make(name, **settings)


def test_a_selector_s_pdu_has_the_code_rate():
    (message,) = translation.to_messages(make("selector", code="3/4").work(CHOICE[0]))
    assert (message.car["code_rate"], message.car["constellation"]["size"]) == ("3/4", 16)


def test_a_framer_with_no_code_refuses_a_rate_as_it_comes():
    framer = make("framer")
    for item in CHOICE:
        framer.work(item)
    with pytest.raises(ValueError, match="auto"):
        framer.work(blocks.LdpcRate(3, 4))


def test_a_stream_goes_out_on_the_newest_selection_and_older_ones_are_beacons():
    framer = make("framer", stream=True, patience=3)
    idle = [out for item in 20 * CHOICE for out in framer.work(item)]
    assert (framer.status()["beacons"], payloads(idle)) == (19, [])
    made = framer.work(np.ones(3, np.uint8), "data")
    (start,) = (item for item in made if isinstance(item, blocks.BurstStart))
    layout = Settings().layout
    assert (payloads(made), start.time) == (CHOICE[1:], layout.downlink_offset + 19 * layout.frame_samples)


def test_a_stream_ends_with_its_data_or_says_that_the_selections_ended_first(caplog):
    for selections in (2, 1):
        framer = make("framer", stream=True)
        framer.work(np.ones(1500, np.uint8), "data")
        framer.end_of("data")
        for item in selections * CHOICE:
            framer.work(item)
        assert framer.done == (selections == 2)
    assert not caplog.text
    framer.end_of("in")
    assert (framer.done, "the rest is not sent" in caplog.text) == (True, True)


def test_datagrams_leave_a_program_with_their_boundaries(start, socket):
    datagrams = [blocks.LinkDatagram(np.arange(size, dtype=np.uint8)) for size in (3, 0, 5)]
    outputs = []
    for name, options in (("pdus", "messages"), ("tagged", "tags")):
        address = f"ipc://{start.scratch}/{name},{options}"
        outputs.append(Output("out", CATALOGUE["deframer"].output, [address], antennas=1, rate_hz=1.0))
    pdus, tagged = (socket(zmq.PULL, name) for name in ("pdus", "tagged"))
    for output in outputs:
        output.write(datagrams)
        while output.awaited():
            assert output.sockets[0].socket.poll(30_000, zmq.POLLOUT)
            output.flush()
    for size in (3, 5):
        assert pmt.loads(pdus.recv()).cdr.tobytes() == bytes(range(size))
        chunk, _ = streams.unpack(tagged.recv(), np.dtype(np.uint8), width=1, tagged=True, swap_c32=False)
        assert (chunk.values.tobytes(), chunk.tags) == (bytes(range(size)), [(0, ("packet_len", size))])
    for output in outputs:
        output.sockets[0].close()
        assert output.counts["empty_datagrams_left_out"] == 1


def test_datagrams_cannot_be_sent_once():
    with pytest.raises(ValueError, match="boundaries"):
        blocks.LiveFramer(Settings().layout, datagrams=True, reliable=False)


def test_a_hardware_profile_leaves_a_program_uncoded():
    from ce_blocks.cli.block import _settings
    from ce_blocks.interop.catalogue import CATALOGUE

    settings = _settings("selector", CATALOGUE["selector"], changes=[], config="b210")
    assert (settings.code, settings.payload_symbols) == ("none", 4096)
