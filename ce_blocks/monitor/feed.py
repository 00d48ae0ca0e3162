"""From a running flowgraph to a monitor. The blocks' status goes out as snapshots, which never wait for a reader."""

import json
import os
import stat
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import zmq

from ce_blocks.errors import LinkError
from ce_blocks.monitor.server import Monitor
from ce_blocks.profiles import Profile
from ce_blocks.profiles._array_output import array_output
from ce_blocks.runtime import Flowgraph
from ce_blocks.runtime._system import has_ipc
from ce_blocks.runtime.launcher import Figures

_PERIOD_S = 0.2
_MOST_SNAPSHOT_BYTES = 1 << 22


def meeting_place() -> Path:
    """The socket at which ``ce-blocks monitor`` listens, in a folder of this user's alone."""
    folder = os.environ.get("XDG_RUNTIME_DIR") or tempfile.gettempdir()
    return Path(folder, f"ce-blocks-{os.getuid()}", "monitor")


def listen(monitor: Monitor) -> None:
    """Feed ``monitor`` from this user's runs, for ever."""
    if lack := _lacking():
        raise LinkError(
            f"this system has no {lack}, so runs cannot find a monitor: give --monitor to the run itself instead"
        )
    import fcntl

    place = meeting_place()
    place.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    if not _is_private(place.parent):
        raise ValueError(f"{place.parent} is not this user's alone: remove it, or set XDG_RUNTIME_DIR")
    with place.with_suffix(".lock").open("w") as lock, zmq.Context() as context, context.socket(zmq.SUB) as socket:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise LinkError("this user already has a monitor running: open its page, or stop it") from None
        socket.maxmsgsize = _MOST_SNAPSHOT_BYTES
        socket.subscribe(b"")
        socket.bind(f"ipc://{place}")
        try:
            monitor.serve()
            while True:
                monitor.take(socket.recv())
        finally:
            place.unlink(missing_ok=True)


@contextmanager
def watched(graph: Flowgraph, profile: Profile, serve: bool) -> Iterator[Callable[[Figures], None] | None]:
    """Tap ``graph`` and yield its progress callback, if it is to ``serve`` a page or a monitor is already listening."""
    listening = _is_listening()
    if not (serve or listening):
        yield None
        return
    _add_taps(graph, profile)
    with ExitStack() as cleanup:
        monitor = cleanup.enter_context(Monitor(port=None)) if serve else None
        yield _Feed(_title(profile), monitor, listening, cleanup).publish


class _Feed:
    """Sends snapshots to the run's own ``monitor``, and to ``ce-blocks monitor`` if that is ``listening``."""

    def __init__(self, title: str, monitor: Monitor | None, listening: bool, cleanup: ExitStack) -> None:
        self._title = title
        self._monitor = monitor
        self._listening = listening
        self._cleanup = cleanup
        self._readers: list[Callable[[bytes], Any]] = []
        self._due = 0.0

    def publish(self, status: Figures) -> None:
        if not self._readers:  # threads and sockets must wait until the workers have been forked
            self._open_readers()
        if time.monotonic() >= self._due:
            self._due = time.monotonic() + _PERIOD_S
            snapshot = json.dumps({"run": os.getpid(), "title": self._title, "blocks": status}).encode()
            for reader in self._readers:
                reader(snapshot)

    def _open_readers(self) -> None:
        if self._monitor is not None:
            self._monitor.serve()
            self._readers.append(self._monitor.take)
        if self._listening:
            context = self._cleanup.enter_context(zmq.Context())
            socket = self._cleanup.enter_context(context.socket(zmq.PUB))
            socket.linger = 0
            socket.hwm = 4
            socket.connect(f"ipc://{meeting_place()}")
            self._readers.append(socket.send)


def _add_taps(graph: Flowgraph, profile: Profile) -> None:
    from ce_blocks.monitor.taps import ArrayTap, TerminalTap

    if "synchroniser" in graph.blocks:
        graph.tap("synchroniser", "watch_synchroniser", TerminalTap())
    if "pulse" in graph.blocks:
        graph.tap(array_output(graph), "watch_pulse", ArrayTap(profile.link.layout.samples_per_symbol))


def _title(profile: Profile) -> str:
    link = profile.link
    parts = [
        f"M = {link.antennas}",
        f"N = {link.size} {link.family}",
        "no code" if link.code == "none" else f"LDPC rate {link.code}",
        f"{link.pulse} pulse",
        f"{link.calibration} calibration",
    ]
    if profile.simulated:
        parts.append("simulated RF")
    return " · ".join(parts)


def _lacking() -> str | None:
    """The name of what the meeting place needs and this system does not have."""
    if find_spec("fcntl") is None:
        return "fcntl"
    return None if has_ipc() else "ipc sockets"


def _is_listening() -> bool:
    if not hasattr(os, "getuid"):
        return False
    place = meeting_place()
    # Path.exists would raise in another user's folder.
    return os.path.exists(place) and _is_private(place.parent) and _lacking() is None


def _is_private(folder: Path) -> bool:
    status = folder.lstat()
    return stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and not status.st_mode & 0o077
