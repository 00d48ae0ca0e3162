"""A flowgraph spread over hosts. Each runs the same command, and their launchers keep in touch."""

import hashlib
import ipaddress
import json
import logging
import time
from dataclasses import dataclass
from typing import Any

import zmq

from ce_blocks.errors import BlockError
from ce_blocks.runtime import wire
from ce_blocks.runtime.graph import Flowgraph
from ce_blocks.runtime.keys import Key

_BEAT_SECONDS = 0.2
_SILENCE_SECONDS = 3.0


@dataclass(frozen=True)
class Hosts:
    """Where the blocks of a flowgraph run, when it is spread over several hosts.

    ``here`` is the name of this host, and ``addresses`` maps each host's name to its IPv4 address. ``homes`` maps a
    block to its host, which is by default the first. The launchers listen on ``first_port`` and the ports after it, one
    each, and the links on those that follow. An address beyond loopback needs a ``key``, unless ``insecure`` is set.
    """

    here: str
    addresses: dict[str, str]
    homes: dict[str, str]
    first_port: int = 5600
    key: Key | None = None
    insecure: bool = False

    def __post_init__(self) -> None:
        if self.here not in self.addresses:
            raise ValueError(f"--host must be one of {', '.join(self.addresses)}, got {self.here!r}")
        beyond = [address for address in self.addresses.values() if not ipaddress.IPv4Address(address).is_loopback]
        if beyond and self.key is None and not self.insecure:
            raise ValueError(
                f"{beyond[0]} is beyond loopback, so the links need a key: make one with `ce-blocks keys` and "
                "set runtime.key_file, or set runtime.insecure = true"
            )

    def home(self, block: str) -> str:
        return self.homes.get(block) or next(iter(self.addresses))

    def link_endpoint(self, index: int, target: str) -> str:
        port = self.first_port + len(self.addresses) + index
        return f"tcp://{self.addresses[self.home(target)]}:{port}"

    def launcher_endpoint(self, host: str) -> str:
        port = self.first_port + list(self.addresses).index(host)
        return f"tcp://{self.addresses[host]}:{port}"

    def context(self) -> zmq.Context:
        context = zmq.Context()
        if self.key is not None:
            self.key.admit_only_this(context)
        return context

    def open(self, socket: zmq.Socket, endpoint: str, bind: bool) -> None:
        if self.key is not None:
            self.key.secure(socket, server=bind)
        socket.maxmsgsize = wire.MOST_PART_BYTES
        try:
            if bind:
                socket.bind(endpoint)
            else:
                socket.connect(endpoint)
        except zmq.ZMQError as error:
            cause = zmq.strerror(error.errno or 0)
            raise BlockError(f"host {self.here}", f"cannot listen on {endpoint}: {cause}") from None


class Peers:
    """The other launchers. Each sends a beat with its results so far, so all end together and know the whole result."""

    def __init__(self, hosts: Hosts, graph: Flowgraph) -> None:
        self._hosts = hosts
        self._here = hosts.here
        self._context = hosts.context()
        self._inbox = self._context.socket(zmq.PULL)
        self._others = {host: self._dial(host) for host in hosts.addresses if host != hosts.here}
        self._reached = dict.fromkeys(self._others, time.monotonic())
        shape = [(link.source, link.target, link.port, hosts.home(link.target)) for link in graph.links]
        self._shape = hashlib.sha256(json.dumps(shape).encode()).hexdigest()
        self._heard: dict[str, float] = {}
        self._finished: set[str] = set()
        self._next_beat = 0.0
        self._complain_at = time.monotonic() + _SILENCE_SECONDS
        try:
            hosts.open(self._inbox, hosts.launcher_endpoint(hosts.here), bind=True)
        except BlockError:
            self.close()
            raise

    @property
    def all_heard(self) -> bool:
        return len(self._heard) == len(self._others)

    def exchange(self, results: dict[str, Any] | None) -> dict[str, Any]:
        """Send a beat, with this host's results once it has them all, and return those that others have sent."""
        now = time.monotonic()
        if now >= self._next_beat:
            self._next_beat = now + _BEAT_SECONDS
            self.tell({"results": results})
        theirs = self._read_beats(now)
        for host in self._others.keys() - self._finished:
            if now - self._heard.get(host, now) > _SILENCE_SECONDS:
                raise BlockError(f"host {host}", f"silent for {_SILENCE_SECONDS:g} s")
        if not self.all_heard and now >= self._complain_at:
            self._complain_at = now + 10 * _SILENCE_SECONDS
            absent = ", ".join(self._others.keys() - self._heard.keys())
            logging.getLogger("ce_blocks").info("waiting for host %s, which needs the same profile and key", absent)
        return theirs

    def tell(self, content: dict[str, Any]) -> None:
        message = json.dumps({"host": self._here, "shape": self._shape} | content).encode()
        for host, socket in self._others.items():
            if socket.poll(0, zmq.POLLOUT):
                socket.send(message)
            elif time.monotonic() - self._reached[host] < 1:
                continue
            else:  # ZeroMQ gives an address up for good once it has met the wrong key there
                socket.close(linger=0)
                self._others[host] = self._dial(host)
            self._reached[host] = time.monotonic()

    def _read_beats(self, now: float) -> dict[str, Any]:
        """Returns the results that came with them."""
        theirs: dict[str, Any] = {}
        while self._inbox.poll(0):
            beat = self._beat_in(self._inbox.recv())
            if beat is None:
                logging.getLogger("ce_blocks").warning("host %s refused a message that no launcher sent", self._here)
                continue
            host = beat["host"]
            if beat.get("failure"):
                raise BlockError(f"host {host}", beat["failure"])
            if beat["shape"] != self._shape:
                raise BlockError(f"host {host}", "runs another flowgraph: give every host the same command")
            self._heard[host] = now
            if beat.get("results") is not None:
                self._finished.add(host)
                theirs |= beat["results"]
        return theirs

    def _beat_in(self, message: bytes) -> dict[str, Any] | None:
        try:
            beat = json.loads(message)
            return beat if beat["host"] in self._others and "shape" in beat else None
        except (ValueError, LookupError, TypeError, RecursionError):
            return None

    def _dial(self, host: str) -> zmq.Socket:
        socket: zmq.Socket = self._context.socket(zmq.PUSH)
        socket.immediate = True
        self._hosts.open(socket, self._hosts.launcher_endpoint(host), bind=False)
        return socket

    def close(self) -> None:
        for socket in (self._inbox, *self._others.values()):
            socket.close(linger=1000)
        self._context.term()
