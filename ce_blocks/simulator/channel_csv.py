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
_REAL_WORDS = ("re", "real", "i")
_IMAGINARY_WORDS = ("im", "imag", "imaginary", "q")
_PART_WORDS = _REAL_WORDS + _IMAGINARY_WORDS
_COMMENT = ("#", "%")
_SPREADSHEET_ERRORS = ("#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!")


class _Row(NamedTuple):
    line: int
    cells: list[str]


class _Part(NamedTuple):
    """A column whose name says that it holds the real or the imaginary part of an antenna's path."""

    column: int
    imaginary: bool
    antenna: str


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
    written_complex = [column for column in range(width) if any(_is_complex(row.cells[column]) for row in rows)]
    if not written_complex and width > 1:
        raise ValueError(
            f"its {width} real columns are ambiguous: they could be gains, or real and imaginary parts. "
            "Add a header such as re1,im1,re2,im2, or write complex values such as 1+0i"
        )
    used = list(range(width))
    if names and written_complex:
        # A real column is an antenna only if it is named like one: h1 beside h2, but not frame or rssi.
        stems = {_stem(names[column]) for column in written_complex}
        named_alike = [column for column, name in enumerate(names) if name and _stem(name) in stems]
        used = sorted({*written_complex, *named_alike})
    table = np.column_stack([_column(rows, column) for column in used])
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
    delimiter = _delimiter([line for _, line in filled if not _is_comment(line)])
    lines_above: list[list[str]] = []
    rows: list[_Row] = []
    for number, line in filled:
        cells = _split(number, line.lstrip("#% "), delimiter)
        comment = _is_comment(line)
        if not comment and (rows or _has_values(cells)):
            rows.append(_Row(number, cells))
        elif not rows and (not comment or _part_names(cells)):  # numpy.savetxt puts its header in a comment
            lines_above.append(cells)
    if not rows:
        raise ValueError("it has no rows of numbers")
    if len(rows) > 1 and _is_numbered_header(rows[0].cells) and any(map(_is_complex, rows[1].cells)):
        lines_above.append(rows.pop(0).cells)
    width = len(rows[0].cells)
    for row in rows:
        if len(row.cells) != width:
            raise ValueError(f"line {row.line} has {len(row.cells)} values, but line {rows[0].line} has {width}")
    headers = [cells for cells in lines_above if len(cells) == width]
    return _best_header(headers), rows


def _is_comment(line: str) -> bool:
    start = line.lstrip()
    return start.startswith(_COMMENT) and not start.startswith(_SPREADSHEET_ERRORS)


def _delimiter(lines: list[str]) -> str:
    """Guess the delimiter from the last lines, because titles come first and may hold any punctuation."""
    body = [line.strip().rstrip(";") for line in lines]
    # The very last line may be cut short, so the one before counts too, if it starts with a number.
    two_rows = len(body) > 1 and re.match(r'[-+(".\s]*\d', body[-2])
    ending = "".join(body[-2:] if two_rows else body[-1:])
    return next((mark for mark in ";\t|," if mark in ending), " ")


def _best_header(headers: list[list[str]]) -> list[str]:
    """The last line that names real and imaginary parts, or failing that the last line, if there is one."""
    for cells in reversed(headers):
        if _part_names(cells):
            return cells
    return headers[-1] if headers else []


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
    # The imaginary unit may be written i, j or im, with or without a * before it.
    text = re.sub(r"\s*\*?\s*(?:im|i|j)(\)?)$", r"j\1", text)
    if text.startswith("(") and "j" not in text:
        return None  # a spreadsheet may mean -1.5 by (1.5)
    if "_" in text or text == "j":
        return None  # Python would read both as numbers, but they are names
    try:
        return complex(text)
    except ValueError:
        return None


def _is_complex(cell: str) -> bool:
    return cell.lower().rstrip(") ").endswith(("i", "j", "im")) and _number(cell) is not None


def _has_values(cells: list[str]) -> bool:
    """Whether a line is data, even damaged data, and not a title or a header."""
    if any(map(_is_complex, cells)):
        return True
    numeric = [_looks_numeric(cell) for cell in cells]
    return any(numeric) and (numeric[0] or numeric.count(True) > len(cells) / 2)


def _looks_numeric(cell: str) -> bool:
    return bool(re.match(r"[-+(.\s]*\d[-+\d.,eij()\s]*$", cell)) or _number(cell) is not None


def _is_numbered_header(cells: list[str]) -> bool:
    """pandas names columns 0, 1, 2 and so on, after an unnamed index."""
    names = cells[1:] if cells[0] == "" else cells
    return names == [str(index) for index in range(len(names))]


def _counts_up(values: NDArray[np.float64]) -> bool:
    return len(values) > 2 and all(a < b for a, b in pairwise(values))


def _stem(name: str) -> str:
    """The letters of a column's name, which h1 and H_2 have in common."""
    return re.sub(r"[\W\d_]", "", name.lower())


def _part_names(names: list[str]) -> list[_Part]:
    """The columns with names like re1, h1_imag, Re(h1), h1Im or Q1. There are none unless one is an imaginary part."""
    parts = []
    for column, name in enumerate(names):
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)  # hIm is two words
        words = re.findall(r"[^\W\d_]+|\d+", spaced.lower())
        marks = [word for word in words if word in _PART_WORDS]
        if len(marks) == 1:
            antenna = " ".join(word for word in words if word not in _PART_WORDS)
            parts.append(_Part(column=column, imaginary=marks[0] in _IMAGINARY_WORDS, antenna=antenna))
    return parts if any(part.imaginary for part in parts) else []


def _part_columns(names: list[str]) -> list[tuple[int, int]]:
    """The real and the imaginary column of each antenna, in the order of the real ones."""
    parts = _part_names(names)
    reals = [part for part in parts if not part.imaginary]
    waiting = [part for part in parts if part.imaginary]
    pairs = []
    unpaired = []
    for real in reals:
        partner = next((part for part in waiting if part.antenna == real.antenna), None)
        if partner is not None:
            waiting.remove(partner)
            pairs.append((real.column, partner.column))
        elif names[real.column].lower() != "i":  # on its own, that is an index
            unpaired.append(real)
    unpaired += waiting
    if unpaired:
        name = names[unpaired[0].column]
        raise ValueError(f"column {name!r} has no partner: each antenna needs a real and an imaginary part")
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
