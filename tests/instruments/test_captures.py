"""``decode`` on our signal as a third radio records it."""

import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ce_blocks import decode_bursts, encode_burst
from ce_blocks.instruments._capture.dc import dc_offset
from ce_blocks.instruments._capture.resampling import NARROW, Mixer, Resampler
from ce_blocks.instruments.decode import decode
from ce_blocks.profiles import Profile

from ..cli.running import finish
from ..fuzzing import EXAMPLES, seeded
from .third_radio import DATA, captured, decoded, link, noise, source_of, tone


@pytest.mark.parametrize("given_rate", [2, 2.048, 4, 7.3, 61.44])
def test_the_resampler_gives_a_tone_at_the_right_times_however_it_is_fed(given_rate):
    count = round(600 * given_rate)
    samples = tone(count, (0.45 + 0.3) / given_rate).astype(np.complex64)
    mixer = Mixer(0.3 / given_rate)
    resampler = Resampler(given_rate, 4, half_band=NARROW)
    parts = [resampler.resample(mixer.mix(part)) for part in np.split(samples, [1, 1, 8, 700, 701])]
    out = np.concatenate([*parts, resampler.flush()])
    assert abs(out.size - count * 4 / given_rate) < 3
    np.testing.assert_allclose(out[30:-30], tone(out.size, 0.45 / 4)[30:-30], atol=3e-3)


@pytest.mark.parametrize("frequency", [-1.15, 1.15, 3.9])
def test_the_resampler_shuts_out_what_is_beyond_its_band(frequency):
    out = Resampler(10, 4, half_band=NARROW).resample(tone(5000, frequency / 10).astype(np.complex64))
    assert np.abs(out[30:]).max() < 10 ** (-68 / 20)


def test_the_dc_offset_is_not_drawn_by_the_signal_nor_by_lost_samples():
    samples = 0.01 * noise(64_000) + (0.5 - 2j)
    samples[:58_000] += 0.3 + np.repeat(noise(14_500, seed=1), 4)  # a signal with a mean of its own
    samples[10_000:40_000] = 0
    samples[63_000] = np.nan
    assert abs(dc_offset(samples.astype(np.complex64), 4) - (0.5 - 2j)) < 2e-3


@pytest.mark.parametrize(
    ("faults", "undone"),
    [
        ({}, []),
        ({"sample_rate_hz": 2e6}, ["resampled from 2 to 4"]),
        ({"sample_rate_hz": 2.4e6}, ["resampled from 2.4 to 4"]),
        ({"sample_rate_hz": 61.44e6}, ["resampled from 61.44 to 4"]),
        ({"offset_hz": -1.2e6}, ["tuning offset of -1,200.0 kHz"]),
        ({"dc": 1.0}, ["DC spike"]),
        ({"swapped": True}, ["swapped I and Q"]),
    ],
)
def test_each_fault_alone_is_undone_and_named_and_no_other_is(faults, undone):
    faults = {"sample_rate_hz": 4e6} | faults
    result, payload = decoded(captured(link(), **faults), faults["sample_rate_hz"])
    assert payload == DATA
    assert len(result["undone"]) == len(undone)
    assert all(words in step for words, step in zip(undone, result["undone"], strict=True))
    assert (result["notes"], result["signal"]["symbol_rate_from"]) == ([], "default")


@pytest.mark.parametrize("stated", [True, False], ids=["stated", "measured"])
@pytest.mark.parametrize(
    ("settings", "sample_rate_hz", "offset_hz", "swapped"),
    [
        ({"size": 256, "family": "packed", "snr_db": 45}, 2.048e6, 0, True),
        ({"code": "2/3", "snr_db": 15, "calibration": "terminal"}, 7.777e6, -2.9e6, True),
        ({"pulse": "glide", "size": 64, "family": "rings", "snr_db": 40}, 5e6, 0.7e6, False),
        ({"pulse": "shaped"}, 2e6, 0.3e6, True),
        ({"pulse": "shaped"}, 12.5e6, -5.5e6, False),
    ],
)
def test_all_faults_together(settings, sample_rate_hz, offset_hz, swapped, stated):
    samples = captured(link(**settings), sample_rate_hz, offset_hz, dc=1, swapped=swapped, lead_s=0.01)
    result, payload = decoded(samples, sample_rate_hz if stated else None)
    assert payload == DATA
    signal = result["signal"]
    assert signal["iq_swapped"] == swapped
    assert signal["offset_hz"] == pytest.approx(offset_hz, abs=1e3)
    assert signal["sample_rate_hz"] == pytest.approx(sample_rate_hz, rel=1e-4)
    assert signal["dc_dbfs"] == pytest.approx(0, abs=0.5)


