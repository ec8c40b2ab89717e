"""Where the bus may be reached. Beyond this machine, only with keys."""

import re
from contextlib import suppress
from ipaddress import ip_address

from ..core.errors import InputError

ANY_LOOPBACK_PORT = "127.0.0.1:0"
_MOST_PORT = 65535


def endpoint(address: str, has_keys: bool) -> str:
    """Return HOST:PORT as ZeroMQ spells it. Port 0 is any that is free."""
    parts = re.fullmatch(r"(?:tcp://)?([\w.*-]+|\[[\da-fA-F:.]+\]):(\d{1,5})", address, re.ASCII)
    if not parts or int(parts[2]) > _MOST_PORT:
        raise InputError(f"'{address}' is no address. Write HOST:PORT, such as 127.0.0.1:5757.")
    host = "127.0.0.1" if parts[1].lower() == "localhost" else parts[1]
    if not (has_keys or _is_loopback(host)):
        raise InputError(
            f"{address} is not on loopback, so the bus must be encrypted. Make keys with "
            "`gridbazaar keys`, and give their folder as --keys."
        )
    return f"tcp://{host}:{int(parts[2]) or '*'}"


def _is_loopback(host: str) -> bool:
    """A name does not count, since it may resolve to anything."""
    with suppress(ValueError):
        return ip_address(host.strip("[]")).is_loopback
    return False
