"""Raw, WAV and SigMF captures, by themselves and packed, give exactly the samples that were written."""

import bz2
import gzip
import lzma
import os
import struct
import subprocess
import zipfile

import numpy as np
import pytest
from scipy.io import wavfile

from ce_blocks.recordings.containers import located
from ce_blocks.recordings.reader import opened

from .captures import CF32, CI16, SAMPLES, chunk, encoded, meta, meta_sink, read, tar, wav, write, zipped

PAIR = {"take/rx.sigmf-meta": meta(sample_rate=5e6), "take/rx.sigmf-data": CF32}
STEREO = "WAV, 2 channels of 16-bit integers as I and Q"
NOISE = np.random.default_rng(1).normal(0, 0.1, 20_000).view(complex)


def half_step(datatype):
    """Unsigned values have their middle between two steps."""
    return (1 + 1j) * 2.0 ** -int(datatype[2:]) if datatype[1] == "u" else 0


@pytest.mark.parametrize(
    ("datatype", "suffixes"),
    [
        ("cf32", "cfile CFile cf32 CF32 fc32 complex cf32_le"),
        ("cf64", "cf64 fc64"),
        ("ci32", "cs32 ci32"),
        ("ci16", "cs16 CS16 sc16 ci16 c16 complex32s"),
        ("cu16", "cu16 complex32u"),
        ("ci8", "cs8 sc8 ci8 C8 complex16s"),
        ("cu8", "cu8 CU8 complex16u"),
    ],
)
def test_a_suffix_gives_the_type(tmp_path, datatype, suffixes):
    for suffix in suffixes.split():
        source, samples = read(write(tmp_path, {f"x.{suffix}": encoded(SAMPLES, datatype)}))
        assert np.array_equal(samples, SAMPLES + half_step(datatype))
        assert source._read_as.startswith(f"raw {datatype}")
        assert source._read_as.endswith(f"by the name .{suffix}")
        assert (source.sample_rate_hz, source._notes) == (None, [])


@pytest.mark.parametrize(
    ("files", "read_as", "rate"),
    [
        ({"gqrx_20240131_120000_915000000_1800000_fc.raw": CF32}, "raw cf32_le by its gqrx name, at the rate", 1.8e6),
        ({"g001_433.92M_250k.cs16": CI16}, "raw ci16_le by the name .cs16, at the rate", 2.5e5),
        ({"x.cs16.GZ": gzip.compress(CI16)}, "gzip, raw ci16_le by the name .cs16", None),
        ({"x.cs16": gzip.compress(CI16)}, "gzip, raw ci16_le", None),
        ({"x.cs16.gz": gzip.compress(CI16[:999]) + gzip.compress(CI16[999:]) + bytes(99)}, "gzip, raw", None),
        ({"x.cfile.xz": lzma.compress(CF32)}, "xz, raw cf32_le", None),
        ({"x.cfile.bz2": bz2.compress(CF32)}, "bzip2, raw cf32_le", None),
        ({"no_suffix": gzip.compress(wav())}, f"gzip, {STEREO}", 2.4e6),
        ({"misnamed.cf32": wav()}, STEREO, 2.4e6),
        ({"x.gz": gzip.compress(meta_sink())}, "gzip, GNU Radio File Meta Sink with inline headers, cf32_le", 2e6),
        ({"x.tgz": gzip.compress(tar(PAIR))}, "gzip, tar, SigMF, cf32_le", 5e6),
        ({"download": lzma.compress(tar(dict(reversed(PAIR.items()))))}, "xz, tar, SigMF, cf32_le", 5e6),
        ({"X.SIGMF": tar({name.upper(): content for name, content in PAIR.items()})}, "tar, SigMF", 5e6),
        ({"x.tar": tar({"a/x.wav": wav(), "a/._x.wav": b"from macOS"})}, f"tar, {STEREO}", 2.4e6),
        ({"x.tar": tar({"long" * 60 + ".cs16.gz": gzip.compress(CI16)})}, "tar, gzip, raw ci16_le", None),
        ({"x.zip": zipped({"x.sigmf.gz": gzip.compress(tar(PAIR))})}, "zip, gzip, tar, SigMF", 5e6),
        ({"x.zip": zipped(PAIR, zipfile.ZIP_BZIP2)}, "zip, SigMF", 5e6),
        ({"x.zip": zipped(PAIR, zipfile.ZIP_LZMA)}, "zip, SigMF", 5e6),
        ({"X.SIGMF-META": meta(), "X.SigMF-Data": CF32}, "SigMF, cf32_le", None),
        ({"X.SIGMF-DATA": CF32, "X.SIGMF-META": meta(sample_rate="2.4e6")}, "SigMF, cf32_le", 2.4e6),
        ({"x.sigmf-meta": meta(), "x.sigmf-data.gz": gzip.compress(CF32)}, "gzip, SigMF, cf32_le", None),
        ({"x.sigmf-data.gz": gzip.compress(CF32), "x.sigmf-meta.gz": gzip.compress(meta())}, "gzip, SigMF", None),
        ({"x.cs16": CF32, "x.sigmf-meta": meta(dataset="x.cs16")}, "SigMF, cf32_le", None),
        ({"x.cs16": CF32, "x.sigmf-meta": meta(sample_rate=1e6)}, "SigMF, cf32_le", 1e6),
        ({"x.cs16": CF32, "x.cs16.sigmf-meta": meta()}, "SigMF, cf32_le", None),
        ({"x.sigmf-meta": meta("ri16_le", num_channels=2), "x.sigmf-data": CI16}, "SigMF, 2 channels of ri16_le", None),
    ],
)
def test_what_reads_with_nothing_to_remark(tmp_path, files, read_as, rate):
    source, samples = read(write(tmp_path, files))
    assert np.array_equal(samples, SAMPLES)
    assert source._read_as.startswith(read_as)
    assert (source.sample_rate_hz, source.stray_bytes, source._notes) == (rate, 0, [])


