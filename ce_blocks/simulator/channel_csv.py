"""Tables of complex numbers in text, as NumPy, pandas, MATLAB, spreadsheets and people write them."""

import csv
import re
import unicodedata
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ce_blocks import _text

_DASHES = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-"})
_PARTS = {"re": 0, "real": 0, "i": 0, "im": 1, "imag": 1, "imaginary": 1, "q": 1}
_COMMENT = ("#", "%")


class _Row(NamedTuple):
    line: int
    cells: list[str]


def parse_csv(data: bytes) -> NDArray[np.complex128]:
    """The channel columns of a text table, shape (rows, columns).

    >>> parse_csv(b"frame;re;im\\n0;1,5;-2\\n").tolist()
    [[(1.5-2j)]]
    """
    names, rows = _table(_decode(data).splitlines())
    width = len(rows[0].cells)
    columns = _part_columns(names)
    if columns:
        return np.column_stack([_join_parts(rows, real, imag) for real, imag in columns])
    written_complex = [c for c in range(width) if any(_is_complex(row.cells[c]) for row in rows)]
    if not written_complex and width > 1:
        raise ValueError(
            f"its {width} real columns are ambiguous: they could be gains, or real and imaginary parts. "
            "Add a header such as re1,im1,re2,im2, or write complex values such as 1+0i"
        )
    used = list(range(width))
    if names and written_complex:
        # A real column is an antenna only if it is named like one: h1 beside h2, but not frame or rssi.
        stems = {_stem(names[c]) for c in written_complex}
        used = [c for c in used if c in written_complex or (names[c] and _stem(names[c]) in stems)]
    table = np.column_stack([_column(rows, c) for c in used])
    if not names and written_complex and written_complex[0] > 0 and _counts_up(table[:, 0].real):
        raise ValueError("its first column is ambiguous: it looks like a frame number or a time. Add a header row")
    return table


def _decode(data: bytes) -> str:
    text = _text.as_typed(data)
    if "\0" in text:
        raise ValueError("it is not a .npy, .mat or text file")
    return unicodedata.normalize("NFKC", text).translate(_DASHES)


def _table(lines: list[str]) -> tuple[list[str], list[_Row]]:
    """The column names, if any, and the rows of values, all of one width."""
    filled = [(number, line) for number, line in enumerate(lines, 1) if line.strip(" \t,;|\"'")]
    body = [line.strip().rstrip(";") for _, line in filled if not line.lstrip().startswith(_COMMENT)]
    # Titles come first and may hold any punctuation; the very last line may be cut short.
    ending = "".join(body[-2:] if len(body) > 1 and re.match(r'[-+(".\s]*\d', body[-2]) else body[-1:])
    delimiter = next((mark for mark in ";\t|," if mark in ending), " ")
    above: list[list[str]] = []
    rows: list[_Row] = []
    for number, line in filled:
        cells = _split(number, line.lstrip("#% "), delimiter)
        comment = line.lstrip().startswith(_COMMENT)
        if not comment and (rows or _has_values(cells)):
            rows.append(_Row(number, cells))
        elif not rows and (not comment or _part_names(cells)):  # numpy.savetxt puts its header in a comment
            above.append(cells)
    if not rows:
        raise ValueError("it has no rows of numbers")
    if len(rows) > 1 and _is_numbered_header(rows[0].cells) and any(map(_is_complex, rows[1].cells)):
        above.append(rows.pop(0).cells)
    width = len(rows[0].cells)
    for row in rows:
        if len(row.cells) != width:
            raise ValueError(f"line {row.line} has {len(row.cells)} values, but line {rows[0].line} has {width}")
    headers = [cells for cells in above if len(cells) == width]
    return next(filter(_part_names, reversed(headers)), headers[-1] if headers else []), rows


def _split(number: int, line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = re.sub(r"\s*([+-])\s+", r"\1", line)  # 1 + 2i is one value
    try:
        cells = next(csv.reader([line.rstrip().rstrip(";")], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error as error:
        raise ValueError(f"line {number}: {error}") from None
    cells = [cell.strip().strip("'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _number(cell: str) -> complex | None:
    # A comma that the delimiter has left in a cell is a decimal comma.
    text = re.sub(r"\s*([-+()])\s*", r"\1", cell.lower()).replace(",", ".").replace("+-", "-")
    text = re.sub(r"\s*\*?\s*(?:im|i|j)(\)?)$", r"j\1", text)
    if text.startswith("(") and "j" not in text:
        return None  # a spreadsheet may mean -1.5 by (1.5)
    try:
        return None if "_" in text or text == "j" else complex(text)  # a bare i or j is a column's name
    except ValueError:
        return None


def _is_complex(cell: str) -> bool:
    return cell.lower().rstrip(") ").endswith(("i", "j", "im")) and _number(cell) is not None


def _has_values(cells: list[str]) -> bool:
    """Whether a line is data, even damaged data, and not a title or a header."""
    numeric = [bool(re.match(r"[-+(.\s]*\d[-+\d.,eij()\s]*$", cell)) or _number(cell) is not None for cell in cells]
    return any(map(_is_complex, cells)) or (any(numeric) and (numeric[0] or 2 * sum(numeric) > len(cells)))


def _is_numbered_header(cells: list[str]) -> bool:
    """pandas names columns 0, 1, 2 and so on, after an unnamed index."""
    names = cells[1:] if cells[0] == "" else cells
    return names == [str(index) for index in range(len(names))]


def _counts_up(values: NDArray[np.float64]) -> bool:
    return len(values) > 2 and all(a < b for a, b in pairwise(values))


def _stem(name: str) -> str:
    return re.sub(r"[\W\d_]", "", name.lower())


def _part_names(names: list[str]) -> list[tuple[int, int, str]]:
    """(column, 0 for real or 1 for imaginary, antenna) for each name like re1, h1_imag, Re(h1), h1Im or Q1."""
    found = []
    for column, name in enumerate(names):
        words = re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
        marks = [word for word in words if word in _PARTS]
        if len(marks) == 1:
            found.append((column, _PARTS[marks[0]], " ".join(word for word in words if word not in _PARTS)))
    return found if any(part for _, part, _ in found) else []


def _part_columns(names: list[str]) -> list[tuple[int, int]]:
    """The real and the imaginary column of each antenna, in the order of the real ones."""
    parts = _part_names(names)
    waiting = [(column, antenna) for column, part, antenna in parts if part == 1]
    pairs = []
    single = []
    for real, part, antenna in parts:
        if part == 0:
            partner = next((entry for entry in waiting if entry[1] == antenna), None)
            if partner is not None:
                waiting.remove(partner)
                pairs.append((real, partner[0]))
            elif names[real].lower() != "i":  # on its own, that is an index
                single.append(real)
    if single := single + [column for column, _ in waiting]:
        raise ValueError(f"column {names[single[0]]!r} has no partner: each antenna needs a real and an imaginary part")
    return pairs


def _column(rows: list[_Row], column: int) -> NDArray[np.complex128]:
    values = [_number(row.cells[column]) for row in rows]
    if None in values:
        line, cells = rows[values.index(None)]
        raise ValueError(f"line {line}, column {column + 1}: {cells[column][:40]!r} is not a number such as 1.5-2i")
    return np.array(values, np.complex128)


def _join_parts(rows: list[_Row], real: int, imag: int) -> NDArray[np.complex128]:
    values = _column(rows, real)
    other = _column(rows, imag)
    if values.imag.any() or other.imag.any():
        raise ValueError(f"columns {real + 1} and {imag + 1} are named as real and imaginary parts, but are complex")
    values.imag = other.real
    return values
