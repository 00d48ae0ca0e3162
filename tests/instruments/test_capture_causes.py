"""What ``decode`` says when it finds no payload. Each cause is named when it is there, and only then."""

from pathlib import Path

import numpy as np
import pytest
from scipy.signal import resample_poly

from ce_blocks.instruments.decode import decode
from ce_blocks.profiles import Profile
from ce_blocks.recordings.reader import opened

from ..cli.running import finish
from .third_radio import captured, decoded, link, noise, tone

OFF_AIR = Path(__file__).parents[3] / "shared" / "data" / "recordings" / "adsb_offair_2m.sigmf-meta"


def ours():
    return captured(link(), 5e6, offset_hz=1e6)


def first_burst():
    return np.flatnonzero(np.abs(link()[0]) > 0.5)[0]


def overflowing():
    """Two samples are lost in the middle of each payload."""
    heard = link()[0]
    period = Profile.of(calibration="none", payload_symbols=512).link.layout.frame_samples
    return np.delete(heard, (np.arange(heard.size) - first_burst() - 2200) % period < 2)


def pulses():
    return 0.01 * noise(100_000) + (np.arange(100_000) % 9000 < 300) * tone(100_000, 0.1)


CAPTURES = {
    "too few": lambda: noise(200),
    "never change": lambda: np.zeros(50_000),
    "NaN or infinite": lambda: np.full(50_000, np.nan),
    "no signal": lambda: resample_poly(noise(80_000), 5, 4) + 3,  # with a radio's roll-off and its DC spike
    "another signal": pulses,
    "lie on a line": lambda: noise(50_000).real,
    "raise the receiver's gain": lambda: np.rint(0.5 * noise(50_000)),
    "clipped": lambda: ours().view(float).clip(-0.3, 0.3).view(complex),
    "beacons and no payload": lambda: link(calibration="terminal")[0][:25_000],
    "end before its burst": lambda: link()[0][: first_burst() + 2500],
    "samples lost": overflowing,
    "too little for a payload of 16 points": lambda: ours() + 1.2 * noise(ours().size, seed=1),
    "terminal's antenna": lambda: link(recording="tx-0")[0],
}
ALSO_TRUE = {
    "lie on a line": ["no signal"],
    "raise the receiver's gain": ["no signal"],
    "clipped": ["too little for a payload of 16 points", "terminal's antenna"],
}


@pytest.mark.parametrize("cause", CAPTURES)
def test_the_cause_is_named_and_no_other(cause):
    result, payload = decoded(CAPTURES[cause]())
    assert (payload, result["frames_intact"]) == (b"", 0)
    assert {words for words in CAPTURES if words in result["cause"]} - set(ALSO_TRUE.get(cause, [])) == {cause}
    assert "search of the whole band" in " ".join(result["tried"])


def test_a_cause_is_also_given_if_most_frames_fail():
    samples = ours()
    first_frame = slice(0, first_burst() * 5 // 4 + 5000)
    clipped = samples.view(float).clip(-0.3, 0.3).view(complex)
    clipped[first_frame] = samples[first_frame] * 0.3 / np.abs(samples).max()
    result, _ = decoded(clipped)
    assert 0 < result["frames_intact"] < result["frames_received"] / 2
    assert "clipped" in result["cause"]


def test_the_snr_that_it_gives_is_the_true_one():
    samples = link(size=256, family="packed", snr_db=45, channel="rayleigh", antennas=64)[0]
    peak = np.quantile(np.abs(samples), 0.9)
    result, _ = decoded(samples + 0.2 * peak * noise(samples.size))  # four samples a symbol take 6 dB off that
    assert result["signal"]["peak_snr_db"] == pytest.approx(20, abs=1)
    assert any(f"SNR of {snr} dB" in result["cause"] for snr in (19, 20, 21))


def test_a_sample_rate_that_is_too_low_is_pointed_out():
    assert "Its rates give 1.2 samples a symbol" in decoded(captured(link(), 1.2e6), 1.2e6)[0]["cause"]


def test_an_empty_channel_points_to_the_others(tmp_path):
    samples = link()[0]
    np.column_stack([0.01 * noise(samples.size), samples]).astype(np.complex64).tofile(tmp_path / "x.sigmf-data")
    (tmp_path / "x.sigmf-meta").write_text('{"global": {"core:datatype": "cf32_le", "core:num_channels": 2}}')
    with opened(str(tmp_path / "x")) as source:
        assert "channel 0 of 2: --channel" in decode(source)["cause"]
        assert decode(source, channel=1)["complete"]


def test_a_wrong_data_type_is_named_and_nothing_is_written(start, tmp_path):
    link()[0].tofile(tmp_path / "x.sigmf-data")
    (tmp_path / "x.sigmf-meta").write_text('{"global": {"core:datatype": "cf64_le", "core:sample_rate": 4e6}}')
    out, _ = finish(start("decode x --output copy", more={"COLUMNS": "300"}), status=1)
    assert b"look like cf32" in out
    assert b"Tried" in out
    assert not (tmp_path / "copy").exists()


@pytest.mark.skipif(not OFF_AIR.exists(), reason="the off-air capture is not part of the repository")
def test_a_real_capture_of_other_signals_yields_no_frame():
    with opened(str(OFF_AIR)) as source:
        result = decode(source)
    assert (result["frames_received"], result["signal"]) == (0, None)
    assert "another signal" in result["cause"]
