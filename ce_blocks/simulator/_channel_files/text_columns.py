"""Which columns of a table in text are the channel."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ce_blocks.simulator._channel_files import clues, long_tables
from ce_blocks.simulator._channel_files.axes import parse_axes
from ce_blocks.simulator._channel_files.doubts import Doubt, readings_of_real_columns
from ce_blocks.simulator._channel_files.nodes import joined, printable
from ce_blocks.simulator._channel_files.text_rows import TextTable, is_complex, label, number, stem, text_table

_MOST_LISTED = 8

_Source = tuple[int, ...]
"""The column that holds an antenna, or the two that hold its real and its imaginary part."""


@dataclass
class Columns:
    """``named`` is true if the header says what each column of ``values`` is, and ``timed`` if it has frames too."""

    values: NDArray[Any]
    named: bool
    timed: bool
    unused: list[str]
    warnings: list[str]
    rows_named_antennas: bool


def channel_columns(data: bytes, antennas: int | None, axes_given: bool) -> Columns:
    """Columns after the first ``antennas`` may be empty. With ``axes_given``, several real ones are not ambiguous."""
    table = text_table(data)
    sources = _sources(table, antennas or 1, axes_given)
    while antennas and len(sources) > antennas and any(_is_empty(table, column) for column in sources[-1]):
        sources.pop()
    values: NDArray[Any] = np.column_stack([_gains(table, source) for source in sources])
    if antennas and not axes_given:
        _check_finite(table, values[:, :antennas], sources)
    used = {column for source in sources for column in source}
    others = [column for column in range(len(table.rows[0].cells)) if column not in used]
    if _is_real(table, sources):
        values = values.real
    elif not (table.names or axes_given):
        _check_first_column(table, values, antennas or 1)
    _check_last_row(table, others)
    timed = any(clues.names_the_frames(table.names[column]) for column in others)
    antenna_columns = long_tables.antenna_columns(table, others)
    rows_named_antennas = False
    warnings = []
    if antenna_columns and len(sources) == 1:
        rows, keys = long_tables.arranged_rows(table, others, antennas or 1, axes_given)
        values = values[rows, 0]
        others = [column for column in others if column not in keys]
        timed = True
    elif not axes_given:
        rows_named_antennas = any(long_tables.names_each_row(table, column) for column in antenna_columns)
        warnings = long_tables.about_mixed_users(table, others)
    named = any(stem(table.names[column]) for column in used) if table.names else False
    unused = [label(table, column) for column in others[:_MOST_LISTED]]
    if len(others) > _MOST_LISTED:
        unused.append(f"{len(others) - _MOST_LISTED:,} more columns")
    if "".join(table.names).isdigit():
        unused.append("the first row, which numbers the columns")
    return Columns(
        values, named=named, timed=timed, unused=unused, warnings=warnings, rows_named_antennas=rows_named_antennas
    )


def _sources(table: TextTable, antennas: int, axes_given: bool) -> list[_Source]:
    if pairs := _part_columns(table.names):
        return list(pairs)
    names = table.names
    everything = range(len(table.rows[0].cells))
    written_complex = [column for column in everything if any(is_complex(row.cells[column]) for row in table.rows)]
    if not written_complex:
        return [(column,) for column in _real_columns(table, antennas, axes_given)]
    if not names:
        return [(column,) for column in everything]
    # A real column is an antenna only if it is named like one: h1 beside h2, but not frame or rssi.
    gains = [column for column in written_complex if not _is_an_axis(table, column)] or written_complex
    stems = {stem(names[column]) for column in gains}
    named_alike = [column for column, name in enumerate(names) if name and stem(name) in stems]
    return [(column,) for column in sorted({*gains, *named_alike})]


def _is_an_axis(table: TextTable, column: int) -> bool:
    """Whether it holds times, indices or the like. One that was joined to a complex matrix is written as 1+0i."""
    name = table.names[column]
    # The f of a, b, c and so on is no frequency, and t1 beside t2 may be an antenna.
    is_named_so = clues.names_an_axis(name) and not re.fullmatch(r"(?i)f|[ft]_?\d+", name)
    if not is_named_so and (clues.names_a_channel(name) or re.search(r"\d", name)):
        return False
    values = [number(row.cells[column]) for row in table.rows]
    if any(value is not None and value.imag for value in values):
        return False
    return is_named_so or (None not in values and clues.rises(np.array(values)))


def _real_columns(table: TextTable, antennas: int, axes_given: bool) -> list[int]:
    columns = list(range(len(table.rows[0].cells)))
    if len(columns) > 1 and clues.name_magnitudes_and_phases(table.names):
        raise ValueError(
            f"its header ({_listed(table.names)}) names magnitudes and phases, whose units it cannot tell: "
            "save complex values, or real and imaginary parts"
        )
    if table.names:
        # Beside its numbers, a table with a header may have times, an index with no name, and remarks.
        columns = [column for column in columns if table.names[column] and not _is_an_axis(table, column)]
        if not columns:
            raise ValueError(f"its columns ({_listed(table.names)}) look like times or indices, and not like a channel")
        columns = [column for column in columns if not _is_text(table, column)] or columns
    if axes_given or len(table.rows[0].cells) == 1:
        return columns
    for column in columns:
        _numbers(table, column)
    if table.misfit:
        raise ValueError(table.misfit)
    header = "It has no header such as re1,im1,re2,im2"
    if table.names:
        header = f"Its header ({_listed(table.names)}) does not say, as re1,im1,re2,im2 would"
    doubt = Doubt(
        f"its {len(table.rows[0].cells)} real columns are ambiguous: they could be gains, or real and imaginary parts. "
        f"{header}",
        readings_of_real_columns(parse_axes("frame,antenna"), place=1, columns=len(columns)),
    )
    raise ValueError(doubt.in_words((len(table.rows), len(columns)), antennas))


def _is_real(table: TextTable, sources: list[_Source]) -> bool:
    if len(sources[0]) == 2:
        return False
    return not any(is_complex(row.cells[column]) for row in table.rows for (column,) in sources)


def _check_finite(table: TextTable, values: NDArray[np.complex128], sources: list[_Source]) -> None:
    if np.isfinite(values).all():
        return
    row, antenna = np.argwhere(~np.isfinite(values))[0]
    value = values[row, antenna]
    column = sources[antenna][-1 if np.isfinite(value.real) else 0]
    kind = "NaN" if np.isnan(value) else "infinite"
    raise ValueError(f"line {table.rows[row].line}, {label(table, column)} is {kind}")


def _check_first_column(table: TextTable, values: NDArray[np.complex128], antennas: int) -> None:
    first = values[:, 0].real
    counts_up = len(first) > 2 and (first[1:] > first[:-1]).all()
    if counts_up and not any(is_complex(row.cells[0]) for row in table.rows):
        why = table.misfit or "there is no header"
        doubt = Doubt(
            f"its first column is ambiguous: it looks like a frame number or a time, and {why}",
            {"it is one": parse_axes("frame,antenna=1:"), "it is a gain": parse_axes("frame,antenna=0:")},
        )
        raise ValueError(doubt.in_words(values.shape, antennas))


def _check_last_row(table: TextTable, others: list[int]) -> None:
    """A spreadsheet may end with a row of means or totals."""
    *rows, last = table.rows
    for column in others:
        cell = last.cells[column]
        is_remark = cell.isalpha() and number(cell) is None and clues.names_the_frames(table.names[column])
        if is_remark and rows and all(number(row.cells[column]) is not None for row in rows):
            raise ValueError(f"line {last.line} is no frame, as it has {cell[:40]!r} in {label(table, column)}")


def _part_columns(names: list[str]) -> list[tuple[int, int]]:
    """The real and the imaginary column of each antenna, in the order of the real ones."""
    parts = clues.parts(names)
    pairs = clues.paired(parts)
    paired = {column for pair in pairs for column in pair}
    for part in sorted(parts, key=lambda part: part.imaginary):
        name = names[part.place]
        if part.place not in paired and name.lower() != "i":  # on its own, that is an index
            raise ValueError(f"column {name[:40]!r} has no partner: each antenna needs a real and an imaginary part")
    return pairs


def _gains(table: TextTable, source: _Source) -> NDArray[np.complex128]:
    if len(source) == 1:
        return _numbers(table, source[0])
    real, imaginary = (_numbers(table, column) for column in source)
    if real.imag.any() or imaginary.imag.any():
        raise ValueError(
            f"columns {source[0] + 1} and {source[1] + 1} are named as real and imaginary parts, but are complex"
        )
    return joined(real.real, imaginary.real)


def _numbers(table: TextTable, column: int) -> NDArray[np.complex128]:
    values = [number(row.cells[column]) for row in table.rows]
    if None not in values:
        return np.array(values, np.complex128)
    if _is_empty(table, column):
        raise ValueError(f"{label(table, column)} is empty in every row")
    row = table.rows[values.index(None)]
    if row.cells == table.names:
        raise ValueError(f"line {row.line} repeats the header")
    cell = row.cells[column]
    fault = f"{cell[:40]!r} is not a number such as 1.5-2i" if cell else "the cell is empty"
    raise ValueError(f"line {row.line}, column {column + 1}: {fault}")


def _is_empty(table: TextTable, column: int) -> bool:
    return not any(row.cells[column] for row in table.rows)


def _is_text(table: TextTable, column: int) -> bool:
    return not _is_empty(table, column) and all(number(row.cells[column]) is None for row in table.rows)


def _listed(names: list[str]) -> str:
    more = ", and more" if len(names) > _MOST_LISTED else ""
    return ", ".join(printable(name[:40]) for name in names[:_MOST_LISTED]) + more
