"""An endpoint as a user writes it, ADDRESS[,OPTION...], and the socket behind it."""

import logging
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import zmq

from ce_blocks.errors import LinkError
from ce_blocks.radios.zeromq import MOST_REPLY, is_local, items_requested
from ce_blocks.runtime.keys import read_key
from ce_blocks.settings import suggestion

MOST_MESSAGE_BYTES = 1 << 26

# A DEALER and a ROUTER stand in for REQ and REP, as they can go on when the other side restarts.
_RECEIVERS = {"pull": zmq.PULL, "sub": zmq.SUB, "req": zmq.DEALER}
_SENDERS = {"push": zmq.PUSH, "pub": zmq.XPUB, "rep": zmq.ROUTER}
_PARTNERS = {"pull": "PUSH", "sub": "PUB", "req": "REP", "push": "PULL", "pub": "SUB", "rep": "REQ"}
_FLAGS = ("bind", "connect", "tags", "messages", "native", "old-pmt", "insecure")
_RETRY_S = 1.0
_COMPLAIN_AFTER_S = 2.0
_COMPLAIN_AGAIN_S = 30.0
_log = logging.getLogger("ce_blocks")


@dataclass(frozen=True)
class Endpoint:
    address: str
    pattern: str
    flags: frozenset[str]
    key: bytes
    curve: str | None

    @classmethod
    def parse(cls, text: str, sends: bool) -> "Endpoint":
        """As in GNU Radio, what sends binds, what receives connects, and tags are off.

        >>> Endpoint.parse("tcp://127.0.0.1:5555,sub,key=rx,tags", sends=False).pattern
        'sub'
        """
        address, *options = (part.strip() for part in text.split(","))
        patterns = tuple(_SENDERS if sends else _RECEIVERS)
        named = dict(option.split("=", 1) for option in options if "=" in option)
        words = [option for option in options if "=" not in option]
        if not address.startswith(("tcp://", "ipc://")):
            raise ValueError(f"an endpoint starts with tcp:// or ipc://, as in tcp://127.0.0.1:5555, got {text!r}")
        _check_known(text, words, choices=patterns + _FLAGS)
        _check_known(text, named, choices=("key", "curve"))
        for rivals in (patterns, ("bind", "connect"), ("tags", "messages", "native")):
            both = [word for word in rivals if word in words]
            if len(both) > 1:
                raise ValueError(f"{text!r} has both {both[0]} and {both[1]}")
        pattern = next((word for word in words if word in patterns), patterns[0])
        flags = frozenset(words)
        if sends and "connect" not in flags:
            flags |= {"bind"}
        if "key" in named and pattern not in ("pub", "sub"):
            raise ValueError(f"{text!r}: only pub and sub have a key")
        if "native" in flags and pattern != patterns[0]:
            raise ValueError(f"{text!r}: native goes over push and pull")
        if "bind" in flags and not is_local(address) and "insecure" not in flags and "curve" not in named:
            raise ValueError(f"{address} is beyond loopback: add ,curve=KEY_FILE, or ,insecure to let anyone in")
        return cls(address, pattern, flags, key=named.get("key", "").encode(), curve=named.get("curve"))


def _check_known(text: str, words: Iterable[str], choices: tuple[str, ...]) -> None:
    for word in words:
        if word not in choices:
            raise ValueError(f"{text!r}: this end takes {', '.join(choices)}, got {word!r}{suggestion(word, choices)}")


