"""Debian's FRR on a lab's router."""

import json
import os
import shutil
import socket
from pathlib import Path

from harness import wait_until


class Frr:
    """zebra and pimd, with PIM and IGMP on every interface and a short Hello timer. Debian 12 builds no pim6d."""

    def __init__(self, node):
        self.node = node
        self.name = f"{node.name}-{os.urandom(4).hex()}"
        self.folder = Path("/run/frr") / self.name
        self.folder.mkdir(parents=True)
        shutil.chown(self.folder, "frr", "frr")
        lines = " ip pim\n ip pim hello 2 30\n ip igmp\n"
        self._start("zebra", "")
        wait_until((self.folder / "zserv.api").exists, "zebra", 120)
        self._start("pimd", "".join(f"interface {own.name}\n{lines}!\n" for own in node.interfaces))

    def _start(self, daemon, config):
        path = self.folder / f"{daemon}.conf"
        path.write_text(config)
        self.node.spawn(f"/usr/lib/frr/{daemon}", "-P", 0, "-N", self.name, "-f", path, "--log", "stdout")

    def _ask(self, *commands):
        """As vtysh would. Returns the last answer, which is empty until the daemon listens."""
        answer = b""
        with socket.socket(socket.AF_UNIX) as vty:
            if vty.connect_ex(str(self.folder / "pimd.vty")) == 0:
                for command in commands:
                    vty.sendall(f"{command}\0".encode())
                    answer = b""
                    while b"\0" not in answer and (more := vty.recv(65536)):
                        answer += more
        return answer.partition(b"\0")[0]

    def show(self, what):
        answer = self._ask(f"show ip {what} json")
        return json.loads(answer) if answer.startswith(b"{") else {}

    def configure(self, line):
        assert self._ask("enable", "configure terminal", line) == b""

    def wait_for_neighbors(self):
        routers = sum(peer.kind == "router" for own in self.node.interfaces for peer in own.link.nodes)
        expected = routers - len(self.node.interfaces)

        def complete():
            found = self.show("pim neighbor")
            return found and sum(map(len, found.values())) == expected

        wait_until(complete, f"{self.node.name}'s neighbours", 60)


def run_frr(lab, *names):
    routers = [Frr(lab[name]) for name in names]
    for router in routers:
        router.wait_for_neighbors()
    return routers
