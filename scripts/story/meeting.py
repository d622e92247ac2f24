"""A meeting in the lab, whose pages open in a browser outside it."""

import socket
import sys
from pathlib import Path
from urllib.parse import urlsplit

from cast import Cast
from stage import Stage

NAME = "lounge"
GUESTS_PORT = 8080


def open_window(stage: Stage, node: str, port: object) -> str:
    """An origin on this machine's loopback that leads to a port on the node's. A browser trusts it as it does HTTPS."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        stage.start(node, sys.executable, Path(__file__).with_name("relay.py"), port, stdin=listener.fileno())
        return f"http://127.0.0.1:{listener.getsockname()[1]}"


def own_page(stage: Stage, node: str, url: str) -> str:
    parts = urlsplit(url)
    return f"{open_window(stage, node, parts.port)}/#{parts.fragment}"


def hold(stage: Stage, cast: Cast) -> dict[str, str]:
    """Returns the URLs of the chair's page, a native member's, and the guests'."""
    meet = ("scopecast", "meet", "--no-browser", "--json", "--name")
    guests = ("--guests", f"127.0.0.1:{GUESTS_PORT}", "--guests-plain",
              "--guests-url", open_window(stage, cast.source, GUESTS_PORT))
    chair = stage.start(cast.source, *meet, "chair", NAME, "--admit", "auto", *guests).expect("ready")
    member = stage.start(cast.viewer, *meet, cast.viewer, chair["invitation"]).expect("ready")
    return {
        "A meeting, as a guest": chair["link"],
        "As its chair": own_page(stage, cast.source, chair["page"]),
        "As a member, by multicast": own_page(stage, cast.viewer, member["page"]),
    }
