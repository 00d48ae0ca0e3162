"""Each limit refuses what is past it, and passes take one sweep of a packed file."""

import gzip
import tarfile
import zipfile

import numpy as np
import pytest

from ce_blocks.interop import pmt
from ce_blocks.recordings import _compressed, _meta_sink, _places, _tar, _zip, containers
from ce_blocks.recordings.reader import opened

from .captures import CF32, CI16, chunk, meta, meta_sink, read, sink_header, tar, wav, write, zipped


def header(kind, size, **fields):
    info = tarfile.TarInfo("x.cs16")
    info.type = kind
    info.size = size
    info.pax_headers = fields
    return info.tobuf(tarfile.PAX_FORMAT if fields else tarfile.GNU_FORMAT)


def nested(content, layers):
    return nested(gzip.compress(content), layers - 1) if layers else content


def extended(records):
    return header(tarfile.XHDTYPE, len(records)) + records + bytes(-len(records) % 512) + tar({"x.cs16": CI16})


HOLE = {"GNU.sparse.map": "0,0", "GNU.sparse.size": str(2**39)}
PAST_A_LIMIT = {
    "packed 5 deep": nested(CI16, 5),
    "extended header of 1,073,741,824 bytes": header(tarfile.GNUTYPE_LONGNAME, 2**30),
    "header of 65,537 bytes": header(tarfile.XHDTYPE, 2**16 + 1),
    "global headers take over": tar({"x.cs16": CI16}, pax_headers={"comment": "x" * 2000}),
    "extended header is malformed": extended(b"2 " * 30_000 + b"="),
    "an extended header is malformed": extended(b"60009 a=" + b"1" * 60_000 + b"\n"),
    "damaged, or is not one": (header(tarfile.GNUTYPE_LONGNAME, 1) + bytes(512)) * 2000,
    "unpack to 549,755,813,888": header(tarfile.REGTYPE, 0, **HOLE) + bytes(1024),
    "over 1,099,511,627,776 bytes": gzip.compress(header(tarfile.REGTYPE, 2**41)),
    "over 1,000 chunks": wav(before=chunk(b"JUNK", b"") * 1000),
    "states a length of 16,777,217": sink_header(0, strt=pmt.UInt64(2**24 + 1)),
}


@pytest.mark.parametrize("reason", PAST_A_LIMIT)
def test_past_a_limit(tmp_path, reason):
    with pytest.raises(ValueError, match=reason):
        read(write(tmp_path, {"x.cs16": PAST_A_LIMIT[reason]}))


MANY = {f"{number}.txt": b"" for number in range(20)} | {"x.cs16": CI16}
SPARSE_MAP = b"3000\n" + b"0\n" * 6000
ZEROS = bytes(1 << 22)


@pytest.mark.parametrize(
    ("module", "limit", "value", "content", "reason"),
    [
        (_places, "MOST_MEMBERS", 20, tar(MANY), "over 20 members"),
        (_places, "MOST_MEMBERS", 20, zipped(MANY), "over 20 members"),
        (_zip, "MOST_LISTING_BYTES", 500, zipped(MANY), "headers take over"),
        (
            _tar,
            "MOST_LISTING_BYTES",
            8000,
            header(tarfile.REGTYPE, 12288, **{"GNU.sparse.major": "1", "GNU.sparse.minor": "0"})
            + SPARSE_MAP.ljust(14336, b"\0"),
            "headers take over",
        ),
        (_compressed, "FREE_BYTES", 1000, nested(ZEROS, 2), "unpack it first"),
        (_compressed, "FREE_BYTES", 1000, zipped({"x.cs16": ZEROS}, zipfile.ZIP_BZIP2), "unpack it first"),
        (_compressed, "MOST_IDLE_BYTES", 200_000, gzip.compress(CI16) + bytes(300_000), "header or padding"),
        (
            containers,
            "_MOST_META_BYTES",
            10,
            tar({"x.sigmf-meta.gz": gzip.compress(meta()), "x.sigmf-data": CF32}),
            "metadata has over",
        ),
        (_meta_sink, "MOST_RUNS", 1, meta_sink(segment=7000), "unequal lengths"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_past_a_limit_that_is_lowered_for_speed(tmp_path, monkeypatch, module, limit, value, content, reason):
    path = write(tmp_path, {"x.cs16": content})
    read(path)
    monkeypatch.setattr(module, limit, value)
    with pytest.raises(ValueError, match=reason):
        read(path)


def test_zeros_in_gzip_pass_by_their_ratio_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(_compressed, "FREE_BYTES", 0)
    assert read(write(tmp_path, {"x.cf32.gz": gzip.compress(ZEROS, 9)}))[0].samples == len(ZEROS) // 8


@pytest.mark.parametrize("name", ["x.wav", "x.dat"])
def test_the_number_of_sweeps_through_a_packed_file_does_not_grow(tmp_path, monkeypatch, name):
    restart = _compressed.Stream._restart
    restarts = []
    monkeypatch.setattr(_compressed.Stream, "_restart", lambda stream: restarts.append(restart(stream)))
    counts = []
    for size in (1 << 18, 10 << 18):
        content = wav(bytes(size)) if name == "x.wav" else meta_sink(bytes(size), segment=2048)
        with opened(str(write(tmp_path, {"x.tgz": gzip.compress(tar({name: content}), 1)}))) as source:
            opening = len(restarts)
            assert not any(np.any(samples) for _ in range(3) for samples in source.chunks())
        counts.append((opening, len(restarts) - opening))
        restarts.clear()
    assert counts[1][0] <= counts[0][0] + 1
    assert counts[1][1] <= 3
