"""The web server's socket. It is bound first, so that the group can be told its address."""

import ipaddress
import os
import socket
from typing import Final

from riskfuse.errors import RiskfuseError

DEFAULT_PORT: Final = 6066


def listen(host: str, port: int | None) -> socket.socket:
    """Binds the port. If none is given, tries the default and then any free one."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, DEFAULT_PORT if port is None else port), family=family)
    except (OSError, OverflowError) as error:
        if port is None:
            return listen(host, 0)
        number = getattr(error, "errno", None) or 0
        cause = os.strerror(number) if number > 0 else str(error)
        raise RiskfuseError(f"cannot listen on {host} port {port}: {cause}") from None


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    if ipaddress.ip_address(host).is_unspecified:
        host = socket.gethostname()
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
