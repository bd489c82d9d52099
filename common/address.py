"""Where a central listens."""

import ipaddress
import re
from typing import NamedTuple

from common.errors import InputError

DEFAULT_PORT = 5770
LOOPBACK = "127.0.0.1"

_ADDRESS = re.compile(
    r"(?:tcp://)?(?:(?P<name>[A-Za-z0-9][\w.-]*)|\[(?P<ipv6>[0-9A-Fa-f:.]+)\])(?::(?P<port>\d{1,5}))?",
    re.ASCII,
)


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if self.is_ipv6 else f"{self.host}:{self.port}"

    @property
    def is_ipv6(self) -> bool:
        return ":" in self.host

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"


def parse_address(text: str) -> Address:
    match = _ADDRESS.fullmatch(text.strip())
    if not match or not 0 < (port := int(match["port"] or DEFAULT_PORT)) < 65536:
        raise InputError(f"{text!r} is not a central's address: write HOST, HOST:PORT or [IPV6]:PORT")
    return Address(match["name"] or match["ipv6"], port)
