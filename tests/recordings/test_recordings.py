"""Recordings against the sigmf package, and decoding what other tools would write."""

import io
import json
import os
import random
import shutil
import signal
import tarfile
import tracemalloc
import zipfile

import numpy as np
import pytest
import sigmf

from ce_blocks.flowgraphs import loopback
from ce_blocks.instruments.decode import decode
from ce_blocks.instruments.loopback import run_link
from ce_blocks.profiles import Job, Profile
from ce_blocks.recordings.reader import opened
from ce_blocks.recordings.taps import recorded
from ce_blocks.recordings.writer import Recording

from ..cli.running import wait_for_frame

DATA = random.Random(0).randbytes(6000)


def record(folder, **settings):
    (folder / "in").write_bytes(DATA)
    profile = Profile.of(**{"antennas": 2, "payload_symbols": 512, "impairments": {"preset": "typical"}} | settings)
    with open(folder / "in", "rb") as source:
        graph = loopback.build(profile, job := Job(source))
        with recorded(graph, profile, str(folder)):
            return run_link(graph, job).summary


@pytest.fixture(scope="module")
def link(tmp_path_factory):
    folder = tmp_path_factory.mktemp("link")
    return folder, record(folder), np.fromfile(folder / "rx.sigmf-data", np.complex64)


def decoded(path, *arguments, **options):
    sink = io.BytesIO()
    with opened(str(path), *arguments) as source:
        return decode(source, sink, **options), sink.getvalue()


def foreign(folder, data, datatype="cf32_le", captures=(), **fields):
    meta = {
        "global": {"core:datatype": datatype} | {f"core:{k}": v for k, v in fields.items()},
        "captures": list(captures),
    }
    (folder / "x.sigmf-meta").write_text(json.dumps(meta))
    (folder / fields.get("dataset", "x.sigmf-data")).write_bytes(data)
    return folder / "x.sigmf-meta"


def test_sigmf_validates_them_and_every_burst_has_one_amplitude(link):
    folder, summary, _ = link
    collection = sigmf.sigmffile.fromfile(str(folder / "link.sigmf-collection"))
    assert collection.get_stream_names() == ["rx", "tx-0", "tx-1"]
    for name in collection.get_stream_names():
        recording = sigmf.sigmffile.fromfile(str(folder / name))
        recording.validate()
        assert recording.get_global_field("ce_blocks:settings")["link"]["payload_symbols"] == 512
    samples, annotations = recording.read_samples(), recording.get_annotations()
    labels = [annotation["core:label"] for annotation in annotations]
    assert (labels.count("burst"), labels.count("beacon")) == (summary["frames_sent"], summary["beacons"])
    inside = np.zeros(samples.size, bool)
    for annotation in annotations:
        inside[annotation["core:sample_start"] :][: annotation["core:sample_count"]] = True
    np.testing.assert_allclose(np.abs(samples), inside * 0.5**0.5, atol=1e-6)


@pytest.mark.parametrize("name", ["", "rx", "rx.sigmf-meta", "rx.sigmf-data", "link.sigmf-collection"])
def test_the_payload_comes_back_once(link, name):
    result, payload = decoded(link[0] / name)
    assert payload == DATA
    assert link[1]["retransmissions"] > 0
    assert (result["complete"], result["missing"], result["frames_received"]) == (True, [], link[1]["frames_received"])


@pytest.mark.parametrize(
    "settings", [{"pulse": "shaped", "size": "auto", "family": "packed"}, {"antennas": 40, "pulse": "glide"}]
)
def test_a_raw_file_needs_no_settings(tmp_path, settings):
    record(tmp_path, **settings)
    assert decoded(tmp_path / "rx.sigmf-data", "cf32")[1] == DATA


@pytest.mark.parametrize(
    "datatype", ["cf32_be", "cf64_le", "cf64_be", "ci32_le", "ci32_be", "ci16_le", "ci16_be", "ci8", "cu8"]
)
def test_every_sample_type(link, tmp_path, datatype):
    kind, bits = datatype[1], int(datatype[2:].partition("_")[0])
    parts = link[2].view(np.float32).astype(float) / np.abs(link[2]).max()
    if kind != "f":
        parts = np.rint(parts * (2 ** (bits - 1) - 1) + 127.5 * (kind == "u"))
    data = parts.astype(f"{'>' if 'be' in datatype else '<'}{kind}{bits // 8}").tobytes()
    assert decoded(foreign(tmp_path, data, datatype))[1] == DATA
    (tmp_path / "raw").write_bytes(b"junk!" + data + b"?")
    result, payload = decoded(tmp_path / "raw", datatype, 5)
    assert (payload, result["stray_bytes"]) == (DATA, 1)


def test_offsets_header_bytes_and_interleaved_channels(link, tmp_path):
    samples, cut = np.column_stack([0 * link[2], link[2]]), link[2].size * 2 // 3
    data = b"abc" + samples[:cut].tobytes() + b"defgh" + samples[cut:].tobytes() + b"trailer"
    captures = [
        {"core:sample_start": 1000, "core:header_bytes": 3},
        {"core:sample_start": 1000 + cut, "core:header_bytes": 5},
    ]
    path = foreign(tmp_path, data, captures=captures, offset=1000, trailing_bytes=7, num_channels=2, dataset="x.dat")
    with opened(str(path)) as source:
        assert np.array_equal(np.concatenate(list(source.chunks(1))), link[2])
    assert decoded(foreign(tmp_path, b"ab" + link[2].tobytes(), captures=[{"core:header_bytes": 2}]))[1] == DATA


