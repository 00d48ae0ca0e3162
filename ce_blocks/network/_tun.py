"""IP packets from and to a TUN device of Linux."""

import errno
import logging
import os
import re
import socket
import struct
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from ce_blocks.errors import LinkError
from ce_blocks.network._datagram_blocks import MOST_DATAGRAM_BYTES, DatagramSink, DatagramSource

_CLONE_DEVICE = "/dev/net/tun"
_COUNTERS = Path("/proc/net/dev")  # unlike /sys, it follows the process into a network namespace
_TX_DROPPED_COLUMN = 11

# From linux/if.h, if_tun.h and sockios.h.
_TUNSETIFF = 0x400454CA
_TUNGETIFF = 0x800454D2
_SIOCGIFFLAGS = 0x8913
_SIOCSIFFLAGS = 0x8914
_IFF_UP = 0x0001
_IFF_TUN = 0x0001
_IFF_PERSIST = 0x0800
_IFF_NO_PI = 0x1000
_IFREQ = struct.Struct("16sH22x")

_log = logging.getLogger("ce_blocks")


class TunDevice:
    """The network interface ``name``, whose IP packets a ``TunSource`` reads and a ``TunSink`` writes.

    Opening creates it, with an MTU of 1500, and brings it up. That takes the capability CAP_NET_ADMIN, and the device
    goes when it is closed. A persistent device that the user owns takes no privilege, and keeps its settings.
    """

    def __init__(self, name: str) -> None:
        if not re.fullmatch(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,14}", name):
            raise ValueError(f"a TUN device's name is 1 to 15 letters, digits, _, - or ., such as ce0, got {name!r}")
        self._name = name
        self._descriptor = -1
        self._dropped_before = 0
        self._dropped: int | None = None

    def open(self) -> None:
        """Open the device now, or raise ``ValueError``. Otherwise it is opened when the flowgraph starts.

        Call this first if the source and the sink are in different processes, as only one can open the device.
        """
        if self._descriptor >= 0:
            return
        with ExitStack() as undo:
            descriptor = _open_clone_device()
            undo.callback(os.close, descriptor)
            persistent = self._attach(descriptor)
            self._bring_up()
            undo.pop_all()
        self._descriptor = descriptor
        self._dropped_before = _tx_dropped(self._name) or 0
        advice = "" if persistent else f", once it has an address: `ip address add ADDRESS/24 dev {self._name}`"
        _log.info("carrying IP through %s%s", self._name, advice)

    def close(self) -> None:
        """Undo ``open``."""
        if self._descriptor >= 0:
            os.close(self._descriptor)
            self._descriptor = -1

    def _attach(self, descriptor: int) -> bool:
        """Returns whether the device is a persistent one."""
        name = self._name
        try:
            _control(descriptor, _TUNSETIFF, name, flags=_IFF_TUN | _IFF_NO_PI)
            return bool(_control(descriptor, _TUNGETIFF, name) & _IFF_PERSIST)
        except OSError as error:
            causes = {
                errno.EPERM: (
                    "it needs root or CAP_NET_ADMIN, unless root has made one that is yours: "
                    f"`sudo ip tuntap add {name} mode tun user $USER`"
                ),
                errno.EBUSY: "another program has it open",
                errno.EINVAL: "an interface of another kind has that name",
            }
            cause = causes.get(error.errno or 0, error.strerror)
            raise ValueError(f"cannot open the TUN device {name}: {cause}") from None

    def _bring_up(self) -> None:
        name = self._name
        try:
            with socket.socket(type=socket.SOCK_DGRAM) as handle:
                flags = _control(handle.fileno(), _SIOCGIFFLAGS, name)
                if not flags & _IFF_UP:
                    _control(handle.fileno(), _SIOCSIFFLAGS, name, flags=flags | _IFF_UP)
        except OSError as error:
            raise ValueError(f"cannot bring {name} up: {error.strerror}. Run `sudo ip link set {name} up`") from None

    def _overrun(self) -> int | None:
        if self._descriptor >= 0 and (dropped := _tx_dropped(self._name)) is not None:
            self._dropped = dropped - self._dropped_before
        return self._dropped


class TunSource(DatagramSource):
    """Out: a ``LinkDatagram`` for each IP packet that is routed to ``device``, until the flowgraph is stopped.

    The status has ``datagrams_read``, and ``datagrams_overrun``: the packets that found the device's queue full.
    """

    def __init__(self, device: TunDevice) -> None:
        self._device = device

    def before_start(self) -> None:
        self._device.open()

    def alarms(self) -> list[Any]:
        return [self._device._descriptor]

    def _read(self) -> bytes:
        try:
            return os.read(self._device._descriptor, MOST_DATAGRAM_BYTES)
        except OSError as error:
            if error.errno == errno.EBADFD:
                raise LinkError(f"the TUN device {self._device._name} has been deleted") from None
            raise

    def _overrun(self) -> int | None:
        return self._device._overrun()


class TunSink(DatagramSink):
    """In: ``LinkDatagram`` tags, each of which arrives at ``device`` as an IP packet. All other items are passed over.

    The status is as ``UdpSink``'s. A datagram is not written if it is no IP packet, or if the device is down.
    """

    def __init__(self, device: TunDevice) -> None:
        self._device = device

    def before_start(self) -> None:
        self._device.open()

    def _write(self, data: bytes) -> None:
        os.write(self._device._descriptor, data)


def _open_clone_device() -> int:
    if sys.platform != "linux":
        raise ValueError(f"a TUN device needs Linux, and this is {sys.platform}: carry datagrams over UDP instead")
    try:
        return os.open(_CLONE_DEVICE, os.O_RDWR | os.O_NONBLOCK)
    except PermissionError:
        raise ValueError(
            f"a TUN device needs access to {_CLONE_DEVICE}, which is denied, and CAP_NET_ADMIN: run as root"
        ) from None
    except OSError as error:
        raise ValueError(
            f"a TUN device needs {_CLONE_DEVICE}: {error.strerror}. Run `modprobe tun` as root, "
            f"or start a container with `--device {_CLONE_DEVICE} --cap-add NET_ADMIN`"
        ) from None


def _control(descriptor: int, request: int, name: str, flags: int = 0) -> int:
    """Make a request about an interface, and return the flags in the answer."""
    try:
        import fcntl
    except ImportError:
        raise ValueError("a TUN device needs Python's module fcntl, which this system lacks") from None
    _, answer = _IFREQ.unpack(fcntl.ioctl(descriptor, request, _IFREQ.pack(name.encode(), flags)))
    return answer


def _tx_dropped(name: str) -> int | None:
    with suppress(OSError):
        for line in _COUNTERS.read_text(errors="replace").splitlines():
            interface, _, counters = line.partition(":")
            if interface.strip() == name:
                return int(counters.split()[_TX_DROPPED_COLUMN])
    return None