class _Socket:
    def __init__(self, name: str, endpoint: Endpoint) -> None:
        self.name = name
        self.endpoint = endpoint
        self._context = zmq.Context()
        self.socket: zmq.Socket = self._context.socket((_RECEIVERS | _SENDERS)[endpoint.pattern])
        self.socket.maxmsgsize = MOST_MESSAGE_BYTES
        self.socket.hwm = 64
        binds = "bind" in endpoint.flags
        if endpoint.curve is not None:
            key = read_key(endpoint.curve)
            key.admit_only_this(self._context)
            key.secure(self.socket, server=binds)
        if endpoint.pattern == "sub":
            self.socket.subscribe(endpoint.key)
        elif endpoint.pattern == "pub":
            self.socket.xpub_nodrop = True  # so that what is dropped can be counted
        elif endpoint.pattern == "rep":
            self.socket.router_mandatory = True
        # A sender then knows that nobody is there. A receiver would lose what it has not read when its peer exits.
        self.socket.immediate = endpoint.pattern in _SENDERS
        attach = self.socket.bind if binds else self.socket.connect
        try:
            attach(endpoint.address)
        except zmq.ZMQError as error:
            self.close()
            raise LinkError(f"{name} cannot use {endpoint.address}: {zmq.strerror(error.errno or 0)}") from None
        self.moved()

    def moved(self) -> None:
        self._complain_at = time.monotonic() + _COMPLAIN_AFTER_S

    def say_if_waiting(self) -> None:
        if time.monotonic() >= self._complain_at:
            self._complain_at = time.monotonic() + _COMPLAIN_AGAIN_S
            _log.info("%s is waiting for %s", self.name, self._awaited())

    def _awaited(self) -> str:
        endpoint = self.endpoint
        peer = f"a {_PARTNERS[endpoint.pattern]}"
        if endpoint.key:
            peer += f" with the key {endpoint.key.decode()!r}"
        verb = "connects to" if "bind" in endpoint.flags else "binds"
        advice = "; restart one that was running before this block" if endpoint.pattern == "rep" else ""
        return f"{peer} that {verb} {endpoint.address}{advice}"

    def close(self) -> None:
        self.socket.close(linger=1000 if self.endpoint.pattern in _SENDERS else 0)
        self._context.term()


class Receiver(_Socket):
    _asked_at = -_RETRY_S
    _has_heard = False

    def receive(self, request: int) -> list[bytes] | None:
        """The parts of the next message, if there is one. A REQ asks for ``request`` items."""
        if self.endpoint.pattern == "req" and time.monotonic() - self._asked_at > _RETRY_S:
            with suppress(zmq.Again):
                self.socket.send_multipart([b"", request.to_bytes(4, "little")], zmq.DONTWAIT)
                self._asked_at = time.monotonic()
        if not self.socket.poll(0):
            return None
        parts = self.socket.recv_multipart()
        self._asked_at = -_RETRY_S
        self._has_heard = True
        self.moved()
        if self.endpoint.key and len(parts) < 2:
            raise ValueError("it has no key part: give the sender the same key, or take key= off this endpoint")
        if self.endpoint.pattern == "sub" and not self.endpoint.key and len(parts) > 1:
            raise ValueError(f"it starts with a key part, {parts[0][:40]!r}: add ,key= with that key to this endpoint")
        return parts[1:] if self.endpoint.key or self.endpoint.pattern == "req" else parts

    def _awaited(self) -> str:
        return f"more from {self.endpoint.address}" if self._has_heard else super()._awaited()


class Sender(_Socket):
    _subscribed = False

    def __init__(self, name: str, endpoint: Endpoint) -> None:
        super().__init__(name, endpoint)
        self._envelope: list[bytes] = []
        self._topics: set[bytes] = set()

    def room(self) -> int:
        """How many items may be sent now. A PUB waits for its first subscriber, and never after."""
        pattern = self.endpoint.pattern
        if pattern == "push":
            return MOST_REPLY if self.socket.poll(0, zmq.POLLOUT) else 0
        if pattern == "pub":
            self._follow_subscriptions()
            return MOST_REPLY if self._subscribed else 0
        if not self.socket.poll(0):
            return 0
        *self._envelope, request = self.socket.recv_multipart()
        return items_requested(request)

    def send(self, parts: list[bytes]) -> bool:
        """After ``room``.

        False if it did not go: a PUB's subscriber is behind or gone, or whoever asked a REP has gone.
        """
        if self.endpoint.key:
            parts = [self.endpoint.key, *parts]
        try:
            self.socket.send_multipart(self._envelope + parts, zmq.DONTWAIT)
        except zmq.ZMQError:
            return False
        self.moved()
        return self.endpoint.pattern != "pub" or bool(self._topics)

    def _follow_subscriptions(self) -> None:
        while self.socket.poll(0):
            change = self.socket.recv()
            topic = change[1:]
            if change[:1] == b"\x01":  # it has gained its first subscriber
                self._topics.add(topic)
                self._subscribed = True
            else:  # it has lost its last
                self._topics.discard(topic)