@pytest.mark.parametrize("suffix", ["sigmf", "sigmf.gz", "sigmf.zip"])
def test_archives(link, tmp_path, suffix):
    path, files = (
        tmp_path / f"a.{suffix}",
        [link[0] / name for name in ("rx.sigmf-meta", "rx.sigmf-data", "tx-0.sigmf-meta")],
    )
    with (
        zipfile.ZipFile(path, "w")
        if "zip" in suffix
        else tarfile.open(path, "w:gz" if "gz" in suffix else "w") as archive
    ):
        for file in files:
            (archive.write if "zip" in suffix else archive.add)(file, f"a/{file.name}")
    assert decoded(path)[1] == DATA
    os.truncate(path, path.stat().st_size // 2)
    with pytest.raises(ValueError, match="damaged"):
        decoded(path)


def test_an_archive_that_sigmf_wrote(link, tmp_path):
    sigmf.sigmffile.fromfile(str(link[0] / "rx")).archive(str(tmp_path / "a.sigmf"))
    assert decoded(tmp_path / "a.sigmf")[1] == DATA


def test_what_is_missing_is_named_and_the_rest_is_right(link, tmp_path):
    samples = link[2].copy()
    samples[samples.size * 3 // 8 : samples.size // 2] = np.nan
    path = foreign(tmp_path, samples.tobytes())
    assert decoded(path)[1] == b""
    result, payload = decoded(path, partial=True)
    expected = bytearray(DATA[: len(payload)])
    for start, stop in result["missing"]:
        expected[start:stop] = bytes(stop - start)
    assert (result["complete"], payload) == (False, expected)
    assert 0 < result["bytes_missing"] < len(DATA) / 2


def test_repeats_count_once_and_memory_does_not_grow(link, tmp_path):
    peaks = []
    for copies in (2, 20):
        path = foreign(tmp_path, np.tile(link[2], copies).tobytes())
        tracemalloc.start()
        result, payload = decoded(path)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert payload == DATA
        assert result["frames_repeated"] >= (copies - 1) * link[1]["frames_intact"] - copies
    assert peaks[1] < 1.5 * peaks[0]


def test_noise_yields_no_frame(tmp_path):
    result, _ = decoded(foreign(tmp_path, np.random.default_rng(0).bytes(2_000_000), "cu8"))
    assert (result["frames_received"], result["complete"]) == (0, False)


@pytest.mark.parametrize(
    ("meta", "reason"),
    [
        ('{"global": {"core:datatype": "ri16_le"}}', "real-valued"),
        ('{"global": {"core:datatype": "cf16"}}', "got 'cf16'"),
        ('{"global": {"core:datatype": "cu8", "core:num_channels": 0}}', "core:num_channels"),
        ('{"global": {"core:datatype": "cu8", "core:dataset": "../gone"}}', "cannot read"),
        ('{"global": {"core:datatype": "cu8"}, "captures": 3}', "captures must be"),
        ("[]", "not SigMF"),
        ("{", "not JSON"),
    ],
)
def test_refusals(tmp_path, meta, reason):
    foreign(tmp_path, b"").write_text(meta)
    with pytest.raises(ValueError, match=reason):
        decoded(tmp_path / "x.sigmf-meta")


def test_metadata_is_whole_after_every_annotation(tmp_path):
    recording = Recording(tmp_path, "r", "", 1.0, 1.0, {})
    for count in range(1, 300):
        recording.annotate(10**count % 10**9, 5, "burst")
        assert len(json.loads((tmp_path / "r.sigmf-meta").read_text())["annotations"]) == count


def test_a_killed_run_leaves_recordings_that_open(start, tmp_path):
    process = start("loopback --antennas 2 --frames 1000000 --payload-symbols 128 --record rec")
    wait_for_frame(process, 100)
    os.killpg(process.pid, signal.SIGKILL)
    process.communicate()
    for name in ("rx", "tx-0", "tx-1"):
        sigmf.sigmffile.fromfile(str(tmp_path / "rec" / name)).validate()
    assert decoded(tmp_path / "rec")[0]["frames_intact"] > 0
    shutil.rmtree(tmp_path / "rec")


def test_a_recording_is_never_replaced(link):
    with pytest.raises(ValueError, match="never replaced"):
        record(link[0])


def test_decode_never_writes_over_a_recording(link, start):
    meta = link[0] / "rx.sigmf-meta"
    before = meta.read_bytes()
    assert start(f"decode {link[0]} --output {meta}").wait(120) == 2
    assert meta.read_bytes() == before


def test_a_collection_names_its_recording(link, tmp_path):
    for suffix in (".sigmf-meta", ".sigmf-data"):
        (tmp_path / f"good{suffix}").symlink_to(link[0] / f"rx{suffix}")
        (tmp_path / f"rx{suffix}").write_text("unrelated")
    (tmp_path / "c.sigmf-collection").write_text('{"collection": {"core:streams": [{"name": "good"}]}}')
    assert decoded(tmp_path / "c.sigmf-collection")[1] == DATA
