"""Bytes to a burst and back, through channels that are built here and not by the simulator."""

import itertools
import json
import random
from functools import partialmethod

import numpy as np
import pytest
from scipy.signal import resample_poly

from ce_blocks import FAMILIES, blocks, decode_bursts, encode_burst
from ce_blocks.air.control import AirVersionError, Header
from ce_blocks.air.layout import FrameLayout

H = np.array([0.8 - 0.3j, 0.2 + 0.9j, -0.4j])
PULSES = ["hold", "glide", "shaped"]


def data_of(length):
    return random.Random(length).randbytes(length)


def heard(data, h=H, **options):
    return h @ encode_burst(data, h, **options)


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(0, 0.5**0.5, (count, 2)) @ [1, 1j]


@pytest.mark.parametrize("pulse", PULSES)
@pytest.mark.parametrize("length", [0, 1, 300])
@pytest.mark.parametrize("h", [H, H[:1], np.array([1, 0.1]), noise(32)], ids=len)
def test_a_burst_has_a_constant_envelope_and_comes_back(h, length, pulse):
    x = encode_burst(data_of(length), h, pulse=pulse, power=2.0)
    assert (x.shape[0], x.dtype) == (h.size, np.complex64)
    np.testing.assert_allclose(np.abs(x), np.sqrt(2.0 / h.size), rtol=1e-5)
    assert decode_bursts(h @ x) == [data_of(length)]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("size", [2, 8, 64, 256])
def test_every_constellation_comes_back(size, family):
    assert decode_bursts(heard(data_of(101), size=size, family=family)) == [data_of(101)]


@pytest.mark.parametrize("seed", [1550, 2020])
def test_a_shaped_burst_that_would_have_a_stray_symbol_is_made_again(seed):
    """Of 2,500 seeds, these two were lost with no noise at all when the first try was sent."""
    data = random.Random(seed).randbytes(1000)
    assert decode_bursts(heard(data, h=np.array([1, 0.25j]), pulse="shaped")) == [data]


@pytest.mark.parametrize("pulse", PULSES)
@pytest.mark.parametrize("cut", [1, 2, 3, 4, 20])
def test_a_burst_whose_first_samples_are_missing_is_found(cut, pulse):
    (found,) = blocks.BurstReceiver().run([heard(b"late", pulse=pulse)[cut:]])
    assert found.data.tobytes() == b"late"
    assert found.time == pytest.approx(-cut, abs=1)


@pytest.mark.parametrize("gain", [1e-9, 1e-3j, -3e4, 1e9])
def test_the_gain_does_not_matter(gain):
    assert decode_bursts(gain * heard(b"gain")) == [b"gain"]
    assert decode_bursts(heard(b"gain", h=gain * H)) == [b"gain"]


@pytest.mark.parametrize("samples_per_symbol", [1, 2, 3, 16])
def test_another_sample_rate_must_be_given(samples_per_symbol):
    samples = heard(b"rate", samples_per_symbol=samples_per_symbol)
    assert decode_bursts(samples, samples_per_symbol) == [b"rate"]


def test_the_longest_burst_comes_back_and_a_longer_one_is_refused():
    assert decode_bursts(heard(data_of(16357))) == [data_of(16357)]
    with pytest.raises(ValueError, match=r"16358 bytes.*holds 16357"):
        encode_burst(data_of(16358), H)


@pytest.mark.parametrize("gap", [0, 1, 37, 5000])
def test_bursts_of_every_kind_may_follow_one_another(gap):
    """Each has its own channel, level, carrier offset, pulse and length. The first few are the shortest there are."""
    random_values = np.random.default_rng(gap)
    kinds = [*6 * [(0, 256, "hold")], *itertools.product([3, 200], [4, 16], PULSES)]
    pieces = []
    for index, (length, size, pulse) in enumerate(kinds):
        burst = heard(data_of(length), h=noise(6, seed=index), size=size, pulse=pulse)
        turn = np.exp(2j * np.pi * random_values.uniform(-0.003, 0.003) * np.arange(burst.size))
        pieces += [random_values.uniform(0.3, 3) * burst * turn, np.zeros(gap)]
    assert decode_bursts(np.concatenate(pieces)) == [data_of(length) for length, _, _ in kinds]


@pytest.mark.parametrize("pulse", PULSES)
def test_a_strong_burst_does_not_spoil_the_end_of_a_weak_one_that_it_touches(pulse):
    weak = heard(b"weak", size=64, pulse=pulse)
    assert decode_bursts(np.concatenate([weak, 30j * heard(b"strong", pulse=pulse)])) == [b"weak", b"strong"]


@pytest.mark.parametrize("pulse", PULSES)
def test_noise_a_carrier_offset_a_clock_error_and_a_fractional_delay(pulse):
    sent = [data_of(length) for length in range(500, 506)]
    samples = np.concatenate([np.pad(heard(data, pulse=pulse), 333) for data in sent])
    fine = resample_poly(samples, 16, 1)
    samples = np.interp(16 * (0.4 + np.arange(samples.size - 9) * (1 + 50e-6)), np.arange(fine.size), fine)
    samples = samples * np.exp(2j * np.pi * 0.004 * np.arange(samples.size)) + 0.05 * noise(samples.size)
    assert decode_bursts(samples) == sent


