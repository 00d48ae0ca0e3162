"""NumPy's .npy and .npz files."""

import math
import warnings
import zipfile
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import cache, partial
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ce_blocks.simulator._channel_files.limits import Budget, Refusal
from ce_blocks.simulator._channel_files.nodes import PICKLED, Leaf, Node, damage_is, from_dtype, printable

_Opener = Callable[[], AbstractContextManager[IO[bytes]]]


def read_npy(file: IO[bytes], size: int) -> Node:
    return _array(lambda: nullcontext(file), size, Budget(), fault="it is not a readable .npy file")


def read_npz(file: IO[bytes]) -> dict[str, Node]:
    with damage_is("it is a zip archive that cannot be read"):
        archive = zipfile.ZipFile(file)
    members = archive.infolist()
    if not any(member.filename.endswith(".npy") for member in members):
        raise Refusal(_what_else_is_zipped(archive.namelist()))
    budget = Budget()
    budget.enter(len(members), depth=0)
    tree: dict[str, Node] = {}
    for member in members:
        name = printable(member.filename.removesuffix(".npy"))
        if member.filename.endswith(".npy") and not name.startswith("__MACOSX/"):
            tree[name] = _member(archive, member, budget, fault=f"{name} in its zip archive cannot be read")
        elif not name.endswith("/"):
            tree[name] = Leaf("other", remark="not an array")
    return tree


def _what_else_is_zipped(names: list[str]) -> str:
    if "xl/workbook.xml" in names or "content.xml" in names:
        return "it is a spreadsheet's own file: save the sheet as CSV"
    if any(name.endswith("data.pkl") for name in names):
        return "it is a PyTorch file, whose pickles are never loaded: save the tensor with numpy.save"
    return "it is a zip archive with no .npy array in it: unpack it, and give the file that holds the channel"


def _member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, budget: Budget, fault: str) -> Node:
    # zipfile bounds what it inflates at a time, but not what bzip2 or LZMA give.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise Refusal(f"{fault}: it is compressed in a way that numpy.savez_compressed does not use")
    return _array(partial(archive.open, member), member.file_size, budget, fault, packed=True)


def _array(opened: _Opener, size: int, budget: Budget, fault: str, packed: bool = False) -> Node:
    """Reads only the header, so an array that is not the channel takes no memory."""

    @cache
    def load() -> NDArray[Any]:
        if packed:
            budget.unpack(size)
        with damage_is(fault), warnings.catch_warnings(action="ignore"), opened() as stream:
            stream.seek(0)
            return np.lib.format.read_array(stream, allow_pickle=False)

    with damage_is(fault), warnings.catch_warnings(action="ignore"), opened() as stream:
        shape, dtype = _header(stream)
        if dtype.hasobject:
            return PICKLED
        needed = math.prod(shape) * dtype.itemsize
        present = size - stream.tell()
        if needed > present or min(shape, default=0) < 0:
            raise ValueError(f"it is cut short: the shape {shape} needs {needed:,} bytes, and it has {present:,}")
    return from_dtype(dtype, shape, load, budget)


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    if np.lib.format.read_magic(stream) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
        return shape, dtype
    # NumPy reads a header whole before it looks at its length.
    start = stream.tell()
    if (length := int.from_bytes(stream.read(4), "little")) > 1 << 16:
        raise ValueError(f"its header is {length:,} bytes long")
    stream.seek(start)
    shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
    return shape, dtype
