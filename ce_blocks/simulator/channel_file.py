"""Reading measured channels from .npy, .mat and CSV files: a row for each frame, a column for each antenna.

A .npz or .mat file that is wideband, or that the reciprocity test saved, is read too.
"""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ce_blocks.simulator._channel_log import ChannelLog, is_log, parse_log
from ce_blocks.simulator._responses import Responses, is_wideband, parse_wideband
from ce_blocks.simulator.channel_csv import parse_csv

_MOST_UNPACKED_BYTES = 1 << 32


def read_channel_file(path: str, antennas: int) -> NDArray[np.complex128]:
    """The first ``antennas`` columns, as stored. A ``ValueError`` gives the cause; the caller names the file."""
    content = _read_flat(path, antennas)
    return content.uplink if isinstance(content, ChannelLog) else content


@contextmanager
def _naming(path: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"channel file {path}: {error}") from error


def _read_flat(path: str, antennas: int) -> NDArray[np.complex128] | ChannelLog:
    content = _read(path, antennas)
    if isinstance(content, Responses):
        raise ValueError(
            "it is wideband, and only a flat channel fits here: run the whole link with loopback or simulate, or "
            "save each subcarrier as a row, with numpy.save(name, h.swapaxes(1, 2).reshape(-1, h.shape[1]))"
        )
    return content


def _read(path: str, antennas: int) -> NDArray[np.complex128] | ChannelLog | Responses:
    try:
        file = Path(path).expanduser()
        data = file.read_bytes()
    except (FileNotFoundError, RuntimeError):  # the second is an unknown ~user
        raise ValueError(
            'no such file; a channel is "rayleigh", "tdl-a", "tdl-b", "tdl-c", '
            "or the path of a .npy, .npz, .mat or CSV file"
        ) from None
    except OSError as error:
        raise ValueError(f"cannot be read: {error.strerror}") from None
    if not data:
        raise ValueError("it is empty")
    if data.startswith(b"\x93NUMPY") or file.suffix.lower() == ".npy":
        table = _parse_npy(data)
    elif data.startswith((b"MATLAB 5.0", b"MATLAB 7.3")) or file.suffix.lower() == ".mat":
        variables = _mat_variables(data)
        if is_log(variables):
            return parse_log(variables, antennas)
        if is_wideband(variables) and "h" in variables:
            return parse_wideband(variables, antennas)
        table = _only_table(variables)
    elif data.startswith(b"PK\x03\x04"):
        return _parse_npz(data, antennas)
    else:
        table = parse_csv(data)
    return _first_columns(table, antennas)


def _first_columns(table: NDArray[Any], antennas: int) -> NDArray[np.complex128]:
    if table.dtype.kind not in "iufc":
        raise ValueError(f"it must hold numbers, got dtype {table.dtype}")
    if table.ndim not in (1, 2) or table.size == 0:
        raise ValueError(f"it must have shape (frames, antennas) and at least one value, got shape {table.shape}")
    table = np.atleast_2d(table)
    if table.shape[1] < antennas:
        raise ValueError(f"too few columns: it has {table.shape[1]}, and {antennas} antennas need one each")
    used = table[:, :antennas].astype(np.complex128)
    if not np.isfinite(used).all():
        row, column = np.argwhere(~np.isfinite(used))[0]
        kind = "NaN" if np.isnan(used[row, column]) else "infinite"
        raise ValueError(f"row {row + 1}, column {column + 1} of the channel (counting from 1) is {kind}")
    return used


def _parse_npy(data: bytes) -> NDArray[Any]:
    try:
        return np.lib.format.read_array(io.BytesIO(data), allow_pickle=False)
    except Exception as error:  # a damaged header can raise nearly anything
        if "pickle" in str(error):
            raise ValueError("it holds pickled objects, which are never loaded; save a complex array") from None
        raise ValueError(f"it is not a readable .npy file: {error}") from None


def _parse_npz(data: bytes, antennas: int) -> ChannelLog | Responses:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
            if sum(member.file_size for member in members) > _MOST_UNPACKED_BYTES:
                raise ValueError(f"it would unpack to over {_MOST_UNPACKED_BYTES >> 30} GiB")
            contents = {member.filename.removesuffix(".npy"): archive.read(member) for member in members}
    except Exception as error:  # a damaged archive can raise nearly anything
        raise ValueError(f"it is a zip archive that cannot be read: {error}") from None
    variables = {name: _parse_npy(content) for name, content in contents.items()}
    if is_log(variables):
        return parse_log(variables, antennas)
    if is_wideband(variables):
        return parse_wideband(variables, antennas)
    raise ValueError(
        "it is a zip archive, such as .npz or .xlsx, that --save-channels did not write, and that lacks the h and "
        "frequency_hz of a wideband file; save the one table as .npy or CSV"
    )


def _mat_variables(data: bytes) -> dict[str, Any]:
    from scipy.io import loadmat  # slow to import, and seldom needed

    if data.startswith((b"MATLAB 7.3", b"\x89HDF", b"# Created by Octave")):
        raise ValueError("version 7.3 and Octave text .mat files are not supported; save it again with '-v7'")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            variables = loadmat(io.BytesIO(data))
    except Exception as error:  # a damaged file can raise nearly anything
        raise ValueError(f"it is not a readable .mat file: {error}") from None
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def _only_table(variables: dict[str, Any]) -> NDArray[Any]:
    numeric = {
        name: value for name, value in variables.items() if isinstance(value, np.ndarray) and value.dtype.kind in "iufc"
    }
    # Scalars beside the table, such as a carrier frequency, cannot be mistaken for it.
    tables = {name: value for name, value in numeric.items() if value.size > 1} or numeric
    if len(tables) > 1:
        raise ValueError(f"it has several variables ({', '.join(tables)}); save the channel alone")
    if not tables:
        raise ValueError(f"it has no full numeric matrix; its variables are: {', '.join(variables) or 'none'}")
    return next(iter(tables.values()))
