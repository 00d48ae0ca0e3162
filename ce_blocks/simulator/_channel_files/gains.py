"""From one array of a file to the gains of the link's antennas."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ce_blocks.simulator._channel_files import doubts, guessing
from ce_blocks.simulator._channel_files.axes import (
    Axes,
    Axis,
    antennas_in,
    arranged,
    fitted,
    parse_axes,
    selected,
    spelled,
)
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
    rows_named_antennas: bool = False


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
    shape = fitted(leaf.shape, axes)
    places, _ = selected(shape, axes)
    values = leaf.part(shape, places)
    doubted = []
    if given_axes is None and found.rows_named_antennas:
        doubted.append(doubts.transposed(shape, axes))
    elif given_axes is None and not found.columns_named:
        doubted += doubts.about_the_shape(shape, axes, antennas, found.timed_lengths, is_column=leaf.shape[-1:] == (1,))
        doubted += doubts.about_a_guess(values, axes)
    if not found.columns_named:
        trimmed, column_doubts = doubts.without_axis_columns(values, axes, antennas)
        values = values[tuple(slice(None) if old == new else new.span for old, new in zip(axes, trimmed, strict=True))]
        axes = trimmed
        doubted += [*column_doubts, *doubts.about_the_first_row(values, axes)]
        doubted += doubts.about_pairs(values, axes, antennas)
    _, unused = selected(shape, axes)
    warnings = [doubt.in_words(shape, antennas) for doubt in doubted]
    used, present = arranged(values, axes, antennas)
    if present < antennas:
        raise ValueError(_too_few(found, axes, present=present, antennas=antennas, warnings=warnings))
    if present > antennas:
        unused.append(f"the last {present - antennas:,} of {present:,} antennas")
    with np.errstate(all="ignore"):  # a signalling NaN, or a long double that overflows, is named later
        return Gains(used.astype(np.complex128), axes, unused, warnings)


def _usual_axes(found: Found, antennas: int) -> Axes:
    """Under a header the rows are frames, unless one column has just a row for each antenna."""
    if found.frequency_hz is not None and (axes := _wideband_axes(found, found.frequency_hz.size, antennas)):
        return axes
    rows = found.leaf.shape[:1]
    if found.columns_named and (rows != (antennas,) or antennas in found.timed_lengths):
        return parse_axes("frame,antenna")
    return guessing.guessed_axes(found.name, found.leaf, antennas)


def _wideband_axes(found: Found, count: int, antennas: int) -> Axes | None:
    """Those of an array that has ``count`` frequencies beside it, unless it is a flat table whatever they are."""
    leaf = found.leaf
    for shape in (leaf.shape, leaf.long_shape):
        if len(shape) == 3 and shape[2] == count:
            return parse_axes("frame,antenna,subcarrier")
        if len(shape) == 4 and shape[2:] == (count, 2) and leaf.kind == "real":
            return parse_axes("frame,antenna,subcarrier,re-im")
    if len(leaf.long_shape) <= 2 and leaf.long_shape[-1:] != (count,):
        return None
    advice = "For other axes, name each" if count in leaf.shape else "For a flat channel, name or index each axis"
    raise ValueError(
        f"{found.name} must have shape (frames, antennas, {count}), with a subcarrier for each value of frequency_hz, "
        f"got shape {leaf.shape}. {advice} with --channel-axes, such as {guessing.example_axes(leaf, antennas, count)}"
    )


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
    elif axes[0].has("frame") and not warnings:
        swapped = (Axis(("antenna",)), *(Axis(("frame",)) if axis.has("antenna") else axis for axis in axes[1:]))
        if antennas_in(fitted(leaf.shape, swapped), swapped) >= antennas:
            sentences.append(f"If its rows are the antennas, give --channel-axes {spelled(swapped)}")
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
