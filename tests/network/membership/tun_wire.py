"""One end of a cable between two TUN devices: tun_wire.py DEVICE OWN-SOCKET PEER-SOCKET. It ends with its input."""

import contextlib
import fcntl
import os
import select
import socket
import struct
import sys

TUNSETIFF, IFF_TUN, IFF_NO_PI = 0x400454CA, 0x0001, 0x1000


def main(name: str, own: str, peer: str) -> None:
    device = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(device, TUNSETIFF, struct.pack("16sH22x", name.encode(), IFF_TUN | IFF_NO_PI))
    cable = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    cable.bind(own)
    print("ready", file=sys.stderr, flush=True)
    while 0 not in (readable := select.select([0, device, cable.fileno()], [], [])[0]):
        # Either end may be down, and then the packet is lost.
        with contextlib.suppress(OSError):
            if device in readable:
                cable.sendto(os.read(device, 65535), socket.MSG_DONTWAIT, peer)
            else:
                os.write(device, cable.recv(65535))


if __name__ == "__main__":
    main(*sys.argv[1:])
