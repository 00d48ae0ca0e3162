"""Where an array can be read in more than one way, and the ``--channel-axes`` that say each."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ce_blocks.simulator._channel_files import clues
from ce_blocks.simulator._channel_files.axes import Axes, antennas_in, changed, place_of, spelled
from ce_blocks.simulator._channel_files.guessing import SPARE_ANTENNAS_FACTOR

_BEYOND_A_SWEEP = 10
_BEYOND_A_GAIN = 1000
_LEAST_ROWS = 3
_LEAST_ROWS_OF_REAL_GAINS = 8
"""A shorter column may well look like an axis by chance."""


@dataclass(frozen=True)
class Doubt:
    """``readings`` gives the axes for each thing that may be true, such as "they are gains"."""

    cause: str
    readings: dict[str, Axes]

    def in_words(self, shape: tuple[int, ...], antennas: int) -> str:
        """No option is offered that would be refused for too few antennas."""
        offered = {case: axes for case, axes in self.readings.items() if antennas_in(shape, axes) >= antennas}
        sentences = [self.cause]
        if offered:
            options = ", or ".join(f"{spelled(axes)} if {case}" for case, axes in offered.items())
            sentences.append(f"Give --channel-axes {options}")
        if short := [case for case in self.readings if case not in offered]:
            sentences.append(f"If {' or '.join(short)}, it has too few antennas for this link")
        return ". ".join(sentences)


def about_the_shape(
    shape: tuple[int, ...], axes: Axes, antennas: int, timed_lengths: set[int], is_column: bool
) -> Iterator[Doubt]:
    """``timed_lengths`` are those of the time axes that lie beside the array."""
    antenna = place_of("antenna", axes)
    frame = place_of("frame", axes)
    if antenna is None or shape[antenna] == 1:
        return
    columns = shape[antenna]
    rows = 1 if frame is None else shape[frame]
    is_long = columns in timed_lengths or columns > SPARE_ANTENNAS_FACTOR * antennas
    if rows > 1:
        is_wide = columns > max(rows, antennas) and (rows >= antennas or is_long)
        if rows not in timed_lengths and (is_wide or columns in timed_lengths):
            yield transposed(shape, axes)
    elif place_of("subcarrier", axes) is None and (is_long or (is_column and columns > antennas)):
        yield Doubt(
            f"it was read as one frame of {columns:,} antennas",
            {
                f"it is {columns:,} frames of one antenna": changed(axes, antenna, roles=("frame",)),
                "it is one frame": axes,
            },
        )


def transposed(shape: tuple[int, ...], axes: Axes) -> Doubt:
    """For guessed ``axes``, which start with frame,antenna."""
    return Doubt(
        f"it looks transposed, as it was read as {shape[0]:,} frames of {shape[1]:,} antennas",
        {"its rows are the antennas": (axes[1], axes[0], *axes[2:]), "they are the frames": axes},
    )


def about_a_guess(values: NDArray[Any], axes: Axes) -> Iterator[Doubt]:
    """The doubts about real values that any ``--channel-axes`` settles."""
    if values.dtype.kind == "c":
        return
    if axes[-1].has("re-im"):
        first = values[..., 0]
        second = values[..., 1]
        if first.size >= 32 and first.min() >= 0 and (second.min() < 0 or first.min() > 0):
            yield Doubt(
                "its last axis was read as real and imaginary parts, but no real part is negative, as with magnitudes "
                "(which must be saved as complex values)",
                {"they are the parts": axes},
            )
    elif values.size == max(values.shape) and clues.runs_one_way(values):
        yield Doubt("its values only rise or only fall, as a time or an SNR axis does", {"they are gains": axes})


def about_pairs(values: NDArray[Any], axes: Axes, antennas: int) -> Iterator[Doubt]:
    """Only an antenna axis that says what its columns hold settles this, so no other option can hide it."""
    place = place_of("antenna", axes)
    if place is None or values.dtype.kind == "c" or axes[place].real or place_of("re-im", axes) is not None:
        return
    columns = values.shape[place]
    has_signs = values.min() < 0 and values.size > antennas
    may_be_offset = values.dtype.kind == "u" and columns == 2 * antennas
    if (has_signs or may_be_offset) and (columns % 2 == 0 or columns > 2 * antennas):
        yield Doubt(
            f"its {columns:,} columns are real and were read as gains, but they may be pairs of real and imaginary "
            "parts",
            readings_of_real_columns(axes, place, columns),
        )


def readings_of_real_columns(axes: Axes, place: int, columns: int) -> dict[str, Axes]:
    gains = {"they are gains": changed(axes, place, real=True)}
    if columns % 2:
        span = axes[place].span or slice(0, None)
        rest = changed(axes, place, roles=("antenna", "re-im"), span=slice(span.start + 1, span.stop))
        return {"all but the first run re1, im1, re2, im2": rest} | gains
    return {
        "they run re1, im1, re2, im2": changed(axes, place, roles=("antenna", "re-im")),
        "all the real parts come first": changed(axes, place, roles=("re-im", "antenna")),
    } | gains


def about_the_first_row(values: NDArray[Any], axes: Axes) -> Iterator[Doubt]:
    frame = place_of("frame", axes)
    if values.ndim != 2 or frame is None or axes[frame].span or min(values.shape) < 2:
        return
    first, second = np.moveaxis(values, frame, 0)[:2]
    counts = np.arange(first.size)
    is_numbered = np.array_equal(first, counts) or np.array_equal(first, counts + 1)
    if is_numbered and not np.array_equal(second, second[0] + counts):
        yield Doubt(
            "its first row was read as a frame, but it counts up, as a header of numbers does",
            {
                "it is a header": changed(axes, frame, span=slice(1, None)),
                "it is a frame": changed(axes, frame, span=slice(0, None)),
            },
        )


def without_axis_columns(values: NDArray[Any], axes: Axes, antennas: int) -> tuple[Axes, list[Doubt]]:
    """Leaves out the first columns if they are plainly times or indices, and doubts any other that may be one."""
    place = place_of("antenna", axes)
    if place is None or axes[place].span or place_of("frame", axes) is None:
        return axes, []
    columns = _columns(values, axes, place)
    if columns.shape[1] < _LEAST_ROWS or len(columns) < 2:
        return axes, []
    width = len(axes[place].roles)

    def from_column(first: int) -> Axes:
        return changed(axes, place, span=slice(first, None))

    is_complex = np.iscomplexobj(columns) and bool(columns.imag.any())

    def is_odd(column: NDArray[Any]) -> bool:
        return bool(column.any() and not column.imag.any()) if is_complex else _is_odd_among_reals(column, columns[-1])

    # Among real gains nothing tells a time from a gain that is swept, so none is left out.
    first = _leading_axis_columns(columns) if is_complex or width == 2 else 0
    last_odd = max((at for at in range(first, len(columns))[: antennas * width] if is_odd(columns[at])), default=None)
    causes = []
    starts = {}
    if first:
        which = "its first column runs" if first == 1 else f"its first {first} columns run"
        causes.append(f"{which} steadily, like a time or an index, and so was left out")
        starts = {"that is right": first, "every column is a gain": 0}
    if last_odd is not None:
        # The option that is offered ends all doubt, so it must pass every odd column of a run.
        after = next((at for at in range(last_odd, len(columns)) if not is_odd(columns[at])), len(columns))
        why = "it is real beside complex ones" if is_complex else "it runs unlike the others"
        causes.append(f"column {last_odd + 1} was read as a gain, but {why}, like a time, an SNR or an index")
        starts = {f"the gains start after column {after}": after, "it is a gain": first}
    readings = {case: from_column(start) for case, start in starts.items() if (len(columns) - start) % width == 0}
    doubts = [Doubt("; ".join(causes), readings)] if causes else []
    return (from_column(first) if first else axes), doubts


def _columns(values: NDArray[Any], axes: Axes, place: int) -> NDArray[Any]:
    """A row for each place on the antenna axis, with its values from frame to frame at the first subcarrier."""
    first = tuple(slice(None) if axis.has("frame") or axis.has("antenna") else slice(1) for axis in axes)
    return np.moveaxis(values[first], place, 0).reshape(values.shape[place], -1)


def _leading_axis_columns(columns: NDArray[Any]) -> int:
    """None are, if they all look so."""
    for count, column in enumerate(columns):
        if not (_runs_steadily(column) and _is_no_swept_gain(column, columns[-1])):
            return count
    return 0


def _runs_steadily(column: NDArray[Any]) -> bool:
    return clues.steps_evenly(column) or clues.rises(column)


def _is_no_swept_gain(column: NDArray[Any], gains: NDArray[Any]) -> bool:
    """Whether it starts within two steps of zero, or runs far beyond the gains."""
    first, last = np.abs(column[[0, -1]].astype(np.complex128))
    return bool(first < last / len(column) * 2 or _largest(column) / _BEYOND_A_SWEEP > _largest(gains))


def _largest(column: NDArray[Any]) -> float:
    return float(np.abs(column.astype(np.complex128)).max())


def _is_odd_among_reals(column: NDArray[Any], last: NDArray[Any]) -> bool:
    if _runs_steadily(column):
        return not _runs_steadily(last)
    if column.size < _LEAST_ROWS_OF_REAL_GAINS or not column.any():
        return False
    if _largest(column) / _BEYOND_A_GAIN > _largest(last) > 0:
        return True
    return _is_whole(column) and not _is_whole(last) and bool((last != last[0]).any())


def _is_whole(column: NDArray[Any]) -> bool:
    return np.array_equal(column, np.round(column))
