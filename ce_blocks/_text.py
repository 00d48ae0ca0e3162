"""Text as editors, spreadsheets and shells save it. Every reader of a user's text file starts here."""

import json

# Word processors and web pages leave these in pasted text, where nobody can see them. DOS ends a file with the last.
_UNSEEN = str.maketrans({"\N{NO-BREAK SPACE}": " ", "\N{ZERO WIDTH SPACE}": "", "\ufeff": "", "\x1a": ""})


def decoded(content: bytes) -> str:
    """The text in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, or else in Windows-1252.

    >>> [decoded("5 µs".encode(encoding)) for encoding in ("utf-8-sig", "utf-16-be", "utf-32", "cp1252")]
    ['5 µs', '5 µs', '5 µs', '5 µs']
    """
    try:
        # It goes by the mark, or else by the zero bytes that the wide encodings give an ASCII character.
        return content.decode(json.detect_encoding(content))
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def as_typed(content: bytes) -> str:
    """The ``decoded`` text of a file that people edit, with Unix line ends and without invisible characters."""
    return decoded(content).replace("\r\n", "\n").replace("\r", "\n").translate(_UNSEEN)
