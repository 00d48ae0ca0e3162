"""The header and the rows of a table in text, as NumPy, pandas, MATLAB, spreadsheets and people write it."""

import csv
import re
import unicodedata
from typing import NamedTuple

from ce_blocks import _text
from ce_blocks.simulator._channel_files import clues
from ce_blocks.simulator._channel_files.nodes import printable

_DASHES = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-"})
_DECIMAL = r"[0-9]+(?:\.[0-9]*)?(?:[eE][-+]?[0-9]+)?"
_AS_PYTHON_WRITES = re.compile(rf"-?{_DECIMAL}(?:[-+]{_DECIMAL}j)?|\(-?{_DECIMAL}[-+]{_DECIMAL}j\)")
"""Most cells, which need no tidying."""

_COMMENT = ("#", "%")
_SPREADSHEET_ERRORS = ("#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!")


class Row(NamedTuple):
    """``cells`` lacks the empty ones at the end of the line, which ``written`` counts too."""

    line: int
    cells: list[str]
    written: int


class TextTable(NamedTuple):
    """All the ``rows`` have one width, as ``names`` has if there are any. ``misfit`` says why there are none."""

    names: list[str]
    rows: list[Row]
    misfit: str


def text_table(data: bytes) -> TextTable:
    lines_above, rows = _rows(_decode(data).splitlines())
    width = max(len(row.cells) for row in rows)
    header = _header(lines_above, rows, width)
    if header is None:
        _pad(rows, width=len(rows[0].cells), source=f"line {rows[0].line} has")
        return TextTable([], rows, misfit=_misfit(lines_above, width))
    _pad(rows, width=len(header.cells), source=f"the header in line {header.line} names")
    return TextTable(header.cells, rows, misfit="")


def _decode(data: bytes) -> str:
    text = _text.as_typed(data)
    if "\0" in text:
        raise ValueError("it is not a .npy, .npz, .mat, HDF5 or text file")
    return unicodedata.normalize("NFKC", text).translate(_DASHES)


def _rows(lines: list[str]) -> tuple[list[Row], list[Row]]:
    """The lines above the values, and the rows of values."""
    filled = [(number, line) for number, line in enumerate(lines, 1) if line.strip(" \t,;|\"'")]
    delimiter = _delimiter([line for _, line in filled if not _is_comment(line)])
    lines_above: list[Row] = []
    rows: list[Row] = []
    for number, line in filled:
        comment = _is_comment(line)
        row = _split(number, line.lstrip("#% " if comment else " "), delimiter)
        if not comment and (rows or _has_values(row.cells)):
            rows.append(row)
        elif not rows and (not comment or clues.parts(row.cells)):  # numpy.savetxt puts its header in a comment
            lines_above.append(row)
    if not rows:
        last = f"; its last line is {filled[-1][1][:40]!r}" if filled else ""
        raise ValueError(f"it has no rows of numbers{last}")
    if len(rows) > 1 and _is_numbered_header(rows[0].cells, below=rows[1].cells):
        lines_above.append(rows.pop(0))
    return lines_above, rows


def _header(lines_above: list[Row], rows: list[Row], width: int) -> Row | None:
    """The last line that fits the rows and names real and imaginary parts, or failing that the last that fits."""
    written = min(row.written for row in rows)
    is_real = not any(map(is_complex, rows[0].cells))

    def fits(line: Row) -> bool:
        if len(line.cells) in (width, len(rows[0].cells)):
            return True
        return len(line.cells) > width and (len(line.cells) <= written or (is_real and bool(clues.parts(line.cells))))

    # A title may have as many commas as a row that ends with one, so the closer fit goes first.
    headers = sorted(
        filter(fits, lines_above), key=lambda line: (bool(clues.parts(line.cells)), len(line.cells) <= width)
    )
    return headers[-1] if headers else None


def _misfit(lines_above: list[Row], width: int) -> str:
    if not lines_above or len(lines_above[-1].cells) < 2:
        return ""
    line = lines_above[-1]
    return f"line {line.line} would be its header, but has {len(line.cells)} names where the rows have {width} values"


