"""Every parser of ours, on damaged and arbitrary input: it gives a value or a ValueError, and nothing else."""

import contextlib
import json
import zlib

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from ce_blocks import blocks
from ce_blocks.air import payload
from ce_blocks.air._carriage import Carriage, uplink_constellation
from ce_blocks.air._message import Address, Message, unpack
from ce_blocks.air._words import HeaderV3
from ce_blocks.air.code_rates import CODE_RATES, parse_code
from ce_blocks.air.control import Header, Report
from ce_blocks.air.layout import FrameLayout
from ce_blocks.air.sequences import PREAMBLE, bpsk
from ce_blocks.errors import LinkError
from ce_blocks.interop import pmt, streams, translation
from ce_blocks.link._datagrams import DatagramSplitter
from ce_blocks.link._reception import Reception
from ce_blocks.profiles import Profile, load_profile
from ce_blocks.runtime import wire

from .fuzzing import EXAMPLES, damaged, refused, seeded, values

H = np.array([1, 0.5j])
TAGS = [blocks.ChannelEstimate(H), blocks.Selection("psk", 4, 0), blocks.BurstStart(5, 0)]


@seeded
@given(damaged(wire.encode(0, [*TAGS, H])[0]), st.integers(0, 3))
def test_wire_header(head, parts):
    with refused:
        wire.decode([head, *[H.tobytes()] * parts])


@seeded
@given(st.sampled_from(TAGS[1:]), st.data())
def test_a_wire_tag_has_fields_of_its_own_types(tag, data):
    fields = vars(tag) | {data.draw(st.sampled_from(list(vars(tag)))): data.draw(values)}
    with refused:
        (decoded,) = wire.decode(
            [wire.encode(0, [])[0][:-2] + json.dumps([[type(tag).__name__, fields]]).encode()]
        ).items
        assert all(isinstance(value, type(getattr(tag, name))) for name, value in vars(decoded).items())


@seeded
@given(damaged(pmt.dumps(translation.to_messages(TAGS)[0]), pmt.dumps({"size": 8, "ratio": 0.1, "family": "qam"})))
def test_pmt(data):
    with refused:
        translation.from_message(pmt.loads(data))


@seeded
@given(st.sampled_from(["channel", "constellation", "noise_variance", "tx_time", "other"]), values)
def test_a_tag_with_any_value(key, value):
    with refused:
        translation.to_tags([(key, pmt.loads(pmt.dumps(value)))])


@seeded
@given(damaged(streams.pack(streams.Chunker(np.dtype("F"), 1).chunks([*TAGS, H, blocks.BurstEnd()])[0], 0, False)))
def test_tagged_stream(data):
    with refused:
        streams.to_items(streams.unpack(data, np.dtype("F"), 1, True, False)[0], False, 1e6)


@seeded
@given(st.builds(Header, *(st.integers(0, 2**width - 1) for width in Header.WIDTHS.values())), st.sampled_from([1, 4]))
def test_any_air_header_with_a_good_checksum(header, step):
    samples = np.repeat(np.pad(bpsk(np.concatenate([PREAMBLE, header.encode()])), (9, 5000), "edge"), step)
    synchroniser = blocks.Synchroniser(FrameLayout(samples_per_symbol=step))
    items = blocks.Deframer(reliable=False).run(blocks.MLDemapper().run(synchroniser.run([samples])))
    assert not any(isinstance(item, np.ndarray) and item.size for item in items)
    assert sum(synchroniser.status()[kind] for kind in ("bursts", "beacons", "unusable_bursts")) == 1


@seeded
@given(st.data())
def test_profile_with_any_value(data):
    tables = load_profile("b210").model_dump(
        exclude_none=True, exclude={"array": {"tx_endpoints", "rx_endpoints"}, "terminal": True}
    )
    table = data.draw(st.sampled_from([*tables.values(), tables["simulator"]["impairments"]]))
    table[data.draw(st.sampled_from(list(table)))] = data.draw(values)
    with refused:
        Profile.parse(tables)


def checksummed(body):
    return payload._whiten(np.frombuffer(body + zlib.crc32(body).to_bytes(4), np.uint8), 0)


SEGMENTS = (payload.Segment(0, b"\0\3abc\0\1", data_only=True), payload.Segment(7, bytes(17), last=True))
MESSAGES = [Message(SEGMENTS), Message(SEGMENTS, True, Address(5, 0), frame=2, report=Report(heard=1))]
BODIES = damaged(*(payload._whiten(message.pack(70, 0), 0).tobytes()[:-4] for message in MESSAGES))


@seeded
@given(st.lists(BODIES | st.binary(max_size=40), max_size=4), st.booleans())
def test_any_messages_with_good_checksums(bodies, reliable):
    """What passes the parser is what it would write, and a receiver takes it or says that the digest is wrong."""
    reception = Reception(reliable, boot=0)
    for body in bodies:
        message = unpack(checksummed(body), 0)
        if message is None:
            continue
        assert unpack(message.pack(len(body) + 4, 1), 1) == message
        try:
            reception.add(message, transfer=0)
        except LinkError as error:
            assert "digest" in str(error)  # noqa: PT017


@seeded
@given(BODIES, st.integers(1, 7))
def test_any_uplink_payload_with_a_good_checksum(body, step):
    carriage = Carriage.of_uplink(1024, step)
    bits = np.unpackbits(checksummed(body[: carriage.size - 4].ljust(carriage.size - 4, b"\0")))
    labels = carriage.encode(bits)
    deframer = blocks.UplinkDeframer()
    with contextlib.suppress(LinkError):
        report, *datagrams = deframer.work(blocks.UplinkPayload(step, uplink_constellation(step).points[labels], 0.1))
        assert unpack(Message(report=report.report).pack(30, 0), 0).report == report.report
        assert len(datagrams) == deframer.status()["datagrams_delivered"]


@seeded
@given(st.lists(st.binary(max_size=6), max_size=8))
def test_any_stream_of_datagrams_splits_the_same_however_it_comes(pieces):
    splitter = DatagramSplitter()
    datagrams = [datagram for piece in pieces for datagram in splitter.add(piece)]
    assert datagrams == DatagramSplitter().add(b"".join(pieces))
    assert b"".join(pieces).startswith(b"".join(len(datagram).to_bytes(2) + datagram for datagram in datagrams))


@settings(seeded, max_examples=EXAMPLES // 4)
@given(st.fixed_dictionaries({name: st.integers(0, 2**width - 1) for name, width in HeaderV3.WIDTHS.items()}))
def test_any_header_of_air_format_3_with_a_good_checksum(fields):
    header = HeaderV3.of(fields | {"length": fields["length"] % 600})
    samples = np.pad(bpsk(np.concatenate([PREAMBLE, header.encode()])), (9, 5000), "edge")
    synchroniser = blocks.Synchroniser(FrameLayout(samples_per_symbol=1, control_copies=4))
    decoded = blocks.LdpcDecoder().run(blocks.SoftDemapper().run(synchroniser.run([samples])))
    assert not any(isinstance(item, np.ndarray) and item.size for item in blocks.Deframer(reliable=False).run(decoded))
    assert sum(synchroniser.status()[kind] for kind in ("bursts", "beacons", "unusable_bursts")) == 1


@seeded
@given(st.text("0123456789./-e n", max_size=6) | values)
def test_any_code_rate(value):
    with refused:
        assert parse_code(value) in CODE_RATES
