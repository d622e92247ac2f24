"""A terminal for a program in the lab."""

import fcntl
import os
import pty
import select
import struct
import subprocess
import termios

import pyte

from .lab import Node
from .waiting import wait_until


class Terminal:
    """A shell with job control on a terminal of 60 columns, whose screen a terminal emulator keeps."""

    def __init__(self, node: Node, script: str) -> None:
        self.keyboard, self.device = pty.openpty()
        fcntl.ioctl(self.device, termios.TIOCSWINSZ, struct.pack("4H", 40, 60, 0, 0))
        self.screen = pyte.Screen(60, 40)
        self.stream = pyte.ByteStream(self.screen)
        self.shell = subprocess.Popen(node.command("setsid", "-wc", "bash", "-mc", script, env={"TERM": "xterm"}),
                                      stdin=self.device, stdout=self.device, stderr=self.device, env=node.environment)
        node.lab.keep(self)

    def type(self, keys: str) -> None:
        os.write(self.keyboard, keys.encode())

    def rows(self) -> list[str]:
        while select.select([self.keyboard], [], [], 0)[0]:
            self.stream.feed(os.read(self.keyboard, 65536))
        return [row.rstrip() for row in self.screen.display if row.strip()]

    def wait(self, text: str) -> None:
        wait_until(lambda: text in "".join(row.ljust(60) for row in self.rows()), f"'{text}' on the screen")

    def wait_last(self, *rows: str) -> None:
        wait_until(lambda: self.rows()[-len(rows):] == list(rows), f"the screen to end in {rows}")

    def close(self) -> None:
        os.close(self.keyboard)
        os.close(self.device)
        self.shell.wait(5)
