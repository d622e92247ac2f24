"""What network tests, browser tests and benchmarks share: labs, processes, traffic and waiting."""

from .capture import Capture, Packet
from .environment import REPOSITORY, endpoint, example, program, skip
from .lab import Interface, Lab, Link, Node
from .oracle import Oracle
from .process import Process, Runner
from .scene import Scene
from .traffic import Receiver, Sender
from .waiting import DEADLINE, holds_for, wait_until

__all__ = [
    "Capture", "DEADLINE", "Interface", "Lab", "Link", "Node", "Oracle", "Packet", "Process",
    "REPOSITORY", "Receiver", "Runner", "Scene", "Sender", "endpoint", "example", "holds_for",
    "program", "skip", "wait_until",
]
