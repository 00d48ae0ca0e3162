"""How a command ends: one line that says why, an exit status, and with ``--json`` one object."""

import json
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NoReturn, TypeVar

from ce_blocks.errors import BlockError, LinkError, _partial_of

_Result = TypeVar("_Result")
_INTERRUPTED_STATUS = 130
_INTERRUPTED = "interrupted"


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


def _until_interrupted(job: Callable[[], _Result]) -> tuple[_Result, dict[str, str]]:
    """The job's result, or the part before Ctrl-C. With that part comes the ``error`` key for its JSON."""
    try:
        return job(), {}
    except KeyboardInterrupt as interrupt:
        partial = _partial_of(interrupt)
        with suppress(OSError):
            print("reporting what ran; another Ctrl-C would discard it", file=sys.stderr)
        return partial, {"error": _INTERRUPTED}


def _exit_interrupted() -> NoReturn:
    """For a command that has reported what ran."""
    with suppress(OSError):
        print(f"ce-blocks: {_INTERRUPTED}", file=sys.stderr)
    raise SystemExit(_INTERRUPTED_STATUS)


def _explain(error: BaseException) -> tuple[int, str]:
    if isinstance(error, KeyboardInterrupt):
        return _INTERRUPTED_STATUS, _INTERRUPTED
    if hasattr(error, "format_message"):  # a usage error, whose class depends on the version of Typer
        return 2, f"{error.format_message()} (see --help)"
    if isinstance(error, ValueError):
        return 2, str(error)
    if isinstance(error, BlockError | LinkError | OSError):
        return 1, str(error)
    return 1, f"{type(error).__name__}: {error} (set CE_BLOCKS_TRACEBACK=1 to see where)"
