"""The air format. A change to a pinned value needs a new AIR_VERSION and a new manual page."""

import hashlib
import zlib

import numpy as np
import pytest

from ce_blocks.air import control, payload
from ce_blocks.air.control import AirVersionError, Header, Report
from ce_blocks.air.layout import LEAD_IN_SYMBOLS, UPLINK_SYMBOLS, FrameLayout
from ce_blocks.air.payload import Segment
from ce_blocks.air.sequences import PREAMBLE, UPLINK_PILOT, bpsk

HEADER, REPORT = Header(0x1234, 6, 4, 512, 2048, 513, 200, 5, 2, 1027), Report(1, 0x1234, 0xABCDEF, 515, 1, 1027, 4099)


def as_hex(bits):
    return np.packbits(bits).tobytes().hex()


def shake(phrase, count):
    return np.frombuffer(hashlib.shake_128(b"ce-blocks " + phrase).digest(count), np.uint8)


def with_crc(text):
    body = bytes.fromhex(text)
    return np.frombuffer(body + zlib.crc32(body).to_bytes(4), np.uint8)


def test_pinned_bits():
    assert control.AIR_VERSION == 2
    assert as_hex(PREAMBLE) == "123cbdf7d1277c02"
    assert as_hex(UPLINK_PILOT) == "d40039159ff8713e"
    assert as_hex(payload.PILOTS[:64]) == "585a73be348358f2"
    assert as_hex(HEADER.encode()) == "19184a7a4219dd2fcbceab380cfaa605202744a2b39d1ad7d11e9d8730146de0"
    assert as_hex(REPORT.encode()) == "19c4cb6525c2901978d136175bcece9a8deac9396062399d540ef55397e0"
    assert payload.pack(Segment(258, b"CE", True), 7, 8).tobytes().hex() == "ad743596f98d79600df3451f92"


def test_pinned_timing():
    layout = FrameLayout()
    assert (UPLINK_SYMBOLS, LEAD_IN_SYMBOLS, layout.downlink_offset, layout.frame_samples) == (300, 316, 1328, 11168)
    assert layout.data_capacity(4) == 1013
    data, pilots = payload.positions(70)
    assert pilots.tolist() == [32, 65]
    assert sorted([*data, *pilots]) == list(range(72))


@pytest.mark.parametrize(
    ("word", "widths"), [(HEADER, (16, 4, 4, 10, 16, 10, 8, 3, 2, 11)), (REPORT, (1, 16, 24, 10, 1, 11, 13))]
)
def test_control_words_are_as_the_manual_says(word, widths):
    bits = "0010" + "".join(f"{value:0{width}b}" for value, width in zip(vars(word).values(), widths, strict=True))
    fields = int(bits, 2).to_bytes(len(bits) // 8).hex()
    register, coded = 0, []
    for bit in [*np.unpackbits(with_crc(fields)).tolist(), *[0] * 6]:
        register = bit << 6 | register >> 1
        coded += [(register & taps).bit_count() % 2 for taps in (0o133, 0o171)]
    assert np.array_equal(word.encode(), coded ^ np.unpackbits(shake(b"control", 64))[: len(coded)])


def test_payload_is_as_the_manual_says():
    packet, start = with_crc("01" + "000000000102" + b"CE".hex()), 7 * 40503 % 65536
    expected = packet ^ shake(b"payload", start + packet.size)[start:]
    assert np.array_equal(payload.pack(Segment(258, b"CE", True), 7, 8), expected)


@pytest.mark.parametrize("word", [HEADER, REPORT, Report(), Header(65535, 15, 15, 1023, 65535)])
def test_control_words_survive_0_db(word):
    received = bpsk(word.encode()) + np.random.default_rng(0).normal(0, 0.5**0.5, (200, word.symbols()))
    decoded = [word.decode(soft) for soft in received]
    assert set(decoded) <= {word, None}
    assert decoded.count(word) >= 196


@pytest.mark.parametrize("kind", [Header, Report])
def test_noise_is_no_control_word(kind):
    rows = [*np.random.default_rng(1).normal(size=(500, kind.symbols()))]
    rows += [np.full(kind.symbols(), value) for value in (0, 1, np.nan, np.inf)]
    assert not any(kind.decode(soft) for soft in rows)


def test_bad_control_words():
    with pytest.raises(AirVersionError, match="air format 1"):
        Header.decode(bpsk(HEADER.encode(version=1)))
    with pytest.raises(ValueError, match="ratio_code must fit in 10 bits"):
        Header(0, 0, 4, 1024, 1).encode()


def test_ratio_rounds_up_by_at_most_a_step():
    steps = np.arange(1024) / 1023
    for ratio in np.concatenate([steps, np.nextafter(steps, 1), np.nextafter(steps, 0)]).tolist():
        assert 0 <= control.quantise_ratio(ratio) / 1023 - ratio <= 1 / 1023 + 1e-15
    assert [control.quantise_ratio(ratio) for ratio in (0.0, 1.0)] == [0, 1023]


def test_frame_numbers_wrap():
    assert control.unwrap_frame(2, near=65530) == 65538
    assert control.unwrap_frame(65535, near=65540) == 65535
    report = Report().after(65534, True).after(65535, False).after(65537, True)
    assert [frame for frame in range(65500, 65560) if report.acknowledges(frame)] == [65534, 65537]
    assert report.after(65537 + 23, False).acknowledges(65537)
    assert report.after(65537 + 24, False).intact == 0


@pytest.mark.parametrize("width", range(1, 9))
def test_payload_round_trip(width):
    for length in [*range(9), FrameLayout(32768).data_capacity(width)]:
        segment = Segment(2**48 - 1, np.random.default_rng(length).bytes(length), length % 2 == 0)
        labels = payload.pack(segment, 65535, width)
        assert labels.size <= 32768
        assert payload.unpack(labels, 65535, width) == segment
        assert payload.unpack(labels, 0, width) is None
        assert payload.unpack(labels[:length][:5], 65535, width) is None
        labels[labels.size // 2] ^= 1
        assert payload.unpack(labels, 65535, width) is None


@pytest.mark.parametrize("arguments", [(120, 4), (132, 4), (32776, 4), (128, 0), (128, 2.0)])
def test_bad_layout(arguments):
    with pytest.raises(ValueError, match=r"payload_symbols|samples_per_symbol"):
        FrameLayout(*arguments)


def test_powers_cross_to_within_half_a_step():
    for decibels in np.linspace(-127, 127, 1000):
        power = control.power_of(control.quantise_power(10 ** (decibels / 10)))
        assert 10 * np.log10(power) == pytest.approx(decibels, abs=0.1251)
    assert (control.power_of(0), control.quantise_power(0), control.quantise_power(np.inf)) == (None, 1, 1023)


@pytest.mark.parametrize("antennas", [1, 3, 8, 9, 64])
@pytest.mark.parametrize("gain", [1e-5, 1, 300])
def test_feedback_carries_the_paths_to_50_db(antennas, gain):
    form, h = control.FeedbackFormat(antennas), gain * np.random.default_rng(0).normal(size=(antennas, 2)) @ [1, 1j]
    numbers, firsts, paths = zip(*(form.decode(bpsk(word)) for word in form.encode(77, h)), strict=True)
    assert (set(numbers), firsts) == ({77}, tuple(range(0, antennas, 8)))
    assert np.abs(np.concatenate(paths) - h).max() < 0.002 * np.abs(h).max()
