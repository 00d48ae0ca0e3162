"""From one array of a file to the gains of the link's antennas."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ce_blocks.simulator._channel_files import guessing
from ce_blocks.simulator._channel_files.axes import Axes, arranged, fitted, indexed, parse_axes, spelled
from ce_blocks.simulator._channel_files.nodes import Leaf
from ce_blocks.simulator._channel_files.report import counted


@dataclass(frozen=True)
class Found:
    """The array that holds the channel, and what the rest of its file says about it."""

    name: str
    leaf: Leaf
    unused: list[str]
    warnings: list[str] = field(default_factory=list)
    columns_named: bool = False
    timed_lengths: set[int] = field(default_factory=set)
    """The lengths of the time axes beside it."""
    frequency_hz: Leaf | None = None


@dataclass(frozen=True)
class Gains:
    """``values`` has the shape (frames, antennas, subcarriers)."""

    values: NDArray[np.complex128]
    axes: Axes
    unused: list[str]
    warnings: list[str]


def gains_of(found: Found, given_axes: Axes | None, antennas: int) -> Gains:
    leaf = found.leaf
    axes = given_axes or _usual_axes(found, antennas)
    values = leaf.values.reshape(fitted(leaf.shape, axes))
    warnings: list[str] = []
    if not found.columns_named:
        axes, warnings = guessing.without_axis_columns(values, axes, antennas)
    values, unused = indexed(values, axes)
    if given_axes is None and not found.columns_named:
        warnings += guessing.shape_doubts(leaf, axes, antennas, found.timed_lengths)
        warnings += guessing.value_doubts(values, axes, antennas)
    used, present = arranged(values, axes, antennas)
    if present < antennas:
        raise ValueError(_too_few(found, axes, present=present, antennas=antennas, warnings=warnings))
    if present > antennas:
        unused.append(f"the last {present - antennas:,} of {present:,} antennas")
    with np.errstate(all="ignore"):  # a signalling NaN, or a long double that overflows, is named later
        return Gains(used.astype(np.complex128), axes, unused, warnings)


def _usual_axes(found: Found, antennas: int) -> Axes:
    """Under a header the rows are frames, unless one column has just a row for each antenna."""
    rows = found.leaf.shape[:1]
    if found.columns_named and (rows != (antennas,) or antennas in found.timed_lengths):
        return parse_axes("frame,antenna")
    return guessing.guessed_axes(found.name, found.leaf, antennas)


def _too_few(found: Found, axes: Axes, present: int, antennas: int, warnings: list[str]) -> str:
    """The antennas that there are, and another reading that would have enough."""
    leaf = found.leaf
    fault = f"it was measured with {counted(present, 'antenna')}, and the link has {antennas}"
    if any(axis.has("subcarrier") for axis in axes):
        return fault
    stored = f"{found.name} ({leaf})" if found.name else leaf
    sentences = [f"too few columns: {fault}, if {stored} is read as {spelled(axes)}"]
    if found.columns_named:
        sentences = [f"too few columns: its header names {counted(present, 'antenna')}, and the link has {antennas}"]
        if found.unused:
            sentences.append(f"These are not taken for antennas: {'; '.join(found.unused)}")
    elif axes[0].has("frame") and leaf.long_shape[:1] >= (antennas,) and not warnings:
        swapped = [replace(axis, roles=("antenna",)) for axis in axes[:1]]
        swapped += [replace(axis, roles=("frame",)) if axis.has("antenna") else axis for axis in axes[1:]]
        sentences.append(f"If its rows are the antennas, give --channel-axes {spelled(tuple(swapped))}")
    sentences += [warning[0].upper() + warning[1:] for warning in warnings]
    return ". ".join(sentences)


def flat_rows(gains: Gains) -> NDArray[np.complex128]:
    """A row for each frame, or for each subcarrier of each frame."""
    rows: NDArray[Any] = gains.values.swapaxes(1, 2).reshape(-1, gains.values.shape[1])
    if not np.isfinite(rows).all():
        row, column = np.argwhere(~np.isfinite(rows))[0]
        kind = "NaN" if np.isnan(rows[row, column]) else "infinite"
        raise ValueError(f"row {row + 1}, column {column + 1} of the channel (counting from 1) is {kind}")
    return rows
