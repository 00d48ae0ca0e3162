"""Follows a section of docs/tutorial.md as a reader would, in an empty folder.

A ``python`` or ``toml`` block is a file, named in its first line. An ``sh`` block holds commands, and the ``text``
block after it is part of what they print. The ``pycon`` block runs as a doctest. The pictures in docs/tutorial are
those that the commands write: to renew them, copy them from the folder given to pytest as ``--basetemp``.
"""

import os
import re
import shlex
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

ROOT = Path(__file__).parents[2]
_PARTS = re.split(r"(?m)^##+ (.*)\n", (ROOT / "docs/tutorial.md").read_text(encoding="utf-8"))
SECTIONS = dict(zip(_PARTS[1::2], _PARTS[2::2], strict=True))

INSTALLING = ("Install", "Install the drivers")
ON_RADIOS = "Connect and run"
WITHOUT_RADIOS = [
    title for title, text in SECTIONS.items() if "```sh" in text and title not in (*INSTALLING, ON_RADIOS)
]

_NUMBER = r"(-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?)"


def blocks(title):
    """The language and the content of each fenced block."""
    return re.findall(r"(?ms)^```(\w*)\n(.*?)^```$", SECTIONS[title])


def save_files(title, folder):
    for language, content in blocks(title):
        if language in ("python", "toml"):
            name = re.match(r"# (\S+)\n", content)[1]
            assert f"`{name}`:" in SECTIONS[title], "the reader is told another name"
            (folder / name).write_text(content)


def steps(title):
    """Each ``sh`` block as a list of commands, with the output that the page shows for it."""
    found = blocks(title)
    for index, (language, content) in enumerate(found):
        assert language in ("python", "toml", "pycon", "sh", "text"), "no test would run this block"
        if language == "sh":
            next_language, shown = found[index + 1]
            assert next_language == "text"
            yield content.replace("\\\n", "").splitlines(), shown


def promised_status(command):
    stated = re.search(r"# exits with status (\d+)", command)
    return int(stated[1]) if stated else 0


def run(command, folder, start):
    """The finished process. ``start`` takes the arguments of ``ce-blocks``, and starts it in ``folder``."""
    program, *arguments = shlex.split(command, comments=True)
    if program == "ce-blocks":
        process = start(" ".join(arguments))
        out, err = process.communicate(timeout=600)
        return subprocess.CompletedProcess(command, process.returncode, out.decode(), err.decode())
    program = sys.executable if program == "python" else program
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.run([program, *arguments], cwd=folder, env=environment, capture_output=True, text=True)


def _plain(text):
    return " ".join(text.replace("─", "").split())


def numbers_beside_words(shown, printed):
    """Pairs of a shown and a printed number. The words around them must be the same, and ``...`` is any text."""
    pieces = [re.split(_NUMBER, _plain(piece)) for piece in shown.split("...")]
    pattern = ".*?".join(_NUMBER.join(map(re.escape, piece[::2])) for piece in pieces)
    match = re.search(pattern, _plain(printed))
    assert match, f"the page shows\n{shown}\nbut the output is\n{printed}"
    return list(zip([number for piece in pieces for number in piece[1::2]], match.groups(), strict=True))


def agree(shown, printed):
    """To 2%, or to one in the last decimal place, as rounding differs between processors."""
    expected = Decimal(shown.replace(",", ""))
    last_place = Decimal(1).scaleb(expected.as_tuple().exponent) if "." in shown and "e" not in shown else 0
    return abs(Decimal(printed.replace(",", "")) - expected) <= max(abs(expected) / 50, last_place)