def _pad(rows: list[Row], width: int, source: str) -> None:
    for row in rows:
        if not len(row.cells) <= width <= row.written:
            start = f"; it starts with {row.cells[0][:40]!r}" if row.cells else ""
            raise ValueError(f"line {row.line} has {len(row.cells)} values, but {source} {width}{start}")
        row.cells.extend([""] * (width - len(row.cells)))


def _is_comment(line: str) -> bool:
    start = line.lstrip()
    return start.startswith(_COMMENT) and not start.startswith(_SPREADSHEET_ERRORS)


def _delimiter(lines: list[str]) -> str:
    """Guess the delimiter from the last lines, because titles come first and may hold any punctuation."""
    body = [line.strip().rstrip(";") for line in lines[-20:]]
    rows = [line for line in body[:-1] if re.match(r'[-+(".\s]*\d', line)] + body[-1:]
    # The very last line may be cut short, and a remark in any one may hold another mark.
    return next((mark for mark in ";\t|," if rows and 2 * sum(mark in line for line in rows) >= len(rows)), " ")


def _split(number: int, line: str, delimiter: str) -> Row:
    if delimiter == " ":
        line = re.sub(r" ?([+-]) ", r"\1", " ".join(line.split()))  # 1 + 2i is one value
    if delimiter != ";":
        line = line.rstrip(" ;")  # as MATLAB ends a row
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error as error:
        raise ValueError(f"line {number}: {error}") from None
    cells = [cell.strip().strip("'") for cell in cells]
    written = len(cells)
    while cells and not cells[-1]:
        cells.pop()
    return Row(number, cells, written)


def number(cell: str) -> complex | None:
    if _AS_PYTHON_WRITES.fullmatch(cell):
        return complex(cell)
    if len(cell) > 1000:  # the patterns below would be slow
        return None
    # A comma that the delimiter has left in a cell is a decimal comma.
    text = re.sub(r"\s*([-+()])\s*", r"\1", cell.lower()).replace(",", ".").replace("+-", "-")
    # The imaginary unit may be written i, j or im, with or without a * before it.
    text = re.sub(r"\s*(?:\*\s*)?(?:im|i|j)(\)?)$", r"j\1", text)
    if text.startswith("(") and "j" not in text:
        return None  # a spreadsheet may mean -1.5 by (1.5)
    if "_" in text or text == "j":
        return None  # Python would read both as numbers, but they are names
    try:
        return complex(text)
    except ValueError:
        return None


def is_complex(cell: str) -> bool:
    return cell.lower().rstrip(") ").endswith(("i", "j", "im")) and number(cell) is not None


def _has_values(cells: list[str]) -> bool:
    """Whether a line is data, even damaged data, and not a title or a header."""
    if any(map(is_complex, cells)):
        return True
    numeric = [_looks_numeric(cell) for cell in cells]
    return any(numeric) and (numeric[0] or numeric.count(True) > len(cells) / 2)


def _looks_numeric(cell: str) -> bool:
    return bool(re.match(r"[-+(.\s]*\d[-+\d.,eij()\s]*$", cell)) or number(cell) is not None


def _is_numbered_header(cells: list[str], below: list[str]) -> bool:
    """pandas names columns 0, 1, 2 and so on, after an unnamed index, and people name them 1, 2, 3."""
    has_index = cells[:1] == [""]
    names = cells[1:] if has_index else cells
    counts = [str(count) for count in range(len(names) + 1)]
    if names == counts[:-1] and (has_index or any(map(is_complex, below))):
        return True
    # A short row, or one above other whole numbers, may well be a frame.
    is_unlike_frames = len(names) > 2 and not all(cell.lstrip("+-").isdigit() for cell in below)
    return is_unlike_frames and names in (counts[:-1], counts[1:])


def label(table: TextTable, column: int) -> str:
    name = table.names[column] if table.names else ""
    return f"column {column + 1} ({printable(name[:40])})" if name else f"column {column + 1}"


def stem(name: str) -> str:
    """The letters of a column's name, which h1 and H_2 have in common."""
    return re.sub(r"[\W\d_]", "", name.lower())
