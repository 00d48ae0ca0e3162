"""UDP addresses, as a user writes them."""

import ipaddress
import re
import socket
from dataclasses import dataclass
from typing import Any

_LOOPBACK = "127.0.0.1"
_FORM = re.compile(r"(?:(?:\[(?P<ipv6>[^\[\]]*:[^\[\]]*)\]|(?P<host>[\w.-]*)):)?(?P<port>[0-9]{1,5})")


@dataclass(frozen=True)
class Address:
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def ip(self) -> ipaddress.IPv4Address | ipaddress.IPv6Address:
        """For an address that a socket gave. An IPv4 address in IPv6 form comes out as IPv4."""
        ip = ipaddress.ip_address(self.host)
        return getattr(ip, "ipv4_mapped", None) or ip

    def resolve(self) -> tuple[socket.AddressFamily, Any]:
        """The family, and what ``bind`` and ``connect`` take. A name with both kinds of address stands for IPv4."""
        try:
            found = socket.getaddrinfo(self.host, self.port, type=socket.SOCK_DGRAM)
        except (OSError, UnicodeError) as error:
            raise ValueError(f"cannot find the address of {self.host!r}: {error}") from None
        family, _, _, _, place = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        return family, place


def parse_address(text: str) -> Address:
    """
    >>> [str(parse_address(text)) for text in ("5000", ":5000", "10.0.0.2:5000", "[::1]:5000")]
    ['127.0.0.1:5000', '127.0.0.1:5000', '10.0.0.2:5000', '[::1]:5000']
    """
    parts = _FORM.fullmatch(text)
    if parts is None or int(parts["port"]) > 65535:
        raise ValueError(f"a UDP address is PORT, HOST:PORT or [IPv6]:PORT, with a port up to 65535, got {text!r}")
    return Address(host=parts["ipv6"] or parts["host"] or _LOOPBACK, port=int(parts["port"]))


def address_of(place: Any) -> Address:
    """From what a socket calls an address."""
    return Address(host=place[0], port=place[1])
