"""The files of GNU Radio's File Meta Sink: from the real one, and with the faults that a run can leave."""

import subprocess

import numpy as np
import pytest

from .captures import CF32, CI16, SAMPLES, meta_sink, read, sink_header, write

RECORD = """
import os
import numpy as np, pmt
from gnuradio import blocks, gr

samples = np.fromfile("samples", np.complex64)
shorts = np.fromfile("shorts", np.int16).tolist()
sinks = []

def record(name, source, size, kind=blocks.GR_FILE_FLOAT, is_complex=True, detached=False, close=True):
    extras = pmt.to_pmt({"station": "roof"})
    sink = blocks.file_meta_sink(size, name, 2e6, 1, kind, is_complex, 70, extras, detached)
    sink.set_unbuffered(True)
    sinks.append(sink)
    top = gr.top_block()
    top.connect(source, sink)
    top.run()
    if close:
        sink.close()

def tag(offset, key, value):
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), pmt.to_pmt(value), pmt.PMT_F))

tags = [tag(0, "rx_rate", 2.5e6), tag(0, "rx_freq", 915e6), tag(333, "burst", "a longer value"), tag(334, "burst", 1)]
record("plain", blocks.vector_source_c(samples), 8)
record("tagged", blocks.vector_source_c(samples, False, 1, tags), 8)
record("vectors", blocks.vector_source_c(samples, False, 4), 32)
record("short", blocks.vector_source_s(shorts, False, 2), 4, blocks.GR_FILE_SHORT)
record("pairs", blocks.vector_source_s(shorts, False, 2), 4, blocks.GR_FILE_SHORT, is_complex=False)
record("detached", blocks.vector_source_c(samples), 8, detached=True)
record("killed", blocks.vector_source_c(samples), 8, close=False)
os._exit(0)
"""


@pytest.fixture(scope="module")
def recorded(gnuradio_python, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sink")
    write(folder, {"samples": CF32, "shorts": CI16})
    subprocess.run([gnuradio_python, "-c", RECORD], cwd=folder, check=True)
    return folder


@pytest.mark.parametrize(
    ("name", "read_as", "rate", "notes"),
    [
        ("plain", "inline headers, cf32_le", 2e6, []),
        ("tagged", "inline headers, cf32_le", 2.5e6, []),
        ("vectors", "inline headers, cf32_le", 2e6, ["vectors of 4 samples"]),
        ("short", "inline headers, ci16_le", 2e6, []),
        ("pairs", "inline headers, ci16_le", 2e6, ["pairs of real values"]),
        ("detached", "detached headers, cf32_le", 2e6, []),
        ("killed", "inline headers, cf32_le", 2e6, ["states no length"]),
    ],
)
def test_what_gnuradio_wrote(recorded, name, read_as, rate, notes):
    source, samples = read(recorded / name)
    assert np.array_equal(samples, SAMPLES)
    assert (source._read_as, source.sample_rate_hz) == (f"GNU Radio File Meta Sink with {read_as}", rate)
    assert all(part in note for part, note in zip(notes, source._notes, strict=True))


@pytest.mark.parametrize(
    ("files", "notes"),
    [
        ({"x.cs16": meta_sink(segment=8)}, []),
        ({"x": sink_header(0, rx_rate=1.0) + meta_sink() + sink_header(0, rx_rate=1.0)}, []),
        ({"x": sink_header(len(CF32)).replace(b"\x09\x07\x02", b"\x07\x07\x02") + CF32}, []),
        ({"x": meta_sink(CF32[:800]) + meta_sink(CF32[800:], rx_rate=1e6)}, ["to 1000000.0 Hz after 800 bytes"]),
        ({"x": meta_sink() + sink_header(0)[:100]}, ["100 bytes were passed over"]),
        ({"x": CF32, "x.hdr": sink_header(800) + sink_header(0)}, ["headers state 800 bytes"]),
    ],
    ids=["thousands of headers", "empty segments", "version 3.8", "two rates", "cut header", "killed, detached"],
)
def test_other_files(tmp_path, files, notes):
    source, samples = read(write(tmp_path, files))
    assert np.array_equal(samples, SAMPLES)
    assert source.sample_rate_hz == 2e6
    assert all(part in note for part, note in zip(notes, source._notes, strict=True))


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (meta_sink(size=4, cplx=False), "real-valued.*--format cf32_le"),
        (meta_sink(type=9), "unknown type 9"),
        (meta_sink(size=6), "items of 6 bytes"),
        (meta_sink() + meta_sink(type=1), "change the type of the samples after 24,000 bytes"),
    ],
    ids=["real", "type", "size", "two types"],
)
def test_refusals(tmp_path, content, reason):
    with pytest.raises(ValueError, match=reason):
        read(write(tmp_path, {"x": content}))
