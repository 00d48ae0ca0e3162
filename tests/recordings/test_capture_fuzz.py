"""Every reader of captures, on damaged and arbitrary input: it gives the samples it counts, or a ValueError."""

import bz2
import gzip
import json
import lzma
import tarfile
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ce_blocks.recordings._likely_type import likelier_format
from ce_blocks.recordings.reader import opened

from ..fuzzing import EXAMPLES, damaged, refused, seeded, values
from .captures import CI16, chunk, meta, meta_sink, read, sink_header, tar, wav, write, zipped

briefly = settings(seeded, max_examples=EXAMPLES // 4)
DATA = CI16[:48]
PAIR = {"x.sigmf-meta": meta("ci16_le"), "x.sigmf-data": DATA}
SINK = meta_sink(DATA, segment=16, extras={"rx_freq": 1e9})
ORIGINALS = {
    "wav": [
        wav(DATA, before=chunk(b"auxi", b"odd"), after=chunk(b"LIST", b"INFO")),
        wav(DATA, bits=24, extensible=True),
        wav(DATA, size=0xFFFFFFFF, magic=b"RF64", before=chunk(b"ds64", bytes(28))),
    ],
    "dat": [SINK, SINK.replace(b"\x09\x07\x02", b"\x07\x07\x02")],
    "cs16.gz": [gzip.compress(DATA, mtime=0), lzma.compress(DATA), bz2.compress(DATA)],
    "tgz": [gzip.compress(tar(PAIR), mtime=0)],
    "tar": [tar(PAIR)[:2048], tar({"é.cs16": DATA})[:2048], tar({"x" * 101: SINK}, format=tarfile.GNU_FORMAT)[:2560]],
    "zip": [zipped(PAIR, method) for method in (0, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)],
    "sigmf-collection": [b'{"collection": {"core:streams": [{"name": "x"}, ["rx", ""]]}}'],
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


@st.composite
def overwritten(draw, *originals):
    """Unlike ``damaged``, it moves nothing, so that the parser gets past the offsets that the file states."""
    data = bytearray(draw(st.sampled_from(originals)))
    for _ in range(draw(st.integers(1, 3))):
        data[draw(st.integers(0, len(data) - 1))] = draw(st.sampled_from([0, 1, 255]) | st.integers(0, 255))
    return bytes(data)


@pytest.mark.parametrize("suffix", ORIGINALS)
@briefly
@given(data=st.data())
def test_a_damaged_file(folder, suffix, data):
    content = data.draw(damaged(*ORIGINALS[suffix]) | overwritten(*ORIGINALS[suffix]))
    with refused:
        read(write(folder, {f"damaged.{suffix}": content}), data.draw(st.sampled_from([None, "ci16"])))


@briefly
@given(damaged(sink_header(16) + sink_header(32)))
def test_damaged_detached_headers(folder, headers):
    with refused:
        read(write(folder, {"detached.dat": DATA, "detached.dat.hdr": headers}))


@briefly
@given(st.sampled_from(["rx_rate", "size", "type", "cplx", "bytes", "strt"]), values)
def test_a_sink_header_with_any_value(folder, key, value):
    with refused:
        read(write(folder, {"any.dat": sink_header(16, **{key: value}) + DATA[:16] + SINK}))


@briefly
@given(
    st.sampled_from([bytes([kind]) for kind in b"01257LKSxg"]),
    st.integers(-2000, 2000) | st.integers(-(2**70), 2**70),
    st.dictionaries(
        st.sampled_from(
            ["size", "path", *(f"GNU.sparse.{key}" for key in ("map", "size", "realsize", "major", "minor"))]
        ),
        st.text("-019,", max_size=6),
    ),
)
def test_a_tar_header_with_any_value_and_a_good_checksum(folder, kind, size, records):
    info = tarfile.TarInfo("x.cs16")
    info.linkname = "x.cs16"
    info.pax_headers = records
    extended = info.tobuf(tarfile.PAX_FORMAT)[:-512]
    info.type = kind
    info.size = size
    with refused:
        read(write(folder, {"any.tar": extended + info.tobuf(tarfile.GNU_FORMAT) + b"1\n0\n48\n".ljust(4096, b"\0")}))


@seeded
@given(
    st.sampled_from(["datatype", "offset", "num_channels", "dataset", "trailing_bytes", "sample_rate"]), values, values
)
def test_recording_with_any_value(folder, key, value, capture):
    meta = {"global": {"core:datatype": "ci8", f"core:{key}": value}, "captures": [{"core:header_bytes": capture or 0}]}
    with refused:
        read(write(folder, {"any.sigmf-meta": json.dumps(meta).encode(), "any.sigmf-data": bytes(101)}))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(seeded, max_examples=EXAMPLES // 10)
@given(st.binary(min_size=5, max_size=200), st.sampled_from(["cf32", "cf64", "cs24", "cu8"]))
def test_any_bytes_get_a_sentence_on_their_type_or_none(folder, pattern, suffix):
    with opened(str(write(folder, {f"any.{suffix}": pattern * (8000 // len(pattern))}))) as source:
        advice = likelier_format(source)
    assert advice is None or advice.startswith(("The samples look like", "The bytes look like"))
