"""What the router's tests share: small networks, its channel table, and links made while it runs."""

import os
import socket
import subprocess

from harness import Receiver, Sender, skip, wait_until

ONE_ROUTER = "router a\nhost s h\nlink s a\nlink a h\n"
CHAIN = "router a b\nhost s h\nlink s a\nlink a b\nlink b h\n"
FORK = CHAIN + "host other\nlink a other\n"


def status(router):
    return router.json("status", "router")["daemons"][0]


def channel_row(router, channel):
    return next((row for row in status(router)["channels"] if row["channel"] == channel), None)


def wait_log(router, text, count=1):
    wait_until(lambda: router.router_log.count(text) >= count, f"{router.name} to log {text!r}")


def stream(lab, source="s", receiver="h", number=1):
    """A channel that is known to be arriving."""
    listener = lab[receiver].receiver(lab.group(number), source=lab[source])
    sender = lab[source].sender(lab.group(number))
    listener.wait()
    return sender, listener


def ip(node, *commands):
    node.run("ip", f"-{node.lab.family}", "-batch", "-", input="".join(f"{command}\n" for command in commands))


def address(lab, subnet, host, length=False):
    """In subnets that the lab does not use."""
    if lab.family == 4:
        return f"10.200.{subnet}.{host}" + "/24" * length
    return f"fd20:{subnet}::{host}" + "/64" * length


def add_cables(first, second, names, up=True):
    """Veth pairs without addresses, whose two ends have the same name."""
    if os.geteuid() != 0:
        skip("only root can reach into two of a lab's namespaces")
    commands = "".join(f"link add {name} type veth peer name {name} netns {second.namespace}\n" for name in names)
    subprocess.run(["nsenter", f"--net={first.namespace}", "ip", "-batch", "-"], input=commands, text=True, check=True)
    for node in (first, second) if up else ():
        ip(node, *(f"link set {name} up" for name in names))


def index_of(node, name):
    return int(node.run("ip", "-oneline", "link", "show", name).stdout.split(":")[0])


def receiver_on(node, index, group, source):
    sock = node.socket()
    sock.setsockopt(socket.SOL_SOCKET, 62, index)  # SO_BINDTOIFINDEX
    receiver = node.lab.keep(Receiver(sock, index, group, 5004, source))
    receiver.join()
    return receiver


def sender_from(node, index, group, source):
    sock = node.socket()
    sock.bind((source, 0))
    sender = node.lab.keep(Sender(sock, index, group, 5004, 100, 64))
    sender.start(200)
    return sender


def settled(receiver, count=40):
    """Whether a fresh stretch of the stream comes with no duplicate."""
    receiver.clear()
    receiver.wait(count)
    return receiver.duplicates() == 0
