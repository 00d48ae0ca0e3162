"""CURVE for the links between hosts. Every host holds the one key pair, and nothing else is let in."""

import json
import os
import stat
import threading
from pathlib import Path
from typing import NamedTuple

import zmq
from zmq.utils import z85

FORMAT = "ce-blocks key"
VERSION = 1
_KEY_BYTES = 32


class Key(NamedTuple):
    public: bytes
    secret: bytes

    def admit_only_this(self, context: zmq.Context) -> None:
        """Answer the context's authentication requests (ZAP), for as long as it lives."""
        handler = context.socket(zmq.REP)
        handler.bind("inproc://zeromq.zap.01")

        def answer() -> None:
            try:
                while True:
                    version, request, *_, mechanism, client = handler.recv_multipart()
                    known = mechanism == b"CURVE" and client == z85.decode(self.public)
                    handler.send_multipart([version, request, b"200" if known else b"400", b"", b"", b""])
            except zmq.ContextTerminated:
                handler.close(linger=0)

        threading.Thread(target=answer, daemon=True).start()

    def secure(self, socket: zmq.Socket, server: bool) -> None:
        socket.curve_publickey = self.public
        socket.curve_secretkey = self.secret
        if server:
            socket.curve_server = True
        else:
            socket.curve_serverkey = self.public


def write_key(path: str) -> None:
    """A new key, readable by its owner alone. An existing file is never replaced."""
    _, secret = zmq.curve_keypair()
    content = {"format": FORMAT, "version": VERSION, "secret": secret.decode()}
    try:
        with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            file.write(json.dumps(content) + "\n")
    except OSError as error:
        raise ValueError(f"cannot write {path!r}: {error.strerror}") from None


def read_key(path: str) -> Key:
    try:
        with Path(path).open("rb") as file:
            content = json.loads(file.read(4096))
            mode = os.fstat(file.fileno()).st_mode
        secret = content["secret"].encode()
        if content["format"] != FORMAT or content["version"] != VERSION or len(z85.decode(secret)) != _KEY_BYTES:
            raise ValueError
        key = Key(zmq.curve_public(secret), secret)
    except OSError as error:
        raise ValueError(f"cannot read the key file {path!r}: {error.strerror}") from None
    except (ValueError, LookupError, TypeError, AttributeError, zmq.ZMQError):
        raise ValueError(f"{path!r} is not a key file that `ce-blocks keys` wrote") from None
    has_permission_bits = hasattr(os, "getuid")  # Windows reports every file as open to all
    if has_permission_bits and mode & (stat.S_IRWXG | stat.S_IRWXO):
        raise ValueError(f"other users can reach the key file {path!r}: chmod 600 it")
    return key
