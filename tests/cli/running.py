"""Watching and ending a command that the ``start`` fixture began."""

import re


def wait_for(process, text):
    assert any(text in line for line in process.stderr)


def wait_for_frame(process, least):
    r"""Read its progress until that has come to frame ``least``.

    >>> from types import SimpleNamespace
    >>> process = SimpleNamespace(stderr=iter([b"frame 4, 485 bytes\n", b"frame 1,024, 9,000 bytes\n", b"next"]))
    >>> wait_for_frame(process, 200)
    >>> list(process.stderr)
    [b'next']
    """
    counts = (re.search(rb"frame ([\d,]+)", line) for line in process.stderr)
    assert any(int(count[1].replace(b",", b"")) >= least for count in counts if count)


def finish(process, status=0, stdin=None):
    out, err = process.communicate(stdin, timeout=300)
    assert process.returncode == status, err.decode()
    assert b"Traceback" not in err
    return out, err.decode()


def names(folder):
    return sorted(path.name for path in folder.iterdir())
