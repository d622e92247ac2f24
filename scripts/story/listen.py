"""listen.py GROUP PORT: joins a group as any program would, and prints an event for each packet, for a minute."""

import json
import signal
import socket
import sys

signal.alarm(60)
listener = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
listener.bind((sys.argv[1], int(sys.argv[2])))
listener.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, socket.inet_aton(sys.argv[1]) + bytes(4))
print("ready", file=sys.stderr, flush=True)
while True:
    print(json.dumps({"event": "packet", "sender": listener.recvfrom(1)[1][0]}), flush=True)
