"""A state file of each released format still opens whole.

released/N.db was written by the release with format N, and N.json holds what that release's commands printed of it.
Neither ever changes. A later version may print more.
"""

import json
import shutil
from pathlib import Path

import pytest

RELEASED = Path(__file__).parent / "released"
NETWORK = "router r\nhost s\nlink s r\n"


def trimmed(now, then):
    """`now`, without the fields that `then` lacks."""
    if isinstance(now, dict) and isinstance(then, dict):
        return {key: trimmed(now[key], then[key]) for key in then if key in now}
    if isinstance(now, list) and isinstance(then, list) and len(now) == len(then):
        return [trimmed(*pair) for pair in zip(now, then)]
    return now


def host_with(lab, state):
    host = lab["s"]
    shutil.copy(state, host.home / "state.db")
    (host.home / "source.conf").write_text("[history]\nkeep = 3650d\n")
    host.daemon("scopecast-source", lab.group(), "--config", host.home / "source.conf", "--http", "127.0.0.1:8080")
    host.daemon("scopecast-manager")
    return host


@pytest.mark.parametrize("state", sorted(RELEASED.glob("*.db")), ids=lambda path: path.stem)
def test_every_command_still_shows_what_the_release_stored(make_lab, state):
    host = host_with(make_lab(NETWORK, routers=[]), state)
    record = json.loads(state.with_suffix(".json").read_text())
    for command, then in record["printed"].items():
        assert trimmed(host.json(*command.split(), env={"SCOPECAST_TOKEN": record["token"]}), then) == then, command
