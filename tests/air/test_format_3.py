"""Air format 3. A change to a pinned value needs a new version and a new manual page."""

import hashlib
import zlib
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from ce_blocks.air._carriage import UPLINK_STEPS, Carriage, uplink_constellation
from ce_blocks.air._message import Address, Message, unpack
from ce_blocks.air._words import RATES, HeaderV3, ReportV3, read_word
from ce_blocks.air.code_rates import CODE_RATES, parse_code
from ce_blocks.air.control import AirVersionError, Header, Report
from ce_blocks.air.payload import Segment
from ce_blocks.air.sequences import bpsk
from ce_blocks.profiles import Profile

HEADER = HeaderV3(513, 5, 8, 1023, 32768, 600, 255, 2, 1, transfer=511, rate_code=57, copies=2)
REPORT = ReportV3(1, 65535, 0xA5A5A5, 400, 1, transfer=300, boot=4000, uplink_step=7)
MESSAGE = Message(
    segments=(Segment(258, b"abc", data_only=True), Segment(1 << 40, b"z", last=True)),
    datagrams=True,
    address=Address(session=0x01020304, boot=0x0506),
    frame=0x0708,
    report=Report(heard=1, newest=0x090A, intact=0x0B0C0D, transfer=0x10E, boot=0x0F10),
)


def digest(values):
    return hashlib.sha256(np.asarray(values, np.uint8).tobytes()).hexdigest()[:12]


def test_the_bytes_of_a_message_are_those_that_the_manual_gives():
    body = bytes.fromhex(
        "0f 01020304 0506 0708 090a 0b0c0d 810e 0f10 82 000000000102 0003 616263 81 010000000000 0001 7a 0000"
    )
    whitening = hashlib.shake_128(b"ce-blocks payload").digest(1 << 17)[3 * 40503 % 65536 :]
    packet = bytes(a ^ b for a, b in zip(body + zlib.crc32(body).to_bytes(4), whitening, strict=False))
    assert MESSAGE.pack(len(packet), frame=3).tobytes() == packet
    assert unpack(np.frombuffer(packet, np.uint8), frame=3) == MESSAGE


def test_the_words_and_the_tables_are_pinned():
    assert (digest(HEADER.encode()), digest(REPORT.encode())) == ("0aaa97dce7f1", "558b0bdd402a")
    assert hashlib.sha256(" ".join(map(str, RATES)).encode()).hexdigest()[:12] == "47078e4a1003"
    assert [f"{size} {rate}" for size, rate in UPLINK_STEPS] == [
        "2 1/3", "4 1/3", "4 1/2", "4 3/4", "8 2/3", "8 5/6", "16 5/6",
    ]  # fmt: skip
    assert all(np.allclose(np.abs(uplink_constellation(step).points), 1) for step in range(1, 8))


@pytest.mark.parametrize(
    ("symbols", "bits", "rate", "pinned"),
    [
        (2048, 4, "3/4", "d531ec24efba"),
        (2048, 2, "1/5", "6667019e3321"),
        (32768, 7, "11/12", "4c2f9d28433a"),
        (128, 5, "2/3", "09abe9370f3b"),
        (136, 3, "1", "598a80deeffe"),
    ],
)
def test_the_labels_of_a_payload_are_pinned_and_read_back(symbols, bits, rate, pinned):
    carriage = Carriage(symbols, bits, Fraction(rate))
    labels = carriage.labels(MESSAGE, frame=9)
    assert (labels.size, digest(labels)) == (symbols, pinned)
    assert carriage.read_labels(labels, frame=9) == MESSAGE
    assert carriage.read_labels(labels, frame=10) is None


@pytest.mark.parametrize(
    "word", [HEADER, replace(HEADER, bits_per_symbol=1, length=128), HeaderV3(0, 0, 0, 0, 0, copies=3), REPORT]
)
def test_a_word_is_read_back_and_a_reader_of_version_2_names_its_version(word):
    kind = Header if isinstance(word, Header) else Report
    soft = bpsk(word.encode())
    assert read_word(kind, soft) == word
    with pytest.raises(AirVersionError, match="air format 3"):
        kind.decode(soft[: kind.symbols()])


@pytest.mark.parametrize("word", [replace(HEADER, copies=1), REPORT])
def test_copies_are_added_but_not_if_the_word_starts_later(word):
    kind = Header if isinstance(word, Header) else Report
    signs = bpsk(word.encode())
    noisy = np.tile(signs, 4) + np.random.default_rng(0).normal(0, 1.3, 4 * signs.size)
    assert read_word(kind, noisy[: signs.size]) is None
    assert read_word(kind, noisy) == word
    assert read_word(kind, np.concatenate([np.zeros(signs.size), signs])) is None


def test_either_version_is_read_and_any_other_is_named():
    old = Header(1, 2, 3, 4, 5)
    assert read_word(Header, bpsk(old.encode())) == old
    with pytest.raises(AirVersionError, match="air format 4, and this release reads 2 and 3"):
        read_word(Header, bpsk(old.encode(version=4)))


def test_a_message_that_does_not_fit_is_refused():
    with pytest.raises(ValueError, match="does not fit in 40"):
        MESSAGE.pack(40, frame=0)


def test_every_rate_is_read_back_from_its_text():
    assert [parse_code(str(rate)) for rate in CODE_RATES] == list(CODE_RATES)


@pytest.mark.parametrize(
    ("keys", "copies"),
    [
        ({"code": "none", "size": 2}, 1),
        ({"code": "auto"}, 1),
        ({"code": "1/2", "size": 4}, 1),
        ({"code": "auto", "size": "auto"}, 2),
        ({"code": "auto", "size": "auto", "least_bits_per_symbol": 1}, 1),
        ({"code": "auto", "size": "auto", "least_bits_per_symbol": 0.33}, 4),
        ({"code": "1/3", "size": 2}, 4),
    ],
)
def test_the_lowest_rate_sets_the_copies_of_the_control_words(keys, copies):
    assert Profile.of(**keys).link.layout.control_copies == copies


@pytest.mark.parametrize("share", [0.13, 0.25, 0.87])
def test_the_uplinks_share_does_not_change_the_frame_period(share):
    shared = Profile.of(uplink_share=share, payload_symbols=2056).link.layout
    assert shared.frame_samples == Profile.of(payload_symbols=2056).link.layout.frame_samples
    assert shared.uplink_symbols == pytest.approx(share * 2056, abs=16)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"code": "1"}, "a rate from 1/5 to 11/12"),
        ({"code": "1/4", "size": 2}, "hold only as far down as 1/3"),
        ({"code": "1/2", "size": 2, "payload_symbols": 128}, "would carry 8 bytes"),
        ({"uplink_share": 0.01}, "gives the uplink 32 symbols"),
        ({"uplink_share": 0.9, "payload_symbols": 128, "code": "auto"}, "the downlink 0"),
    ],
)
def test_a_link_that_could_not_work_is_refused(keys, said):
    with pytest.raises(ValueError, match=said):
        Profile.of(**keys)
