"""Rows of results as CSV."""

import csv
import io
from collections.abc import Sequence
from typing import Any


def to_csv(rows: Sequence[dict[str, Any]]) -> bytes:
    r"""A heading line and the rows, with numbers in full and None as an empty field.

    >>> to_csv([{"snr_db": 10.0, "ser": None}])
    b'snr_db,ser\n10.0,\n'
    """
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode()
