"""The type that bytes look like: every true type against every stated one, whatever the signal."""

import functools
import gzip
import io
from pathlib import Path

import numpy as np
import pytest

import ce_blocks
from ce_blocks.recordings import _likely_type
from ce_blocks.recordings._likely_type import likelier_format
from ce_blocks.recordings._sample_types import part_type
from ce_blocks.recordings.reader import Source, opened

from .captures import encoded, meta, read, wav, write

TYPES = "cf32_le cf32_be cf64_le cf64_be ci32_le ci32_be ci24_le ci16_le ci16_be cu16_le ci8 cu8".split()  # noqa: SIM905
OFF_AIR = Path(__file__).parents[3] / "shared/data/recordings/adsb_offair_2m.sigmf-data"
RNG = np.random.default_rng(0)
NOISE = RNG.normal(size=40_000).view(complex)
H = np.array([1, 0.5j])


@functools.cache
def signal(name):
    if name == "off air":
        if not OFF_AIR.exists():
            pytest.skip("needs the off-air capture")
        return np.fromfile(OFF_AIR, np.complex64)
    burst = np.resize(H @ ce_blocks.encode_burst(np.random.default_rng(1).bytes(1000), H), NOISE.size)
    return {
        "noise": NOISE,
        "ours": burst + 0.03 * NOISE,
        "ours, off tune": burst * np.exp(2j * np.arange(burst.size)) + 0.4 + 0.03 * NOISE,
        "ours, noiseless": burst,
        "8-PSK": np.exp(2j * np.pi * np.random.default_rng(2).integers(8, size=NOISE.size) / 8),
        "constant envelope": np.exp(2j * np.pi * np.random.default_rng(3).random(NOISE.size)) + 0.01 * NOISE,
        "real": NOISE.real + 0j,
        "DC": NOISE + 8 + 5j,
    }[name]


def capture(name, datatype, level):
    """At a peak of ``level`` times full scale, after zeros."""
    samples = signal(name).astype(complex)
    return bytes(48_000) + encoded(samples * level / np.abs(samples.view(float)).max(), datatype)


def advice(data, stated):
    return likelier_format(Source(io.BytesIO(data), part_type(stated), [(0, len(data))]))


def advice_on(path, *options):
    with opened(str(path), *options) as source:
        return likelier_format(source)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "level"), [("ours", 0.7), ("ours, off tune", 0.03), ("noise", 0.99), ("noise", 0.03), ("off air", 0.5)]
)
def test_every_true_type_against_every_stated_one(monkeypatch, name, level):
    measure = _likely_type._readings
    for true in TYPES:
        data = capture(name, true, level)
        readings = measure(_likely_type._excerpt([data], channels=1), channels=1, shifts=False)
        monkeypatch.setattr(_likely_type, "_readings", lambda *_, known=readings: known)  # the same for every label
        for stated in TYPES:
            expected = f"The samples look like {true}, not {stated}: give --format {true}."
            assert advice(data, stated) == (None if stated == true else expected)


@pytest.mark.parametrize("name", ["ours, noiseless", "8-PSK", "constant envelope", "real", "DC"])
def test_a_right_label_stands_on_signals_that_are_far_from_the_model(name):
    for datatype in TYPES:
        assert advice(capture(name, datatype, 0.99), datatype) is None


@pytest.mark.parametrize("gain", [0.6, 2, 20])
def test_a_right_label_stands_on_an_overdriven_receiver(gain):
    samples = np.clip(gain * NOISE.view(float), -1, 1 - 2**-7).view(complex)
    for datatype in ("cu8", "ci8", "ci16_le", "ci16_be", "ci32_le", "cf32_le"):
        assert advice(encoded(samples, datatype), datatype) is None


@pytest.mark.parametrize(("suffix", "header"), [("cf32", 1), ("cf32", 4), ("cf64", 6), ("ci16", 3), ("cu8", 1)])
def test_a_header_that_misaligns_the_values(tmp_path, suffix, header):
    path = write(tmp_path, {f"x.{suffix}": b"#" * (16 + header) + capture("ours, off tune", suffix, 0.5)})
    assert advice_on(path, None, 16).endswith(f"starts at byte {16 + header}: give --header-bytes {16 + header}.")
    assert advice_on(path, None, 16 + header) is None


def test_the_advice_names_the_metadata_and_works(tmp_path):
    path = write(tmp_path, {"x.sigmf-meta": meta("cf64_le"), "x.sigmf-data": encoded(NOISE, "cf32")})
    expected = "The samples look like cf32_le, not cf64_le: give --format cf32_le, or correct core:datatype."
    assert advice_on(path) == expected
    assert np.array_equal(read(path, "cf32_le")[1], NOISE.astype(np.complex64))


def test_several_channels(tmp_path):
    data = encoded(np.column_stack([NOISE / 500, signal("ours") / 3]), "ci16")
    path = write(tmp_path, {"x.wav": wav(data, channels=4)})
    assert advice_on(path) is None
    assert "look like ci16_le, not ci8" in advice_on(path, "ci8")


TEXT = "".join(f"{value.real:.6f},{value.imag:.6f}\n" for value in NOISE).encode()


@pytest.mark.parametrize(
    ("data", "kind"),
    [(TEXT, "text"), (gzip.compress(TEXT, 1), "compressed or random"), (RNG.bytes(50_000), "compressed or random")],
    ids=["text", "compressed", "random"],
)
def test_bytes_that_are_no_samples(data, kind):
    for stated in ("cf32_le", "ci16_le", "cu8"):
        assert advice(data, stated).startswith(f"The bytes look like {kind}")


@pytest.mark.parametrize("data", [b"", bytes(100_000), b"\x80" * 100_000, encoded(NOISE[:100], "cf32")], ids=len)
def test_silence_or_a_few_bytes_are_no_evidence(data):
    assert advice(data, "ci16_le") is None
