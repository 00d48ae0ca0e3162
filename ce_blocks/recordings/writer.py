"""Writing SigMF so that the files open at every moment, however the run ends."""

import hashlib
import json
import shutil
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from ce_blocks import __version__
from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.bursts import Burst, BurstCollector
from ce_blocks.blocks.tags import Tag

SIGMF_VERSION = "1.2.0"
FORMAT_VERSION = 1
COLLECTION = "link.sigmf-collection"

_SAMPLE_BYTES = 8
_PAGE = 4096
_PIECE = 1 << 20
_CLOSING = b"\n]}\n"


class Recording:
    """One cf32_le stream. Annotations overwrite blanks inside the metadata's last list, so it is always whole JSON."""

    def __init__(
        self, folder: Path, name: str, description: str, sample_rate_hz: float, frequency_hz: float, settings: Any
    ) -> None:
        self._meta_path = folder / f"{name}.sigmf-meta"
        self._data = (folder / f"{name}.sigmf-data").open("xb", buffering=0)
        self._data.truncate(_SAMPLE_BYTES)  # readers map the file, and an empty one cannot be mapped
        now = datetime.now(UTC).isoformat(timespec="microseconds").replace("+00:00", "Z")
        meta = {
            "global": {
                "core:datatype": "cf32_le",
                "core:version": SIGMF_VERSION,
                "core:sample_rate": sample_rate_hz,
                "core:description": description,
                "core:recorder": f"ce-blocks {__version__}",
                "core:extensions": [{"name": "ce_blocks", "version": f"{FORMAT_VERSION}.0.0", "optional": True}],
                "ce_blocks:settings": settings,
            },
            "captures": [{"core:sample_start": 0, "core:frequency": frequency_hz, "core:datetime": now}],
            "annotations": [],
        }
        self._separator = b"\n"
        self._used = 0
        self._room = 0
        up_to_annotations, _, _ = json.dumps(meta, indent=1).encode().rpartition(b"]")
        self._rewrite(content=up_to_annotations, blanks=_PAGE)

    def write(self, start: int, samples: np.ndarray) -> None:
        """What is skipped reads as zeros."""
        data = np.ascontiguousarray(samples, "<c8").view(np.uint8).data
        self._data.seek(_SAMPLE_BYTES * start)
        while data:
            data = data[self._data.write(data) :]

    def annotate(self, start: int, count: int, label: str) -> None:
        annotation = {"core:sample_start": start, "core:sample_count": count, "core:label": label}
        text = self._separator + json.dumps(annotation).encode()
        if self._used + 2 * len(text) > self._room:
            self._rewrite(content=None, blanks=self._used)
        # Only a write within one page is sure to happen whole or not at all.
        if self._used % _PAGE + len(text) > _PAGE:
            self._used += -self._used % _PAGE
        with self._meta_path.open("r+b", buffering=0) as file:
            file.seek(self._used)
            self._used += file.write(text)
        self._separator = b",\n"

    def close(self) -> None:
        self._data.close()
        self._rewrite(content=None, blanks=0)

    def _rewrite(self, content: bytes | None, blanks: int) -> None:
        """Replace the metadata, with ``content`` or else its own, and with room for more."""
        staged = self._meta_path.with_name(f".{self._meta_path.name}.partial")
        try:
            with staged.open("wb") as file:
                if content is None:
                    with self._meta_path.open("rb") as old:
                        for start in range(0, self._used, _PIECE):
                            file.write(old.read(min(_PIECE, self._used - start)))
                else:
                    self._used = file.write(content)
                for start in range(0, blanks, _PIECE):
                    file.write(b" " * min(_PIECE, blanks - start))
                file.write(_CLOSING)
            try:
                staged.replace(self._meta_path)
            except PermissionError:  # Windows cannot replace a file that a viewer or a virus scanner has open
                shutil.copyfile(staged, self._meta_path)
        finally:
            staged.unlink(missing_ok=True)
        self._room = self._used + blanks


class Recorder(Block):
    """In: an unbroken stream of samples (M, n), or with ``bursts`` timed bursts. It writes a recording for each of
    ``names``.

    A burst is annotated as "burst", or as "beacon" if it has no payload.
    """

    def __init__(self, folder: Path, names: dict[str, str], bursts: bool, *details: Any) -> None:
        """``names`` maps each to its description, and ``details`` are the rest of a ``Recording``'s arguments."""
        self._folder = folder
        self._names = names
        self._details = details
        self._bursts = BurstCollector() if bursts else None
        self._recordings: list[Recording] = []
        self._time = 0

    def start(self) -> Iterable[Item]:
        self._recordings = [
            Recording(self._folder, name, description, *self._details) for name, description in self._names.items()
        ]
        return ()

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        try:
            if self._bursts is not None:
                self._write_burst(self._bursts.add(item))
            elif not isinstance(item, Tag):
                self._write_stream(item)
        except OSError as error:
            raise OSError(f"cannot write to {str(self._folder)!r}: {error.strerror}") from error
        return ()

    def _write_stream(self, samples: np.ndarray) -> None:
        for recording, row in zip(self._recordings, samples, strict=True):
            recording.write(self._time, row)
        self._time += samples.shape[1]

    def _write_burst(self, burst: Burst | None) -> None:
        if burst is None:
            return
        for recording, row in zip(self._recordings, burst.values, strict=True):
            recording.write(burst.time, row)
            recording.annotate(burst.time, row.size, label="beacon" if burst.choice.silent else "burst")

    def stop(self) -> None:
        while self._recordings:
            with suppress(OSError):  # untrimmed metadata is still whole
                self._recordings.pop().close()


def write_collection(folder: Path, names: Iterable[str]) -> None:
    """Of those that exist. It holds their hashes, so it is written once they are closed."""
    streams = []
    for name in names:
        with suppress(FileNotFoundError), (folder / f"{name}.sigmf-meta").open("rb") as file:
            streams.append({"name": name, "hash": hashlib.file_digest(file, "sha512").hexdigest()})
    if streams:
        content = {"collection": {"core:version": SIGMF_VERSION, "core:streams": streams}}
        (folder / COLLECTION).write_bytes(f"{json.dumps(content, indent=1)}\n".encode())
