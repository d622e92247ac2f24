"""A state file of each released format still opens whole.

released/N.db was written by the release with format N, and N.json holds what that release's commands printed of it.
Neither ever changes. A later version may print more.
"""

import json
import shutil
import sqlite3
from contextlib import closing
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


def test_a_released_state_keeps_its_raised_hand_and_logs_no_old_expiry(make_lab, tmp_path):
    state = shutil.copy(RELEASED / "5.db", tmp_path)
    with closing(sqlite3.connect(state)) as file:
        file.executescript("UPDATE session_people SET hand = 1 WHERE name = 'Zoë';"
                           "UPDATE session_tickets SET expires = 1000 WHERE id = 2")
    host = host_with(make_lab(NETWORK, routers=[]), state)
    member = host.json("session", "members", "talk")["members"][0]
    assert (member["name"], member["hand"], member["muted"]) == ("Zoë", True, False)
    assert member["hand_since"] >= member["since"]
    assert "expire" not in [line["action"] for line in host.json("session", "audit", "talk")["audit"]]
