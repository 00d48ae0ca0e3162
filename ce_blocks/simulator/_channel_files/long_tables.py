"""A long table has one gain in each row, and columns that say whose it is: the frame, the antenna, the user."""

import math
import re
from collections import Counter
from itertools import groupby, product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ce_blocks.simulator._channel_files import clues
from ce_blocks.simulator._channel_files.nodes import printable, shape_in_words
from ce_blocks.simulator._channel_files.text_rows import TextTable, label, number, stem

_NUMBERED = "(id|idx|index|no|number)?"
_ANTENNA = re.compile(f"(tx|rx)?(ant|antenna|element){_NUMBERED}")
_USER = re.compile(f"(user|ue|terminal|client|sta|station){_NUMBERED}")
_OTHER_KEY = re.compile(f"(tx|rx|subcarrier|sc|tone){_NUMBERED}")


class _Key(NamedTuple):
    """One axis of the table. ``places`` has each row's index on it, and ``labels`` has a cell for each index."""

    name: str
    places: list[int]
    labels: list[str]


def antenna_columns(table: TextTable, others: list[int]) -> list[int]:
    return _named(_ANTENNA, table, others)


def names_each_row(table: TextTable, column: int) -> bool:
    return 1 < len(table.rows) == len({row.cells[column] for row in table.rows})


def about_mixed_users(table: TextTable, others: list[int]) -> list[str]:
    """For a table with a whole frame in each row."""
    return [
        f"{label(table, column)} tells several users apart, but the rows of all are played as frames. Save one user's "
        "rows by themselves, or give --channel-axes frame,antenna to play them all"
        for column in _named(_USER, table, others)
        if _varies(table, column)
    ]


def arranged_rows(
    table: TextTable, others: list[int], antennas: int, axes_given: bool
) -> tuple[NDArray[np.intp], list[int]]:
    """Which row holds each gain, with frames first and other axes in the header's order, and the columns that say."""
    of_antennas = antenna_columns(table, others)
    named = sorted(of_antennas + _named(_USER, table, others) + _named(_OTHER_KEY, table, others))
    columns = [column for column in named if _varies(table, column)]
    if not set(columns) & set(of_antennas):
        columns = sorted([*columns, of_antennas[0]])
    keys = [_key(table, column) for column in columns]
    frame_column = _frame_column(table, others)
    frames = _frames_in_order(table, keys) if frame_column is None else _key(table, frame_column)
    rows = _grid(table, [frames, *keys])
    if len(keys) > 1 and not axes_given:
        could_be_the_array = [key for key, column in zip(keys, columns, strict=True) if column in of_antennas]
        raise ValueError(_which_to_take(rows.shape, keys, could_be_the_array, antennas))
    return rows, columns if frame_column is None else [frame_column, *columns]


def _named(pattern: re.Pattern[str], table: TextTable, columns: list[int]) -> list[int]:
    return [column for column in columns if pattern.fullmatch(stem(table.names[column]))]


def _varies(table: TextTable, column: int) -> bool:
    return len({row.cells[column] for row in table.rows}) > 1


def _frame_column(table: TextTable, others: list[int]) -> int | None:
    """A count goes before a time. One that differs in every row, as a time may, does not group the rows."""
    columns = [column for column in others if clues.names_the_frames(table.names[column])]
    columns.sort(key=lambda column: not clues.counts_the_frames(table.names[column]))
    grouping = (column for column in columns if _varies(table, column) and not names_each_row(table, column))
    return next(grouping, None)


def _key(table: TextTable, column: int) -> _Key:
    """Numbers count in rising order, and so do names such as ant1 and ant2. Others count as they first appear."""
    cells = [row.cells[column] for row in table.rows]
    labels = list(dict.fromkeys(cells))
    prefix = re.split(r"[-+.\d]", labels[0])[0]
    numbers = {cell: value.real for cell in labels if (value := number(cell.removeprefix(prefix))) is not None}
    if len(numbers) == len(labels):
        labels.sort(key=numbers.__getitem__)
    places = {cell: place for place, cell in enumerate(labels)}
    return _Key(printable(table.names[column][:40]), [places[cell] for cell in cells], labels)


def _frames_in_order(table: TextTable, keys: list[_Key]) -> _Key:
    """Without a column of frames, the rows must run frame by frame or antenna by antenna."""
    owners = list(zip(*(key.places for key in keys), strict=True))
    counts: Counter[tuple[int, ...]] = Counter()
    places = []
    for owner in owners:
        places.append(counts[owner])
        counts[owner] += 1
    names = " and ".join(key.name for key in keys)
    if len(set(counts.values())) > 1:
        raise ValueError(
            f"going by {names}, the antennas have from {min(counts.values()):,} to {max(counts.values()):,} rows: "
            "each needs one for every frame"
        )
    is_frame_by_frame = owners == list(counts) * counts[owners[0]]
    if not is_frame_by_frame and len(list(groupby(owners))) > len(counts):
        raise ValueError(
            f"going by {names}, its rows run neither frame by frame nor antenna by antenna, "
            "and no column named frame or packet says which belong together"
        )
    return _Key("frame", places, [str(place) for place in range(max(places) + 1)])


def _grid(table: TextTable, keys: list[_Key]) -> NDArray[np.intp]:
    def in_words(places: tuple[int, ...]) -> str:
        cells = (f"{key.name} {printable(key.labels[place][:40])}" for key, place in zip(keys, places, strict=True))
        return ", ".join(cells)

    row_at: dict[tuple[int, ...], int] = {}
    for row, places in enumerate(zip(*(key.places for key in keys), strict=True)):
        if row_at.setdefault(places, row) != row:
            raise ValueError(
                f"lines {table.rows[row_at[places]].line} and {table.rows[row].line} are both for {in_words(places)}. "
                "Give each frame a number of its own, or name the column that tells the two apart user or subcarrier"
            )
    shape = [len(key.labels) for key in keys]
    rows = []
    for places in product(*map(range, shape)):
        if places not in row_at:
            raise ValueError(
                f"it has no row for {in_words(places)}, and lacks {math.prod(shape) - len(row_at):,} in all: "
                "each antenna needs one for every frame"
            )
        rows.append(row_at[places])
    return np.reshape(rows, shape)


def _which_to_take(shape: tuple[int, ...], keys: list[_Key], could_be_the_array: list[_Key], antennas: int) -> str:
    options = [
        ",".join(["frame", *("antenna" if key is array else _first_of(key) for key in keys)])
        for array in could_be_the_array
        if len(array.labels) >= antennas
    ]
    fault = f"its rows make the shape {shape_in_words(shape)}, by frame, {', '.join(key.name for key in keys)}"
    if not options:
        return f"{fault}, which has too few antennas for the link's {antennas}"
    return f"{fault}. Name or index each, in order, with --channel-axes, such as {' or '.join(options)}"


def _first_of(key: _Key) -> str:
    return f"{stem(key.name)}=0"
