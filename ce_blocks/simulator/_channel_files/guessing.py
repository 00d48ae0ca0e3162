"""The axes of an array whose user has not named them, and the doubts about that guess."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ce_blocks.simulator._channel_files import clues
from ce_blocks.simulator._channel_files.axes import Axes, parse_axes, spelled
from ce_blocks.simulator._channel_files.nodes import Leaf, shape_in_words

_SPARE_ANTENNAS_FACTOR = 4
"""An axis that is more than this many times as long as the array more likely counts frames."""
_BEYOND_A_SWEEP = 10
_OUT_OF_SCALE = 100


def guessed_axes(name: str, leaf: Leaf, antennas: int) -> Axes:
    shape = leaf.shape
    long_shape = leaf.long_shape
    if _ends_in_parts(leaf, antennas):
        return parse_axes([*_roles(name, leaf, shape[:-1], antennas), "re-im"])
    if len(shape) == 2 and shape[1] > 1:
        return parse_axes("frame,antenna")
    return parse_axes(_roles(name, leaf, shape if long_shape else (1,), antennas))


def _ends_in_parts(leaf: Leaf, antennas: int) -> bool:
    """Two columns are two antennas, where the array has as few."""
    if leaf.kind != "real" or len(leaf.shape) < 2 or leaf.shape[-1] != 2:
        return False
    if len(leaf.long_shape) > 2 or (antennas > 2 and leaf.long_shape == (antennas, 2)):
        return True
    return len(leaf.shape) > 2 and (antennas == 1 or leaf.shape[-2] > 1)


def _roles(name: str, leaf: Leaf, shape: tuple[int, ...], antennas: int) -> list[str]:
    long_shape = [length for length in shape if length != 1]
    if len(long_shape) > 2:
        raise ValueError(_which_axis_is_which(name, leaf, antennas))
    if len(long_shape) == 2:
        return ["frame", "antenna"]
    if len(shape) > 1 and shape[0] > 1 and antennas == 1:
        return ["frame"]
    if shape[-1] == 1 and max(shape) > _SPARE_ANTENNAS_FACTOR * antennas:
        return ["frame"]
    return ["antenna"]


def _which_axis_is_which(name: str, leaf: Leaf, antennas: int) -> str:
    message = (
        f"{name or 'it'} has the shape {shape_in_words(leaf.shape)}, and nothing says which axis is which. Name or "
        f"index each, in order, with --channel-axes, such as {_example(leaf, antennas)}"
    )
    if ":" in name:
        return f"{message}, or take one item with --channel-variable '{name.replace(':', '1', 1)}'"
    if name and len(leaf.shape) == 3:
        return f"{message}. It lacks frequency_hz, which would make it a wideband file"
    return message


def _example(leaf: Leaf, antennas: int) -> str:
    """The shortest axis that can hold the antennas does, and the first or the longest holds the frames."""
    roles = ["0"] * len(leaf.shape)
    places = sorted(range(len(roles)), key=lambda place: leaf.shape[place])
    if leaf.kind == "real" and 2 in leaf.shape:
        parts = max(place for place in places if leaf.shape[place] == 2)
        roles[parts] = "re-im"
        places.remove(parts)
    antenna = next((place for place in places if leaf.shape[place] >= max(antennas, 2)), places[-1])
    roles[antenna] = "antenna"
    places.remove(antenna)
    roles[0 if 0 in places and leaf.shape[0] > antennas else places[-1]] = "frame"
    return ",".join(roles)


def shape_doubts(leaf: Leaf, axes: Axes, antennas: int, timed_lengths: set[int]) -> Iterator[str]:
    """``timed_lengths`` are those of the time axes that lie beside the array."""
    lengths = leaf.long_shape[:-1] if axes[-1].has("re-im") else leaf.long_shape
    parts = ",re-im" if axes[-1].has("re-im") else ""
    if len(lengths) == 2:
        rows, columns = lengths
        is_wide = columns > max(rows, antennas) and (rows >= antennas or columns > _SPARE_ANTENNAS_FACTOR * antennas)
        if rows not in timed_lengths and (is_wide or columns in timed_lengths):
            yield (
                f"it looks transposed, as it was read as {rows:,} frames of {columns:,} antennas. If its rows are the "
                f"antennas, give --channel-axes antenna,frame{parts}; if not, frame,antenna{parts}"
            )
    elif lengths and any(axis.has("antenna") for axis in axes):
        (length,) = lengths
        is_column = leaf.shape[-1] == 1 and length > antennas
        if is_column or length in timed_lengths or length > _SPARE_ANTENNAS_FACTOR * antennas:
            yield (
                f"it was read as one frame of {length:,} antennas. If it is {length:,} frames of one antenna, give "
                f"--channel-axes frame{parts}; if not, antenna{parts}"
            )


def value_doubts(values: NDArray[Any], axes: Axes, antennas: int) -> Iterator[str]:
    """``values`` has just the ``axes``, and only what they leave."""
    if values.dtype.kind == "c":
        return
    if axes[-1].has("re-im"):
        first = values[..., 0]
        second = values[..., 1]
        if first.size >= 32 and first.min() >= 0 and (second.min() < 0 or first.min() > 0):
            yield (
                "its last axis was read as real and imaginary parts, but no real part is negative, as with magnitudes. "
                f"If they are the parts, give --channel-axes {spelled(axes)}; if not, save complex values"
            )
    elif values.size == max(values.shape) and clues.rises(values):
        yield (
            "its values rise steadily, as a time or an SNR axis does. "
            f"If they are gains, give --channel-axes {spelled(axes)}"
        )
    elif axes[-1].has("antenna"):
        columns = values.shape[-1]
        has_signs = values.min() < 0 and values.size > antennas
        if columns % 2 == 0 and (has_signs or columns == 2 * antennas):
            yield (
                f"its {columns:,} columns are real and were read as gains, but they may be pairs of real and imaginary "
                f"parts. Give --channel-axes {_with_roles(axes, 'antenna', 're-im')} for re1, im1, re2, im2, "
                f"{_with_roles(axes, 're-im', 'antenna')} if all the real parts come first, or "
                f"{spelled(axes)} for gains"
            )


def _with_roles(axes: Axes, *roles: str) -> str:
    return spelled(tuple(replace(axis, roles=roles) if axis.has("antenna") else axis for axis in axes))


def without_axis_columns(values: NDArray[Any], axes: Axes, antennas: int) -> tuple[Axes, list[str]]:
    """Leaves out the first columns of a table if they are times or indices, and warns of others that may be."""
    frames = [place for place, axis in enumerate(axes) if axis.has("frame")]
    columns = [place for place, axis in enumerate(axes) if axis.has("antenna") and axis.span is None]
    if values.ndim != 2 or not frames or not columns:
        return axes, []
    table = values if columns == [1] else values.T
    needed = antennas * len(axes[columns[0]].roles)

    def starting_at(first: int) -> Axes:
        return tuple(replace(axis, span=slice(first, None)) if axis.has("antenna") else axis for axis in axes)

    first = _leading_axis_columns(table)
    # A ramp that the array cannot do without may be a gain that is swept.
    if first and (table.shape[1] - first >= needed or _is_no_swept_gain(table)):
        which = "its first column runs" if first == 1 else f"its first {first} columns run"
        return starting_at(first), [
            f"{which} steadily, like a time or an index, and so was left out. Give --channel-axes "
            f"{spelled(starting_at(first))} if that is right, or {spelled(starting_at(0))} to use every column"
        ]
    rising = [column for column in range(min(needed, table.shape[1])) if clues.rises(table[:, column])]
    if not rising or len(rising) == table.shape[1]:
        return axes, []
    other_way = f"{spelled(starting_at(1))} to leave it out" if rising[0] == 0 else "a range of columns that lacks it"
    return axes, [
        f"column {rising[0] + 1} was read as a gain, but it is real and only rises, like a time or an index. "
        f"Give --channel-axes {spelled(starting_at(0))} if that is right, or {other_way}"
    ]


def _leading_axis_columns(table: NDArray[Any]) -> int:
    """How many of the first columns are surely times or indices. None are, if they all look so."""
    for count, column in enumerate(table.T):
        if not (clues.steps_evenly(column) or (clues.rises(column) and _is_unlike_gains(column, table[:, -1]))):
            return count
    return 0


def _is_no_swept_gain(table: NDArray[Any]) -> bool:
    """Whether the first column runs far beyond every value of the last."""
    return bool(_size(table[:, 0]) / _BEYOND_A_SWEEP > _size(table[:, -1]))


def _size(column: NDArray[Any]) -> float:
    return float(np.abs(column.astype(np.complex128)).max())


def _is_unlike_gains(times: NDArray[Any], gains: NDArray[Any]) -> bool:
    """A gain can rise for a long time, but not from nothing, and not far beyond the others."""
    first, last = times.real[[0, -1]].astype(np.float64)
    return bool(0 <= first <= last / len(times) * 2 or last / _OUT_OF_SCALE > _size(gains))
