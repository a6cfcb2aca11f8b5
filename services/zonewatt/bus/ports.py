"""Taking a TCP port, with a plain message if it cannot be had."""

import errno
import os
import socket

from zonewatt.errors import InputError


def listen(host: str, port: int, flag: str) -> socket.socket:
    """A listening socket. `flag` is the option that chooses the port; 0 takes any that is free."""
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise InputError(f"port {port} is already in use; choose another with {flag}") from error
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such host"
        raise InputError(f"cannot listen on {host}, {flag} {port}: {cause}") from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
