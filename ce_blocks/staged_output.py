"""An output that appears whole or not at all."""

import errno
import os
import secrets
import shutil
import stat
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, Self


class StagedOutput:
    """A context manager: write to ``file``, then ``commit()``. Leaving without that keeps ``path`` as it was.

    A regular file is staged beside its destination, symbolic links followed, and renamed over it. Standard output
    (``-``), pipes and devices cannot be renamed over, so they get a copy of a spool file. Entering raises
    ``ValueError`` if ``path`` cannot be written.
    """

    file: IO[bytes]

    def __init__(self, path: str) -> None:
        self.path = path
        self.is_stdout = path == "-" or _is_stdout(path)
        self._stream: IO[bytes] | None = None

    def __enter__(self) -> Self:
        with ExitStack() as cleanup:
            try:
                self._open(cleanup)
            except OSError as error:
                raise ValueError(f"cannot write {self.path!r}: {error.strerror}") from None
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        with suppress(OSError):  # closing would only repeat the failure of a write
            self._cleanup.close()

    def commit(self) -> None:
        """Publish what was written to ``file``, by this process or by any that shares its descriptor."""
        try:
            self.file.flush()
            if self._stream is None:
                os.fsync(self.file.fileno())
                self.file.close()  # Windows cannot rename an open file
                self._staged.replace(self._target)
            else:
                # A fresh reader, because ``file`` does not know that other processes moved its position.
                with open(self.file.fileno(), "rb", closefd=False) as spool:
                    spool.seek(0)
                    shutil.copyfileobj(spool, self._stream)
                self._stream.flush()
        except OSError as error:
            raise OSError(f"cannot write {self.path!r}: {error.strerror}") from error

    def _open(self, cleanup: ExitStack) -> None:
        mode = None
        if not self.is_stdout:
            try:
                mode = os.stat(self.path).st_mode
            except FileNotFoundError:
                if os.path.basename(self.path) in ("", ".", ".."):
                    raise
        if self.is_stdout or (mode is not None and not stat.S_ISREG(mode)):
            destination = os.dup(1) if self.is_stdout else self.path
            self._stream = cleanup.enter_context(open(destination, "wb"))  # noqa: SIM115
            self.file = cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            return
        if mode is not None and not os.access(self.path, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        self._target = Path(os.path.realpath(self.path))
        self._staged = self._target.with_name(f".ce-blocks-{secrets.token_hex(8)}.partial")
        cleanup.callback(self._staged.unlink, missing_ok=True)
        self.file = cleanup.enter_context(self._staged.open("xb"))
        if mode is not None:
            with suppress(OSError):  # some file systems have no permissions
                self._staged.chmod(mode & 0o777)


def _is_stdout(path: str) -> bool:
    """True of names such as /dev/stdout, which must not replace a file that the shell is appending to."""
    try:
        status = os.stat(path)
        return os.path.samestat(status, os.fstat(1)) and not os.path.samestat(status, os.stat(os.devnull))
    except OSError:
        return False
