"""Where a recording's two files are: side by side, in a folder, behind a collection, or in an archive."""

import gzip
import json
import lzma
import os
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, NamedTuple

META = ".sigmf-meta"
DATA = ".sigmf-data"
_ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")


class Files(NamedTuple):
    """``open`` takes a name like ``meta``, and gives the file and its length."""

    meta: str
    open: Callable[[str], tuple[IO[bytes], int]]


@contextmanager
def located(name: str) -> Iterator[Files]:
    """Of several recordings, the one named rx. An archive is read in place, and nothing in it is unpacked."""
    path = Path(name)
    with ExitStack() as stack:

        def open_plain(member: str) -> tuple[IO[bytes], int]:
            return stack.enter_context(open(member, "rb")), os.path.getsize(member)

        def open_zipped(member: str) -> tuple[IO[bytes], int]:
            return stack.enter_context(bundle.open(member)), bundle.getinfo(member).file_size

        def open_tarred(member: str) -> tuple[IO[bytes], int]:
            file = tar.extractfile(member)
            if file is None:
                raise KeyError(member)
            return file, tar.getmember(member).size

        try:
            if path.is_dir():
                yield Files(_choose([str(found) for found in path.iterdir()]), open_plain)
            elif name.endswith(".sigmf-collection"):
                yield Files(_choose(_listed(path)), open_plain)
            elif name.endswith(".zip"):
                bundle = stack.enter_context(zipfile.ZipFile(path))
                yield Files(_choose(bundle.namelist()), open_zipped)
            elif name.endswith((*_ARCHIVES, ".tar", ".tar.gz")):
                tar = stack.enter_context(tarfile.open(path))
                yield Files(_choose(tar.getnames()), open_tarred)
            else:
                yield Files(_beside(name), open_plain)
        except KeyError as error:
            raise ValueError(f"the archive lacks a file: {error}") from None
        except (tarfile.TarError, zipfile.BadZipFile, EOFError, gzip.BadGzipFile, zlib.error, lzma.LZMAError) as error:
            raise ValueError(f"the archive is damaged, or is not one ({str(error).splitlines()[0]})") from None
        except OSError as error:
            if error.filename is None:  # not from opening a file
                raise
            raise ValueError(f"cannot read {error.filename!r}: {error.strerror}") from None


def _choose(names: list[str]) -> str:
    metas = sorted(name for name in names if name.endswith(META) and not os.path.basename(name).startswith("."))
    wanted = metas if len(metas) == 1 else [name for name in metas if os.path.basename(name) == f"rx{META}"]
    if len(wanted) != 1:
        found = ", ".join(map(os.path.basename, metas[:8])) or "none"
        raise ValueError(f"it must hold one recording, or one named rx, and has {found}")
    return wanted[0]


def _listed(collection: Path) -> list[str]:
    try:
        streams = json.loads(collection.read_bytes())["collection"]["core:streams"]
        names = [stream["name"] if isinstance(stream, dict) else stream[0] for stream in streams]
        return [str(collection.resolve().with_name(os.path.basename(name) + META)) for name in names]
    except (ValueError, LookupError, TypeError, RecursionError):
        raise ValueError("it is not a SigMF collection with a list of core:streams") from None


def _beside(name: str) -> str:
    if name.endswith((META, DATA)):
        return name[: -len(META)] + META
    for meta in (name + META, os.path.splitext(name)[0] + META):
        if os.path.exists(meta):
            return meta
    os.stat(name)
    raise ValueError("it has no .sigmf-meta beside it: for raw IQ, give --format, such as cf32 or ci16")