@pytest.mark.parametrize(
    ("files", "note"),
    [
        ({"x.cs16.gz": CI16}, "x.cs16.gz is not compressed"),
        ({"x.cs16.gz": gzip.compress(CI16) + b"junk"}, "gzip stream is damaged"),
        ({"x.cs16.gz": gzip.compress(CI16)[:-8] + bytes(8)}, "CRC check failed"),
        ({"x.tar": tar({"README": b"", "sent.bin": b"", "x.cs16": CI16})}, "also holds README, sent.bin."),
        ({"x.tar": tar(PAIR | {"take/tx-0.sigmf-meta": b""})}, "of rx.sigmf-data. The archive also holds tx-0"),
        ({"x.tar": tar({"x.cs16": CI16})[: 512 + 12288] + b"junk" * 128}, "has a damaged header"),
        ({"x.cs16": CI16, "x.sigmf-meta": meta(), "x.sigmf-data": b""}, "describes x.sigmf-data, and was not used"),
        ({"x.sigmf-meta": meta(sample_rate=-1), "x.sigmf-data": CF32}, "core:sample_rate is -1"),
        *(({"x.wav": wav(size=size)}, f"states {size:,} bytes") for size in (0, 4000, 0x7FFFFFFF, 0xFFFFFFFF)),
        ({"x.wav": wav(size=0xFFFFFFFF, magic=b"RF64", before=chunk(b"ds64", bytes(28)))}, "states 0 bytes"),
    ],
)
def test_what_reads_with_a_note(tmp_path, files, note):
    source, samples = read(write(tmp_path, files))
    assert np.array_equal(samples, SAMPLES)
    (only,) = source._notes
    assert note in only


