"""Writes small captures byte by byte, as other tools do, and reads them back."""

import io
import json
import struct
import tarfile
import zipfile

import numpy as np

from ce_blocks.interop import pmt
from ce_blocks.recordings.reader import opened

# Every type of 8 bits or more holds these exactly, but for the half step of the unsigned ones.
SAMPLES = (np.random.default_rng(0).integers(-100, 100, 6000) / 128).view(complex)
CF32 = SAMPLES.astype("<c8").tobytes()


def encoded(samples, datatype):
    """I and Q in turn, with 1 at full scale."""
    values = np.asarray(samples, complex).view(float)
    kind = datatype[1]
    bits = int(datatype[2:].partition("_")[0])
    if kind == "i":
        values = np.rint(values * 2 ** (bits - 1))
    elif kind == "u":
        values = np.floor((values + 1) * 2 ** (bits - 1))
    if bits == 24:
        return values.astype("<i4").view("u1").reshape(-1, 4)[:, :3].tobytes()
    return values.astype(f"{'>' if datatype.endswith('_be') else '<'}{kind}{bits // 8}").tobytes()


CI16 = encoded(SAMPLES, "ci16")


def meta(datatype="cf32_le", **fields):
    top = {"core:datatype": datatype} | {f"core:{key}": value for key, value in fields.items()}
    return json.dumps({"global": top, "captures": []}).encode()


def chunk(name, body, size=None):
    return name + struct.pack("<I", len(body) if size is None else size) + body + bytes(len(body) % 2)


def wav(data=CI16, bits=16, code=1, channels=2, size=None, before=b"", after=b"", magic=b"RIFF", extensible=False):
    frame = channels * bits // 8
    form = struct.pack("<HHIIHH", 0xFFFE if extensible else code, channels, 2_400_000, 2_400_000 * frame, frame, bits)
    if extensible:
        form += struct.pack("<HHII", 22, bits, 3, code) + bytes.fromhex("00001000800000aa00389b71")
    return chunk(magic, b"WAVE" + before + chunk(b"fmt ", form) + chunk(b"data", data, size) + after)


def sink_header(length, extras=None, **changes):
    fields = {"version": 0, "rx_rate": 2e6, "rx_time": (pmt.UInt64(0), 0.0), "size": 8, "type": 5, "cplx": True}
    rest = pmt.dumps(extras)
    return pmt.dumps(fields | {"bytes": pmt.UInt64(length), "strt": pmt.UInt64(149 + len(rest))} | changes) + rest


def meta_sink(data=CF32, segment=8000, **changes):
    pieces = [data[start : start + segment] for start in range(0, len(data), segment)]
    return b"".join(sink_header(len(piece), **changes) + piece for piece in pieces)


def tar(members, **options):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w", **options) as archive:
        for name, content in members.items():
            info = tarfile.TarInfo(name)
            info.size = len(content)
            archive.addfile(info, io.BytesIO(content))
    return file.getvalue()


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return file.getvalue()


def write(folder, files):
    """Gives the path of the first."""
    for name, content in files.items():
        (folder / name).write_bytes(content)
    return folder / next(iter(files))


def read(path, *options, channel=0):
    """The source and its samples, which are the same after an abandoned pass, and as many as it says."""
    with opened(str(path), *options) as source:
        next(source.chunks(channel), None)
        samples = np.concatenate([np.zeros(0, np.complex64), *source.chunks(channel)])
        assert samples.size == source.samples
        return source, samples
