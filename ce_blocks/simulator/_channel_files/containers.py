"""Opening a channel file by what it starts with. Its suffix only decides which fault to name."""

import io
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from importlib import import_module
from pathlib import Path
from typing import IO

from ce_blocks.simulator._channel_files.limits import MOST_PIPED_BYTES, MOST_TEXT_BYTES
from ce_blocks.simulator._channel_files.mat_files import read_mat
from ce_blocks.simulator._channel_files.nodes import Node
from ce_blocks.simulator._channel_files.numpy_files import read_npy, read_npz

FORMATS = ".npy, .npz, .mat, HDF5 or CSV"

_HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_HDF5_STARTS = (0, *(512 << doubling for doubling in range(12)))
"""A block of the writer's own may come first, as MATLAB's header does."""

_NOT_READ = {
    rb"\x1f\x8b\x08": "it is compressed with gzip: unpack it first",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": "it is a compressed archive: unpack it first",
    rb"\x80[\x02-\x05]": "it is a pickle, which is never loaded: save the array with numpy.save",
    rb"\xd0\xcf\x11\xe0": "it is a spreadsheet's own file: save the sheet as CSV",
    rb"Octave-1-": "it is in Octave's own binary format: save it again with '-v7'",
    rb"(?s)# Created by Octave.*# type: (?!matrix|scalar\s)": "it is Octave's own text: save it again with '-v7'",
    rb"version https://git-lfs": "it is a Git LFS pointer, and not the file itself: fetch that with git lfs pull",
    rb"(?i)\s*<(!doctype )?html": "it is a web page, and not the file itself: download that again",
}


@contextmanager
def opened(path: str) -> Iterator[Node | bytes]:
    """What the file holds, or its bytes if it can only be text. Its arrays load while it is open."""
    try:
        with _open(path) as file:
            source = file if file.seekable() and Path(path).expanduser().is_file() else _piped(file)
            with _content(source, suffix=Path(path).suffix.lower()) as content:
                yield content
    except OSError as error:
        raise ValueError(f"cannot be read: {error.strerror}") from None
    except MemoryError:
        raise ValueError("it does not fit in this machine's memory: save a part of the channel by itself") from None


def _open(path: str) -> IO[bytes]:
    try:
        return Path(path).expanduser().open("rb")
    except (FileNotFoundError, RuntimeError):  # the second is an unknown ~user
        raise ValueError(
            f'no such file; a channel is "rayleigh", "tdl-a", "tdl-b", "tdl-c", or the path of a {FORMATS} file'
        ) from None


def _piped(file: IO[bytes]) -> IO[bytes]:
    copy = io.BytesIO()
    while chunk := file.read(1 << 20):
        copy.write(chunk)
        if copy.tell() > MOST_PIPED_BYTES:
            raise ValueError(f"it is a pipe or a device that gives over {MOST_PIPED_BYTES >> 30} GiB: give a file")
    return copy


def _content(file: IO[bytes], suffix: str) -> AbstractContextManager[Node | bytes]:
    size = file.seek(0, io.SEEK_END)
    if size == 0:
        raise ValueError("it is empty")
    start = _bytes_at(file, 0, count=1024)
    if start.startswith(b"\x93NUMPY"):
        return nullcontext(read_npy(file, size))
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return nullcontext(read_npz(file))
    if start.startswith(b"MATLAB 5.0"):
        return nullcontext(read_mat(file.read()))
    from_matlab = start.startswith(b"MATLAB 7.")
    if from_matlab or any(_bytes_at(file, place, count=8) == _HDF5_MARK for place in _HDF5_STARTS):
        return _hdf5(file, from_matlab)
    for mark, fault in _NOT_READ.items():
        if re.match(mark, start):
            raise ValueError(fault)
    if suffix == ".npy":
        return nullcontext(read_npy(file, size))
    if suffix in (".h5", ".hdf5") and b"\0" in start:
        raise ValueError("it is not a readable HDF5 file: it lacks the signature")
    if suffix == ".mat" and not re.fullmatch(rb"[-+.\deE\s]+", start):  # save -ascii writes plain numbers
        return nullcontext(read_mat(file.read()))
    if size > MOST_TEXT_BYTES:
        raise ValueError(f"it is no .npy, .npz, .mat or HDF5 file, and text is read up to {MOST_TEXT_BYTES >> 20} MiB")
    return nullcontext(file.read())


def _bytes_at(file: IO[bytes], place: int, count: int) -> bytes:
    """Leaves the file at its start."""
    file.seek(place)
    found = file.read(count)
    file.seek(0)
    return found


def _hdf5(file: IO[bytes], from_matlab: bool) -> AbstractContextManager[Node]:
    try:
        import_module("h5py")
    except ImportError as error:
        what = "a MATLAB 7.3 file" if from_matlab else "an HDF5 file"
        other_way = ", or save it again with '-v7'" if from_matlab else ""
        raise ValueError(f"it is {what}, which needs h5py: run `pip install h5py`{other_way} ({error})") from None
    from ce_blocks.simulator._channel_files.hdf5_files import opened_hdf5  # h5py is slow to import

    return opened_hdf5(file, from_matlab)