@pytest.mark.parametrize(
    ("name", "content"),
    [("x.cs16.gz", gzip.compress(CI16)), ("x.cs16.xz", lzma.compress(CI16)), ("x.wav", wav()), ("x", meta_sink())],
)
def test_a_file_that_is_cut_short_is_read_as_far_as_it_goes(tmp_path, name, content):
    source, samples = read(write(tmp_path, {name: content[: len(content) // 2]}))
    assert 0.4 < samples.size / SAMPLES.size <= 0.5
    assert np.array_equal(samples, SAMPLES[: samples.size])
    assert len(source._notes) == 1


@pytest.mark.parametrize("start", [b"\x1f\x8b\x08\x00", b"BZh9"])
def test_samples_that_start_like_a_compressed_stream_are_samples(tmp_path, start):
    source, samples = read(write(tmp_path, {"x.cs16": start + CI16}))
    assert np.array_equal(samples[1:], SAMPLES)
    assert source._notes == []


@pytest.mark.parametrize(
    ("datatype", "dtype"), [("cu8", "u1"), ("ci16", "i2"), ("ci32", "i4"), ("cf32", "f4"), ("cf64", "f8")]
)
def test_a_wav_file_that_scipy_wrote(tmp_path, datatype, dtype):
    wavfile.write(tmp_path / "x.wav", 250_000, np.frombuffer(encoded(SAMPLES, datatype), dtype).reshape(-1, 2))
    source, samples = read(tmp_path / "x.wav")
    assert np.array_equal(samples, SAMPLES + half_step(datatype))
    assert (source.sample_rate_hz, source._notes) == (250_000, [])


@pytest.mark.parametrize(
    "content",
    [
        wav(encoded(SAMPLES, "ci24"), bits=24),
        wav(encoded(SAMPLES, "ci24"), bits=24, extensible=True),
        wav(CF32, bits=32, code=3, extensible=True),
        wav(before=chunk(b"auxi", bytes(164)) + chunk(b"JUNK", b"odd"), after=chunk(b"LIST", b"INFOodd")),
        wav(before=chunk(b"JUNK", b"odd")[:-1])[:-1],
        wav() + b"TAG" + bytes(125),
        wav(
            size=0xFFFFFFFF,
            magic=b"RF64",
            before=chunk(b"ds64", struct.pack("<QQQI", 0, len(CI16), SAMPLES.size, 0)),
            after=chunk(b"auxi", b"<xml/>"),
        ),
        struct.pack(
            ">4sI4s4sIHHIIHH4sI", b"RIFX", 0, b"WAVE", b"fmt ", 16, 1, 2, 2_400_000, 0, 4, 16, b"data", len(CI16)
        )
        + encoded(SAMPLES, "ci16_be"),
    ],
    ids=["24 bits", "extensible", "extensible floats", "chunks", "no padding", "tag", "RF64", "RIFX"],
)
def test_other_wav_files(tmp_path, content):
    source, samples = read(write(tmp_path, {"x.WAV": content}))
    assert np.array_equal(samples, SAMPLES)
    assert (source.sample_rate_hz, source.stray_bytes, source._notes) == (2.4e6, 0, [])


def test_a_wav_size_that_wrapped_round(tmp_path):
    path = write(tmp_path, {"x.wav": wav()})
    os.truncate(path, path.stat().st_size + 2**32)  # a hole, which takes no room
    with open(path, "ab") as file:
        file.write(chunk(b"LIST", b"INFO"))
    with opened(str(path)) as source:
        assert source.samples == SAMPLES.size + 2**30
        assert "wrapped" in source._notes[0]
    path.unlink()


def test_channel_chooses_a_pair_of_real_channels(tmp_path):
    data = encoded(np.column_stack([0 * SAMPLES, SAMPLES]), "ci16")
    write(
        tmp_path,
        {"x.wav": wav(data, channels=4), "y.sigmf-meta": meta("ri16_le", num_channels=4), "y.sigmf-data": data},
    )
    for name in ("x.wav", "y"):
        source, samples = read(tmp_path / name, channel=1)
        assert source.channels == 2
        assert np.array_equal(samples, SAMPLES)


WRONG = {"x.sigmf-meta": meta("cf64_le", sample_rate=5e6), "x.sigmf-data": CI16}


@pytest.mark.parametrize(
    ("files", "name", "rate"),
    [
        *((WRONG, name, 5e6) for name in ("x.sigmf-meta", "x.sigmf-data", "x", "")),
        (
            {"c.SIGMF-COLLECTION": b'{"collection": {"core:streams": [{"name": "x"}]}}'} | WRONG,
            "c.SIGMF-COLLECTION",
            5e6,
        ),
        ({"x.tgz": gzip.compress(tar(WRONG))}, "x.tgz", 5e6),
        (WRONG | {"x.sigmf-meta": meta("rf32_le", num_channels=2)}, "x.sigmf-meta", None),
        (WRONG | {"x.sigmf-meta": meta("short")}, "x.sigmf-meta", None),
        (WRONG | {"x.sigmf-meta": b"{"}, "x.sigmf-data", None),
        ({"x.cu8.gz": gzip.compress(CI16)}, "x.cu8.gz", None),
        ({"x.wav": wav(bits=32, code=3)}, "x.wav", 2.4e6),
        ({"x.wav": wav(channels=1)}, "x.wav", None),
        ({"x.dat": meta_sink(CI16, segment=1002, size=2, type=1, cplx=False)}, "x.dat", 2e6),
    ],
)
def test_format_overrides_the_type_and_keeps_the_rest(tmp_path, files, name, rate):
    write(tmp_path, files)
    source, samples = read(tmp_path / name, "ci16")
    assert np.array_equal(samples, SAMPLES)
    assert source.sample_rate_hz == rate
    assert source._read_as.endswith("by --format")


@pytest.mark.parametrize(
    ("files", "options"),
    [
        ({"x.wav": wav()}, ("ci16", 44)),
        ({"x.cs16.gz": gzip.compress(b"abc" + CI16)}, (None, 3)),
        ({"x.sigmf-meta": meta(), "x.sigmf-data": b"abc" + CF32}, (None, 3)),
    ],
)
def test_header_bytes(tmp_path, files, options):
    assert np.array_equal(read(write(tmp_path, files), *options)[1], SAMPLES)


@pytest.mark.parametrize(
    ("files", "reason"),
    [
        ({"x.raw": encoded(NOISE, "ci16")}, "does not tell the type.*look like ci16_le: give --format ci16_le"),
        ({"x.iq.gz": gzip.compress(encoded(NOISE, "cu8"))}, "look like cu8: give --format cu8"),
        ({"x.dat": b"abc" + encoded(NOISE, "cf32")}, "give --format cf32_le --header-bytes 3"),
        ({"x.bin": bytes(100_000)}, "give --format, such as"),
        ({"x.wav": b"ID3"}, "does not start as a WAV file does"),
        ({"x.wav": wav(channels=1)}, "mono"),
        ({"x.wav": wav(channels=3)}, "3 channels"),
        ({"x.wav": wav(bits=8, code=7)}, "encoding 0x7"),
        ({"x.wav": wav()[:36]}, "ends before its data chunk"),
        ({"x.sigmf-meta": meta("rf32_le", num_channels=3)}, "real-valued.*it has 3"),
        ({"x.tar": tar({"a.cs16": b"", "b.wav": b""})}, "one recording.*a.cs16, b.wav"),
        ({"x.tar": tar({"x.sigmf-meta": meta()})}, "lacks a file"),
        ({"x.sigmf": CF32}, "damaged, or is not one"),
        ({"x.cs16.gz": gzip.compress(CI16)[:10] + b"\xff" * 9}, "gzip stream is damaged"),
    ],
)
def test_refusals(tmp_path, files, reason):
    with pytest.raises(ValueError, match=reason):
        read(write(tmp_path, files))


@pytest.mark.parametrize("form", ["gnu", "posix"])
def test_a_sparse_member_that_tar_wrote(tmp_path, require, form):
    require(["tar", "--sparse", "--version"], "GNU tar")
    with open(tmp_path / "x.cs16", "wb") as file:
        for place in range(1, 30):
            file.seek(place << 16)
            file.write(CI16)
    subprocess.run(["tar", "--sparse", f"--format={form}", "-czf", "x.tgz", "x.cs16"], cwd=tmp_path, check=True)
    source, samples = read(tmp_path / "x.tgz")
    assert np.array_equal(samples, read(tmp_path / "x.cs16")[1])
    assert source._notes == []


def test_the_file_is_named_for_the_one_on_disk_so_that_no_output_replaces_it(tmp_path):
    path = write(tmp_path, {"x.tgz": gzip.compress(tar({"x.dat": meta_sink()}))})
    assert read(tmp_path)[0].file.name == str(path)


def test_located_gives_the_files_of_a_recording(tmp_path):
    with located(str(write(tmp_path, {"x.sigmf": tar(PAIR)}))) as files:
        file, size = files.open(files.meta)
        assert file.read(size) == PAIR["take/rx.sigmf-meta"]
