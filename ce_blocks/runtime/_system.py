"""Whether this system has what a flowgraph's processes need."""

import os
import tempfile

import zmq

from ce_blocks.errors import LinkError
from ce_blocks.signals import signals_held

_LONGEST_FOLDER = 70  # a socket's whole path must fit in about 100 bytes


def lacking(needs_ipc: bool) -> str | None:
    """The name of what processes need and this system does not have, or None if it has everything."""
    if not hasattr(os, "fork"):
        return "fork"
    if needs_ipc and not has_ipc():
        return "ipc sockets"
    return None


def require_processes(purpose: str) -> None:
    if lack := lacking(needs_ipc=True):
        raise LinkError(f"{purpose} needs processes, and this system has no {lack}")


def has_ipc() -> bool:
    """It tries one, because a file system or a sandbox may refuse what ZeroMQ was built with."""
    if not zmq.has("ipc"):
        return False
    with signals_held(), socket_folder() as folder, zmq.Context() as context, context.socket(zmq.PULL) as socket:
        try:
            socket.bind(f"ipc://{folder}/trial")
        except zmq.ZMQError:
            return False
    return True


def socket_folder() -> tempfile.TemporaryDirectory[str]:
    """A private folder for ipc sockets."""
    short_enough = len(os.fsencode(tempfile.gettempdir())) <= _LONGEST_FOLDER
    return tempfile.TemporaryDirectory(prefix="ce-blocks-", dir=None if short_enough else "/tmp")
