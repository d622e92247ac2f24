"""Sockets that live in a lab's namespace while the test, outside it, reads and writes them."""

import ctypes
import os
import socket
import subprocess
import sys

from .process import Runner

CLONE_NEWNET = 0x40000000
SO_RCVBUFFORCE = 33

_LIBC = ctypes.CDLL(None, use_errno=True)

_HAND_OVER = """
import socket, sys
made = socket.socket(*map(int, sys.argv[1:]))
socket.send_fds(socket.socket(fileno=0), [b"."], [made.fileno()])
"""


def _enter(descriptor: int) -> None:
    if _LIBC.setns(descriptor, CLONE_NEWNET) != 0:
        raise OSError(ctypes.get_errno(), "cannot enter a network namespace")


def open_socket(runner: Runner, namespace: str, family: int, kind: int, protocol: int) -> socket.socket:
    """Root visits the namespace in this thread. Others cannot, so a process inside hands the socket over."""
    if os.geteuid() != 0:
        ours, theirs = socket.socketpair()
        with ours, theirs:
            command = runner.command(sys.executable, "-Sc", _HAND_OVER, int(family), int(kind), int(protocol))
            subprocess.run(command, env=runner.environment, stdin=theirs, check=True)
            return socket.socket(fileno=socket.recv_fds(ours, 1, 1)[1][0])
    with open("/proc/thread-self/ns/net") as here, open(namespace) as there:
        _enter(there.fileno())
        try:
            return socket.socket(family, kind, protocol)
        finally:
            _enter(here.fileno())


def enlarge_buffer(sock: socket.socket) -> None:
    """So that a reader which is slow to be scheduled loses nothing."""
    try:
        sock.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 16 << 20)
    except PermissionError:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 16 << 20)