@pytest.mark.parametrize("pulse", ["hold", "shaped"])
def test_the_offset_may_be_anywhere_in_a_band_that_wraps_round(pulse):
    samples = captured(link(pulse=pulse), 4e6)
    for offset_hz in (-2e6, -1e6, -0.5e6, -0.26e6, 0.25e6, 0.75e6, 1.9e6):
        result, payload = decoded(samples * tone(samples.size, offset_hz / 4e6), 4e6)
        assert payload == DATA
        assert abs(math.remainder(result["signal"]["offset_hz"] - offset_hz, 4e6)) < 1e3


def test_it_works_with_the_oldest_numpy_and_scipy(start, tmp_path, system_python):
    captured(link(), 5e6, offset_hz=1e6, dc=1, swapped=True).astype(np.complex64).tofile(tmp_path / "x.cfile")
    finish(start("decode x.cfile --output copy", python=[system_python]))
    assert (tmp_path / "copy").read_bytes() == DATA


@pytest.mark.parametrize("stated_hz", [5e6, None])
def test_samples_lost_in_the_first_payloads_cost_only_those_frames(stated_hz):
    heard, step = link(payload_symbols=2048, size=2)
    whole = decoded(np.tile(heard, 3))[0]["frames_intact"]
    samples = captured((np.tile(heard, 3), step), 5e6, offset_hz=1e6)
    first = np.flatnonzero(np.abs(samples) > 0.5)[0]
    period = 5 * Profile.of(calibration="none").link.layout.frame_samples // step
    lost = first + 7000 + period * np.arange(3)[:, np.newaxis] + np.arange(3)
    result, _ = decoded(np.delete(samples, lost.ravel()), stated_hz)
    assert result["frames_intact"] == whole - 3
    assert result["signal"]["samples_per_symbol"] == pytest.approx(5, rel=5e-5)
    assert not any("ppm" in note for note in result["notes"])


