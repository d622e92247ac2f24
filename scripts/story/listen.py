"""listen.py GROUP PORT [SOURCE]: joins as any player would, and prints an event for each packet, for a minute."""

import json
import signal
import socket
import sys

IP_ADD_SOURCE_MEMBERSHIP = 39

signal.alarm(60)
listener = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
listener.bind((sys.argv[1], int(sys.argv[2])))
request = b"".join(map(socket.inet_aton, [sys.argv[1], "0.0.0.0", *sys.argv[3:]]))
listener.setsockopt(socket.IPPROTO_IP, IP_ADD_SOURCE_MEMBERSHIP if sys.argv[3:] else socket.IP_ADD_MEMBERSHIP, request)
print("ready", file=sys.stderr, flush=True)
while True:
    print(json.dumps({"event": "packet", "sender": listener.recvfrom(1)[1][0]}), flush=True)
