"""Where a recording's files are: side by side, in a folder, behind a collection, or in an archive."""

import json
import os
import tarfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, NamedTuple

from ce_blocks import _text
from ce_blocks.recordings._compressed import decompressed, inner_name
from ce_blocks.recordings._entries import Entry, Opening, has_suffix
from ce_blocks.recordings._places import DAMAGE, Archive, Place, damaged
from ce_blocks.recordings._sample_types import type_by_name
from ce_blocks.recordings._tar import Tar, tar_header
from ce_blocks.recordings._zip import Zip

META = ".sigmf-meta"
DATA = ".sigmf-data"
_MOST_META_BYTES = 1 << 28
_MOST_SHOWN = 8
_ARCHIVES = (".sigmf", ".tar", ".zip")
_VAGUE_SUFFIXES = (".raw", ".bin", ".iq", ".dat", DATA)


class Files(NamedTuple):
    """``open`` takes a name like ``meta``, and gives the file and its length."""

    meta: str
    open: Callable[[str], tuple[IO[bytes], int]]


class _Found(NamedTuple):
    """A name leads to SigMF metadata, to a file of samples, or to such a file with metadata beside it."""

    place: Place
    meta: str | None
    data: Entry | None = None


@contextmanager
def located(name: str) -> Iterator[Files]:
    """Of several recordings, the one named rx. An archive is read in place, and nothing in it is unpacked."""
    with _found(name) as found:

        def open_member(member: str) -> tuple[IO[bytes], int]:
            entry = decompressed(found.place.open(member), found.place.opening)
            size = entry.size
            entry.file.seek(0)
            return entry.file, size

        if found.meta is None:
            raise ValueError("it has no .sigmf-meta beside it")
        yield Files(found.meta, open_member)


@contextmanager
def _found(name: str) -> Iterator[_Found]:
    with ExitStack() as stack:
        disk = Place(Opening(stack, notes=[], unread=[]))
        try:
            if os.path.isdir(name):
                yield _in_folder(disk, name)
            elif has_suffix(name, ".sigmf-collection"):
                yield _Found(disk, _listed(disk, name))
            else:
                yield _follow(disk, name)
        except DAMAGE as error:
            raise damaged(error) from None
        except OSError as error:
            if error.filename is None:  # not from opening a file
                raise
            raise ValueError(f"cannot read {error.filename!r}: {error.strerror}") from None


def _follow(place: Place, name: str) -> _Found:
    if _is_meta(name):
        return _Found(place, name)
    if not place.has(name) and (meta := _beside(place, name)):
        return _Found(place, meta)
    entry = decompressed(place.open(name), place.opening)
    head = entry.read(0, tarfile.BLOCKSIZE)
    if tar_header(head) is not None:
        return _in_archive(Tar(entry, place.opening))
    if head.startswith(b"PK\3\4") or has_suffix(entry.name, ".zip"):
        return _in_archive(Zip(entry, place.opening))
    return _Found(place, _beside(place, name), entry)


def _in_folder(disk: Place, folder: str) -> _Found:
    names = disk.names_in(folder)
    metas = [name for name in names if _is_meta(name) and not _is_hidden(name)]
    name = _choose(metas or [name for name in names if disk.has(name)])
    if not _is_meta(name):
        disk.opening.notes.append(f"Of the files in the folder, {os.path.basename(name)} was read.")
    return _follow(disk, name)


def _in_archive(archive: Archive) -> _Found:
    names = [name for name in archive.members if not _is_hidden(name)]
    archive.unread.update(names)
    return _follow(archive, names[0] if len(names) == 1 else _choose(names))


def _is_meta(name: str) -> bool:
    return has_suffix(inner_name(name), META)


def _is_hidden(name: str) -> bool:
    return os.path.basename(name).startswith(".")


def _choose(names: list[str]) -> str:
    """SigMF comes first, then a name that tells its format, then one that might be a capture's."""
    names = sorted(name for name in names if not _is_hidden(name))
    recordings = (
        [name for name in names if _is_meta(name)]
        or [
            name for name in names if has_suffix(inner_name(name), ".wav", *_ARCHIVES) or type_by_name(inner_name(name))
        ]
        or [name for name in names if has_suffix(inner_name(name), *_VAGUE_SUFFIXES)]
    )
    wanted = recordings
    if len(recordings) > 1:
        wanted = [name for name in recordings if Path(inner_name(name)).stem.lower() == "rx"]
    if len(wanted) != 1:
        found = ", ".join(map(os.path.basename, recordings[:_MOST_SHOWN])) or "none"
        raise ValueError(f"it must hold one recording, or one named rx, and has {found}")
    return wanted[0]


def _listed(disk: Place, collection: str) -> str:
    text = _metadata_text(disk.open(collection))
    try:
        streams = json.loads(text)["collection"]["core:streams"]
        names = [stream["name"] if isinstance(stream, dict) else stream[0] for stream in streams]
        folder = os.path.dirname(os.path.realpath(collection))
        stems = [os.path.join(folder, os.path.basename(name)) for name in names]
    except (ValueError, LookupError, TypeError, RecursionError):
        raise ValueError("it is not a SigMF collection with a list of core:streams") from None
    chosen = _choose([stem + META for stem in stems])
    return disk.find(chosen.removesuffix(META), META) or chosen


def _beside(place: Place, name: str) -> str | None:
    inner = inner_name(name)
    stem = os.path.splitext(inner)[0]
    if has_suffix(inner, DATA):
        return place.find(stem, META)
    return place.find(inner, META) or place.find(stem, META)


def _metadata_text(entry: Entry) -> str:
    if entry.is_longer_than(_MOST_META_BYTES):
        raise ValueError(f"its metadata has over {_MOST_META_BYTES:,} bytes, which is the limit")
    return _text.decoded(entry.read(0, entry.size))