@pytest.mark.parametrize("sample_rate_hz", [4e6, 5e6])
def test_bpsk_does_not_settle_which_way_round_i_and_q_are(sample_rate_hz):
    bpsk = link(size=2)[0]
    assert decoded(captured((bpsk, 4), sample_rate_hz, swapped=True))[0]["signal"]["iq_swapped"] is None
    mixed = np.concatenate([bpsk[: bpsk.size // 2], link()[0]])
    result, payload = decoded(captured((mixed, 4), sample_rate_hz, swapped=True))
    assert (payload, result["signal"]["iq_swapped"]) == (DATA, True)


@pytest.mark.parametrize("other", ["beacons", "another terminal's"])
def test_a_stronger_link_beside_ours_is_passed_over(other):
    ours = captured(link(), 12e6, offset_hz=-2.5e6)
    theirs = link(calibration="terminal")[0][:25_000] if other == "beacons" else link(recording="tx-0")[0]
    result, payload = decoded(ours + 2 * np.resize(captured((np.roll(theirs, 999), 4), 12e6, 2.5e6), ours.size), 12e6)
    assert payload == DATA
    assert result["signal"]["offset_hz"] == pytest.approx(-2.5e6, abs=1e3)


@pytest.mark.slow
@pytest.mark.parametrize("ppm", [-3000, -150, 400])
def test_a_sample_clock_that_is_off_is_measured(ppm):
    samples = captured(link(calibration="terminal", payload_symbols=2048), 10e6, offset_hz=2e6)
    result, payload = decoded(samples, 10e6 / (1 + ppm * 1e-6))
    assert payload == DATA
    (note,) = result["notes"]
    assert float(note.split(" ppm")[0].split()[-1].replace(",", "")) == pytest.approx(ppm, abs=30)


def test_a_room_with_a_strong_neighbour_a_spur_a_mirror_image_and_the_terminal_next_to_the_radio():
    heard, step = link()
    quiet = np.convolve(np.abs(heard) ** 2, np.ones(48 * step), "same") < 0.05 * 48 * step
    assert quiet.mean() > 0.3
    uplink = 100 * quiet * np.repeat(np.sign(noise(heard.size, seed=2).real), step)[: heard.size]
    scale = np.sqrt(np.mean(np.abs(heard + uplink) ** 2) / np.mean(np.abs(heard) ** 2))
    samples = scale * captured((heard + uplink, step), 10e6, offset_hz=-2e6)
    samples -= (scale - 1) * 0.003 * noise(samples.size)  # the radio's noise is no greater for it
    neighbour = np.fft.ifft(np.fft.fft(noise(samples.size, seed=3)) * (np.abs(np.fft.fftfreq(samples.size)) < 0.05))
    samples += 100 * neighbour * tone(samples.size, -0.02) + 10 * tone(samples.size, 0.41)
    result, payload = decoded(samples + 0.03 * samples.conj() + 1, 10e6)
    assert payload == DATA
    assert result["signal"]["offset_hz"] == pytest.approx(-2e6, abs=1e3)
    assert any("filtered" in step for step in result["undone"])


def test_a_neighbour_that_hides_whole_bursts_and_spoils_none_is_filtered_out_too():
    samples = captured(link(), 10e6, offset_hz=2e6)
    period = Profile.of(calibration="none", payload_symbols=512).link.layout.frame_samples * 10 // 4
    second = np.flatnonzero(np.abs(samples) > 0.5)[0] + period - 200
    samples[second : second + period] += 100 * tone(period, 0.35) * np.hanning(period) ** 0.1
    assert decoded(samples, 10e6)[1] == DATA


@pytest.mark.slow
@pytest.mark.parametrize("start", [200_000, 262_144 - 300, 2 * 262_144 - 300])
def test_one_short_burst_is_found_wherever_it_is(start):
    burst = captured((np.pad(encode_burst(b"hello", [1])[0], 40), 4), 2.4e6, offset_hz=3e5, swapped=True)
    samples = 0.01 * noise(800_000) + 0.5
    samples[start : start + burst.size] += burst
    assert decoded(samples)[1] == b"hello"


def test_damaged_samples_and_any_scale_do_not_stop_the_search():
    samples = captured(link(), 5e6, offset_hz=1e6, dc=1, lead_s=0.002)
    for scale in (1e-9, 3e4):
        scaled = scale * samples
        scaled[[5, 500, 900]] = [np.nan, np.inf, 1e30]
        assert decoded(scaled)[1] == DATA


@pytest.mark.parametrize(
    ("stated_hz", "settings", "options", "origin", "symbol_rate_hz", "notes"),
    [
        (1.5e6, {"link": {"symbol_rate_hz": 250e3, "carrier_tolerance_ppm": 1}}, {}, "recording", 250e3, 0),
        (1.5e6, {"link": {"symbol_rate_hz": 2e6}}, {"symbol_rate_hz": 250e3}, "option", 250e3, 0),
        (48e3, None, {"sample_rate_hz": 6e6}, "default", 1e6, 0),
        (None, None, {"samples_per_symbol": 6.0, "symbol_rate_hz": 5e5}, "option", 5e5, 0),
        (3e6, None, {}, "samples", 5e5, 1),
        (1.5e6, None, {}, "samples", 250e3, 1),
    ],
)
def test_where_the_rates_come_from(stated_hz, settings, options, origin, symbol_rate_hz, notes):
    result, payload = decoded(captured(link(), 6e6, offset_hz=1.5e6), stated_hz, settings, **options)
    assert payload == DATA
    signal = result["signal"]
    assert (signal["symbol_rate_from"], len(result["notes"])) == (origin, notes)
    assert signal["symbol_rate_hz"] == pytest.approx(symbol_rate_hz, rel=1e-4)
    assert signal["offset_hz"] == pytest.approx(1.5 * symbol_rate_hz, rel=1e-3)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"samples_per_symbol": 1.5}, "samples_per_symbol must be a number from 2 to 4096"),
        ({"sample_rate_hz": math.nan}, "sample_rate_hz must be"),
        ({"sample_rate_hz": 1e6, "symbol_rate_hz": 2e6}, "over the symbol rate must be a number from 2"),
        ({"sample_rate_hz": 4e6, "symbol_rate_hz": 1e6, "samples_per_symbol": 4}, "not all three"),
    ],
)
def test_rates_that_cannot_be(options, reason):
    with pytest.raises(ValueError, match=reason):
        decoded(link()[0], **options)


