"""Reading a channel file: a flat table, a wideband response, or a room that the reciprocity test saved."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ce_blocks.simulator import _channel_log, _responses
from ce_blocks.simulator._channel_files import clues
from ce_blocks.simulator._channel_files.axes import Axis, fitted, parse_axes, spelled
from ce_blocks.simulator._channel_files.choosing import asked_for, channel_among, with_logicals_as_gains
from ce_blocks.simulator._channel_files.containers import opened
from ce_blocks.simulator._channel_files.gains import Found, flat_rows, gains_of
from ce_blocks.simulator._channel_files.nodes import Leaf, shape_in_words
from ce_blocks.simulator._channel_files.report import Reading, Source
from ce_blocks.simulator._channel_files.text_columns import channel_columns
from ce_blocks.simulator._channel_files.variables import Variables, listed, named, own_name, scope
from ce_blocks.simulator._channel_log import ChannelLog
from ce_blocks.simulator._responses import Responses
from ce_blocks.simulator._variables import vector

Flat = NDArray[np.complex128] | ChannelLog

_FREQUENCIES = "frequency_hz"


def read(source: Source, antennas: int) -> tuple[Flat | Responses, Reading]:
    """A ``ValueError`` gives the cause; the caller names the file."""
    with opened(source.path) as content:
        if isinstance(content, bytes | Leaf) and source.variable is not None:
            raise ValueError("it holds one table with no name, so leave out --channel-variable")
        if isinstance(content, bytes):
            return _channel(_in_text(content, source, antennas), source, antennas)
        variables = named(content, asked=source.variable or "")
        within = variables
        if source.variable is not None:
            variables, within = asked_for(variables, source.variable)
        if (start := _log_scope(within)) is not None:
            return _log(variables, start, source, antennas)
        return _channel(_among(variables, within, source, antennas), source, antennas)


def read_flat(source: Source, antennas: int) -> tuple[Flat, Reading]:
    content, reading = read(source, antennas)
    if isinstance(content, Responses):
        raise ValueError(
            "it is wideband, and only a flat channel fits here: run the whole link with loopback or simulate, or give "
            f"--channel-axes {_without_subcarriers(reading.axes, 'frame')} to take each subcarrier as a frame, or "
            f"{_without_subcarriers(reading.axes, 'subcarrier=0')} to take one"
        )
    return content, reading


def _without_subcarriers(axes: str, instead: str) -> str:
    return ",".join(instead if axis.has("subcarrier") else str(axis) for axis in parse_axes(axes))


def _in_text(data: bytes, source: Source, antennas: int) -> Found:
    columns = channel_columns(data, antennas, axes_given=source.axes is not None)
    values = columns.values
    leaf = Leaf("complex" if np.iscomplexobj(values) else "real", values.shape, lambda: values)
    if not columns.named:
        channel_among({"": leaf}, antennas, insisted=source.axes is not None)
    return Found(
        name="",
        leaf=leaf,
        unused=columns.unused,
        warnings=columns.warnings,
        columns_named=columns.named,
        timed_lengths={len(values)} if columns.timed else set(),
        rows_named_antennas=columns.rows_named_antennas,
    )


def _among(variables: Variables, within: Variables, source: Source, antennas: int) -> Found:
    wideband = [name for name in within if own_name(name) == "h" and _frequencies_beside(name, variables)]
    outermost = min(wideband, key=len, default=None)
    if outermost is not None and _has_no_rival(scope(outermost), within):
        within = {outermost: within[outermost]}
    within = with_logicals_as_gains(within)
    insisted = source.variable is not None or source.axes is not None
    name, warnings = channel_among(within, antennas, insisted)
    frequencies = _frequencies_beside(name, variables)
    times = (leaf for other, leaf in variables.items() if len(leaf.long_shape) == 1 and _are_times(other, name))
    return Found(
        name=name,
        leaf=within[name],
        unused=listed({other: leaf for other, leaf in variables.items() if other not in (name, frequencies)}),
        warnings=warnings,
        timed_lengths={leaf.long_shape[0] for leaf in times},
        frequency_hz=variables[frequencies] if frequencies else None,
    )


def _has_no_rival(start: str, variables: Variables) -> bool:
    """Whether the names with this ``start`` are at the top of the file, or are its only complex arrays."""
    outside = (leaf for name, leaf in variables.items() if not name.startswith(start))
    return start in ("", "/") or not any(leaf.kind == "complex" and leaf.long_shape for leaf in outside)


def _are_times(name: str, channel: str) -> bool:
    return name != channel and channel.startswith(scope(name)) and clues.names_the_frames(own_name(name))


def _frequencies_beside(name: str, variables: Variables) -> str | None:
    """In the same struct or group, or in one around it. One frequency is the carrier of a flat channel."""
    while name:
        name = scope(name)
        if name + _FREQUENCIES in variables and variables[name + _FREQUENCIES].long_shape:
            return name + _FREQUENCIES
        name = name[:-1]
    return _FREQUENCIES if _FREQUENCIES in variables and variables[_FREQUENCIES].long_shape else None


def _channel(found: Found, source: Source, antennas: int) -> tuple[Flat | Responses, Reading]:
    gains = gains_of(found, source.parsed_axes(), antennas)
    content: Flat | Responses
    unused = gains.unused + found.unused
    replay = None
    subcarriers = next((axis for axis in gains.axes if axis.has("subcarrier")), None)
    if found.frequency_hz is not None and subcarriers is not None:
        length = fitted(found.leaf.shape, gains.axes)[gains.axes.index(subcarriers)]
        content = _responses.measured(gains.values, _frequencies(found.frequency_hz, subcarriers, length))
        frames = len(content.h)
    else:
        content = flat_rows(gains)
        frames = len(content)
        if subcarriers is not None:
            replay = "each subcarrier is played as a frame, as there is no frequency_hz to make it a wideband file"
        if found.frequency_hz is not None:
            unused += listed({_FREQUENCIES: found.frequency_hz})
    return content, Reading(
        path=source.path,
        variable=found.name or None,
        stored=str(found.leaf),
        axes=spelled(gains.axes),
        frames=frames,
        antennas=antennas,
        unused=unused,
        warnings=found.warnings + gains.warnings,
        subcarriers=content.frequency_hz.size if isinstance(content, Responses) else None,
        replay=replay,
    )


def _frequencies(leaf: Leaf, axis: Axis, length: int) -> NDArray[np.float64]:
    frequency_hz = vector({_FREQUENCIES: leaf.values}, _FREQUENCIES)
    if frequency_hz.size != length:
        raise ValueError(f"its subcarrier axis has length {length}, and frequency_hz has {frequency_hz.size} values")
    return frequency_hz[axis.span or slice(None)]


def _log_scope(variables: Variables) -> str | None:
    """What the names of a saved room start with, if there is one."""
    marks = [name for name in variables if own_name(name) in ("format", "uplink")]
    starts = sorted({scope(name) for name in marks if _is_log(variables, scope(name))})
    if len(starts) > 1 and starts[0] not in ("", "/"):
        rooms = ", ".join(start[:-1] for start in starts[:20])
        raise ValueError(f"it has several saved rooms ({rooms}). Name one with --channel-variable")
    return starts[0] if starts and _has_no_rival(starts[0], variables) else None


def _is_log(variables: Variables, start: str) -> bool:
    label = variables.get(f"{start}format")
    if label is not None and label.kind == "text" and _channel_log.FORMAT in str(label.values):
        return True
    return all(start + name in variables for name in ("time_s", "uplink", "downlink"))


def _log(variables: Variables, start: str, source: Source, antennas: int) -> tuple[ChannelLog, Reading]:
    if source.axes is not None:
        raise ValueError(
            "it is a saved room, whose axes are known: leave out --channel-axes, "
            f"or take one direction as a table with --channel-variable {start}uplink"
        )
    used = {name: variables[start + name] for name in _channel_log.VARIABLES if start + name in variables}
    log = _channel_log.parse_log({name: _values(name, leaf) for name, leaf in used.items()}, antennas)
    known = {start + name for name in (*used, "format")}
    unused = listed({name: leaf for name, leaf in variables.items() if name not in known})
    shape = used["uplink"].shape
    if shape[1] > antennas:
        unused.insert(0, f"the last {shape[1] - antennas:,} of {shape[1]:,} antennas")
    return log, Reading(
        path=source.path,
        variable=f"{start}uplink",
        stored=f"{shape_in_words(shape)}, of a saved room",
        axes="frame,antenna",
        frames=log.frames.size,
        antennas=antennas,
        unused=unused,
    )


def _values(name: str, leaf: Leaf) -> NDArray[Any]:
    if leaf.kind in ("unreadable", "other", "text"):
        raise ValueError(f"{name} must hold numbers, and is {leaf}")
    return np.empty(0) if leaf.kind == "empty" else leaf.values