@pytest.mark.parametrize("tail", [0, 100_000])
def test_a_damaged_burst_is_counted_and_hides_no_other(tail):
    damaged = heard(data_of(200))
    damaged[2000:2200] *= -1
    not_finite = heard(data_of(200))
    not_finite[2000] = np.nan
    broken_off = heard(data_of(5000))[:3000]
    samples = np.concatenate([heard(b"a"), damaged, heard(b"b"), not_finite, broken_off, heard(b"c"), np.zeros(tail)])
    assert decode_bursts(samples) == [b"a", b"b", b"c"]

    receiver = blocks.BurstReceiver()
    receiver.run([np.concatenate([damaged, heard(b"b")])])
    assert receiver.status() == {"frames_received": 2, "frames_intact": 1}


@pytest.fixture
def foreign_burst(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Header, "encode", partialmethod(Header.encode, version=9))
        return heard(b"from the future")


def test_a_burst_of_another_air_format_is_named_once_and_hides_no_other(foreign_burst, caplog):
    assert decode_bursts(np.concatenate([heard(b"a"), foreign_burst, foreign_burst, heard(b"b")])) == [b"a", b"b"]
    assert caplog.text.count("air format 9") == 1


def test_a_synchroniser_goes_on_after_refusing_another_air_format(foreign_burst):
    synchroniser = blocks.Synchroniser(FrameLayout())
    with pytest.raises(AirVersionError, match="air format 9"):
        synchroniser.work(np.concatenate([heard(b"a"), foreign_burst, np.zeros(3000)]))
    assert sum(isinstance(item, blocks.BurstEnd) for item in synchroniser.run([heard(b"b")])) == 2


@pytest.mark.parametrize("samples", [[], np.zeros(5000, complex), noise(200_000)], ids=len)
def test_no_burst_gives_no_bytes(samples):
    assert decode_bursts(samples) == []


@pytest.mark.parametrize("chunk", [7, 1000, 10**6])
def test_the_blocks_follow_the_channel_and_keep_time_in_any_chunks(chunk):
    channels = [H, 1j * H[::-1]]
    sent = [np.frombuffer(data_of(length), np.uint8) for length in (40, 0)]
    tags = [
        tag
        for h, data in zip(channels, sent, strict=True)
        for tag in (blocks.ChannelEstimate(h), blocks.BurstPayload(data))
    ]
    items = blocks.BurstTransmitter().run(tags)
    starts = [item.time for item in items if isinstance(item, blocks.BurstStart)]
    bursts = [item for item in items if isinstance(item, np.ndarray)]
    samples = np.zeros(starts[-1] + bursts[-1].shape[1], complex)
    for start, h, burst in zip(starts, channels, bursts, strict=True):
        samples[start : start + burst.shape[1]] = h @ burst

    found = blocks.BurstReceiver().run(np.split(samples, range(chunk, samples.size, chunk)))
    assert [(payload.time, payload.data.tobytes()) for payload in found] == [
        (start, data.tobytes()) for start, data in zip(starts, sent, strict=True)
    ]


def test_the_decode_command_reads_a_burst(start, tmp_path):
    heard(data_of(700), pulse="shaped").astype(np.complex64).tofile(tmp_path / "capture")
    output, _ = start("decode capture --format cf32 --output out --json").communicate()
    assert json.loads(output)["complete"]
    assert (tmp_path / "out").read_bytes() == data_of(700)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: encode_burst("text", H), r"got str: use its encode\(\)"),
        (lambda: encode_burst(5, H), "data must be bytes"),
        (lambda: encode_burst(np.arange(3.0), H), "array of float64"),
        (lambda: encode_burst(b"", [0, 0]), "h is all zeros"),
        (lambda: encode_burst(b"", [1, 0.25j], size=64, family="qam"), "too deep in the hole"),
        (lambda: encode_burst(b"", [[1, 1]]), r"h must have shape \(M,\)"),
        (lambda: encode_burst(b"", H, size="auto"), "size must be a power of two"),
        (lambda: encode_burst(b"", H, pulse="square"), "pulse must be one of"),
        (lambda: decode_bursts(encode_burst(b"", H)), "as h @ x has"),
        (lambda: decode_bursts(np.ones(8)), "interleaved"),
        (lambda: decode_bursts([1j], samples_per_symbol=0), "samples_per_symbol must be"),
        (lambda: blocks.BurstTransmitter().work(blocks.BurstPayload(np.zeros(1, np.uint8))), "before a channel"),
        (lambda: blocks.BurstTransmitter().work(np.zeros(1, np.uint8)), "BurstPayload"),
    ],
)
def test_a_bad_argument_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