def steps_taken(samples):
    steps = set()
    result = decode(source_of(samples, 4e6), progress=lambda step, _: steps.add(step))
    return result, steps - {"measuring"}


def test_a_clean_recording_is_decoded_once_and_never_searched():
    heard = link()[0]
    late = np.concatenate([0.01 * noise(300_000), heard])
    for samples, whole in ((late, True), (heard[: heard.size // 3], False), (heard + 0.4 * noise(heard.size), False)):
        result, steps = steps_taken(samples)
        assert (result["complete"], steps) == (whole, {"decoding"})
        assert result["frames_intact"]


@pytest.mark.parametrize("fault", ["DC spike", "filtered"])
def test_a_fault_that_spoils_only_some_frames_is_undone_too(fault):
    heard = captured(link(), 4e6)
    spoiler = 0.25 if fault == "DC spike" else 1.1 * tone(heard.size, 1.5 / 4)
    assert 0 < len(decode_bursts(heard + spoiler)) < len(decode_bursts(heard))
    result, payload = decoded(heard + spoiler)
    assert payload == DATA
    assert fault in " ".join(result["undone"])


def test_a_clean_recording_still_decodes_whatever_rate_it_states():
    one_a_symbol = link(samples_per_symbol=1)[0]
    assert decoded(one_a_symbol, 1e6, samples_per_symbol=1)[1] == DATA
    assert decoded(one_a_symbol, 1.0, {"link": {"samples_per_symbol": 1}})[1] == DATA
    for stated_hz in (1.0, 2.5e6, 1e14):
        result, payload = decoded(link()[0], stated_hz)
        assert (payload, result["undone"]) == (DATA, [])


@settings(seeded, max_examples=EXAMPLES // 10)
@given(st.floats(2, 9), st.floats(-0.5, 0.5), st.floats(0, 3), st.booleans(), st.floats(0, 0.4), st.floats(0, 1))
def test_whatever_is_done_to_it_no_byte_is_wrong(rate, offset, dc, swapped, noise_level, cut):
    samples = captured(link(), rate * 1e6, offset * rate * 1e6, dc, swapped)
    samples = np.delete(samples + noise_level * noise(samples.size, seed=1), slice(int(cut * samples.size), None, 9000))
    result, payload = decoded(samples, partial=True)
    expected = bytearray(DATA)
    for start, stop in result["missing"]:
        expected[start:stop] = bytes(stop - start)
    assert payload[: len(DATA)] == expected[: len(payload)]
    assert result["complete"] <= (payload == DATA)
    assert result["frames_intact"] or result["cause"]
    json.dumps(result, allow_nan=False)


def test_the_command_says_what_it_found_and_undid(start, tmp_path):
    samples = captured(link(), 2.4e6, offset_hz=-3e5, dc=1, swapped=True)
    np.rint(samples.view(float) * 25 + 127.5).clip(0, 255).astype(np.uint8).tofile(tmp_path / "RTL.CU8")
    out, _ = finish(start("decode RTL.CU8 --sample-rate-hz 2.4MHz --output copy", more={"COLUMNS": "300"}))
    assert (tmp_path / "copy").read_bytes() == DATA
    for words in ("cu8", "2.4 MS/s", "DC spike", "swapped I and Q", "-300.0 kHz", "from 2.4 to 4"):
        assert words in out.decode()
    _, error = finish(start("decode RTL.CU8 --sample-rate-hz fast"), status=2)
    assert "--sample-rate-hz must be" in error
