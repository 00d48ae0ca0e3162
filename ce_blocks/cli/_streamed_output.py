"""An output that is written as it is delivered."""

import errno
import io
import logging
import os
import stat
from contextlib import ExitStack, suppress
from typing import Any

from ce_blocks.staged_output import StagedOutput


class StreamedOutput(StagedOutput):
    """What is written to ``file`` goes straight to ``path``.

    A regular file is emptied only by the first write or by ``commit()``, so a run that fails to start leaves it as it
    was.
    """

    _committed = False

    def commit(self) -> None:
        self._committed = True
        if isinstance(self.file, _ReplacedFile):
            self.file.truncate()  # at the position that it shares with the process that wrote to it

    def _open(self, cleanup: ExitStack) -> None:
        if self.is_stdout:
            self.file = cleanup.enter_context(io.FileIO(os.dup(1), "w"))
        elif os.path.isfile(self.path):
            self.file = cleanup.enter_context(_ReplacedFile(self.path, "w", opener=_open_as_it_is))
        elif os.path.exists(self.path):
            self.file = cleanup.enter_context(io.FileIO(self.path, "w", opener=_open_pipe_or_device))
        else:
            file = io.FileIO(self.path, "w")
            cleanup.callback(self._remove_if_unused, os.path.realpath(self.path))
            self.file = cleanup.enter_context(file)

    def _remove_if_unused(self, path: str) -> None:
        with suppress(OSError):
            if not self._committed and os.path.getsize(path) == 0:
                os.remove(path)


class _ReplacedFile(io.FileIO):
    _emptied = False

    def write(self, data: Any, /) -> int:
        if not self._emptied:
            self.truncate()
            self._emptied = True
        return super().write(data)


def _open_as_it_is(path: str, flags: int) -> int:
    return os.open(path, flags & ~os.O_TRUNC)


def _open_pipe_or_device(path: str, flags: int) -> int:
    """Opening a named pipe waits for its reader, which would look like a hang if nothing said so."""
    if stat.S_ISFIFO(os.stat(path).st_mode) and hasattr(os, "O_NONBLOCK"):
        try:
            descriptor = os.open(path, flags | os.O_NONBLOCK)
        except OSError as error:
            if error.errno != errno.ENXIO:
                raise
            logging.getLogger("ce_blocks").info("waiting for a program to read %s", path)
        else:
            os.set_blocking(descriptor, True)
            return descriptor
    return os.open(path, flags)
