"""Finds a Dask cluster's scheduler and connects to it, without ever waiting for good."""

import asyncio
import json
import logging
import os
import re
import socket
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from distributed import Client

CONNECT_S = 5.0
_ADDRESS = re.compile(r"((tcp|tls|ws|wss|ucx)://)?[^\s/]+:(?P<port>\d{1,5})")


class ClusterError(OSError):
    """The cluster cannot do the job; the message says why."""


@contextmanager
def connected(cluster: object) -> Iterator["Client"]:
    """A client for a scheduler's address or file.

    The sweep itself reports a lost scheduler. Dask would add a traceback for a message that it was sending just then,
    and another when its attempt to reconnect is stopped.
    """
    client = _connect(_address(cluster))
    with _muted("distributed.batched"):
        try:
            yield client
        finally:
            with _muted("distributed.client"), suppress(OSError):
                client.close(timeout=CONNECT_S)


def _connect(address: str) -> "Client":
    from distributed import Client

    try:
        kind = in_background(lambda: asyncio.run(_kind_of_server(address))).result()
        if kind != "Scheduler":
            raise ValueError(f"it belongs to a Dask {kind}, not to the scheduler")
        return Client(address, timeout=CONNECT_S, set_as_default=False, name="ce-blocks-sweep")
    except OSError as error:
        raise ClusterError(f"no Dask scheduler answered at {address}: {_why_not(address)}") from error
    except (ValueError, TypeError, RuntimeError) as error:
        raise ValueError(f"cannot use the cluster address {address!r}: {error}") from error


@contextmanager
def _muted(name: str) -> Iterator[None]:
    log = logging.getLogger(name)
    was_disabled = log.disabled
    log.disabled = True
    try:
        yield
    finally:
        log.disabled = was_disabled


def in_background(call: Callable[[], Any]) -> Future:
    """Unlike an executor's thread, this one does not hold up the program's exit if the call never returns."""
    outcome: Future = Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return outcome


def _address(cluster: object) -> str:
    """Dask can read a scheduler file itself, but it waits for ever if there is none."""
    given = os.fspath(cluster) if isinstance(cluster, os.PathLike) else cluster
    if _is_address(given):
        return str(given)
    if not isinstance(given, str) or not os.path.isfile(given):
        raise ValueError(
            f"cluster must be a scheduler's address, such as tcp://host:8786, or a scheduler file that exists, "
            f"got {given!r}"
        )
    with suppress(ValueError, KeyError, TypeError, RecursionError):
        address = json.loads(Path(given).read_bytes())["address"]
        if _is_address(address):
            return address
    raise ValueError(f"{given!r} is not a Dask scheduler file: it must be JSON with the scheduler's address")


def _is_address(text: object) -> bool:
    found = _ADDRESS.fullmatch(text) if isinstance(text, str) else None
    return found is not None and 0 < int(found["port"]) < 1 << 16


async def _kind_of_server(address: str) -> str:
    """A ``Client`` would wait for ever on a port that is open and silent, so it is tried here first."""
    from distributed import Security, rpc

    connection_args = Security().get_connection_args("client")
    async with asyncio.timeout(CONNECT_S), rpc(address, connection_args=connection_args) as peer:
        identity = await peer.identity()
    return identity["type"]


def _why_not(address: str) -> str:
    """Dask retries until its time is up, whatever the cause. One plain connection shows the cause."""
    host, _, port = address.rpartition("://")[2].rpartition(":")
    try:
        socket.create_connection((host.strip("[]"), int(port)), timeout=CONNECT_S).close()
    except OSError as error:
        return error.strerror or str(error)
    return "the port is open, so check that it is the scheduler's own, and whether that needs tls://"
