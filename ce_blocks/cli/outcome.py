"""How a command ends: one line that says why, an exit status, and with ``--json`` one object."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from ce_blocks.errors import BlockError, LinkError


def print_json(content: dict[str, Any]) -> None:
    print(json.dumps(content), flush=True)


@contextmanager
def reported(as_json: bool) -> Iterator[None]:
    """Turn any failure into a message and ``SystemExit``. ``CE_BLOCKS_TRACEBACK=1`` lets it through instead."""
    try:
        yield
    except (Exception, KeyboardInterrupt) as error:
        if os.environ.get("CE_BLOCKS_TRACEBACK"):
            error.add_note(getattr(error, "trace", ""))
            raise
        status, message = _explain(error)
        with suppress(OSError):
            print(f"ce-blocks: {message}", file=sys.stderr)
        try:
            if as_json:
                print_json({"error": message})
            sys.stdout.flush()
        except OSError:  # Python would flush again as it exits, and complain
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise SystemExit(status) from None


def _explain(error: BaseException) -> tuple[int, str]:
    if isinstance(error, KeyboardInterrupt):
        return 130, "interrupted"
    if hasattr(error, "format_message"):  # a usage error, whose class depends on the version of Typer
        return 2, f"{error.format_message()} (see --help)"
    if isinstance(error, ValueError):
        return 2, str(error)
    if isinstance(error, BlockError | LinkError | OSError):
        return 1, str(error)
    return 1, f"{type(error).__name__}: {error} (set CE_BLOCKS_TRACEBACK=1 to see where)"
