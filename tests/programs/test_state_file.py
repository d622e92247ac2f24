"""state.db under faults: a file that cannot be read is never overwritten, and the message says what to do."""

import json
import os
import pwd
import shutil
import sqlite3
import stat
from contextlib import closing

import pytest

from harness import skip

KEY = "ab" * 32


def execute(path, statement):
    with closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(statement).fetchall()


def needs_root():
    if os.geteuid() != 0:
        skip("changing user needs root")


def test_the_file_is_private_and_keeps_one_identity(local):
    key = local.json("key")
    assert local.json("key") == key
    assert key["key"].startswith(key["fingerprint"])
    assert stat.S_IMODE((local.home / "state.db").stat().st_mode) == 0o600
    assert execute(local.home / "state.db", "PRAGMA journal_mode") == [("wal",)]


def overwrite_with_noise(path):
    path.write_bytes(b"not a database " * 500)


def cut_short(path):
    path.write_bytes(path.read_bytes()[:5000])


def damage_the_tables(path):
    data = path.read_bytes()
    path.write_bytes(data[:4096] + b"\xff" * (len(data) - 4096))


def come_from_the_future(path):
    execute(path, "PRAGMA user_version = 9999")


def belong_to_another_program(path):
    path.unlink()
    execute(path, "CREATE TABLE recipes (name)")


@pytest.mark.parametrize("spoil, remedy", [
    (overwrite_with_noise, "restore a backup"),
    (cut_short, "restore a backup"),
    (damage_the_tables, "restore a backup"),
    (come_from_the_future, "newer Scopecast"),
    (belong_to_another_program, "another program's database"),
])
def test_a_file_that_cannot_be_read_is_left_as_it_is(local, spoil, remedy):
    path = local.home / "state.db"
    local.json("key")
    spoil(path)
    before = path.read_bytes()
    for command in (["key"], ["key", "pin", "192.0.2.1", KEY]):
        result = local.run("scopecast", *command, check=False)
        assert result.returncode == 1
        assert len(result.stderr.splitlines()) == 1
        assert str(path) in result.stderr and remedy in result.stderr
    assert path.read_bytes() == before


def test_a_read_only_folder_is_named_with_the_remedy(scene):
    user = "nobody" if os.geteuid() == 0 else None
    runner = scene.runner(user)
    runner.home.chmod(0o500)
    result = runner.run("scopecast", "key", user=user, check=False)
    assert result.returncode == 1
    assert "Permission denied" in result.stderr and "SCOPECAST_HOME" in result.stderr


def test_a_full_disk_refuses_a_change_and_loses_nothing(local):
    if local.run("unshare", "-Urm", "true", check=False).returncode != 0:
        skip("a small disk needs user namespaces")
    script = f"""
        mount -t tmpfs -o size=2m none "$SCOPECAST_HOME"
        scopecast key pin 192.0.2.1 {KEY} >/dev/null
        cat /dev/zero >"$SCOPECAST_HOME/filler" 2>/dev/null
        scopecast key pin 192.0.2.2 {KEY} && exit 1
        rm "$SCOPECAST_HOME/filler"
        scopecast key list --json
    """
    result = local.run("unshare", "-Urm", "sh", "-c", script)
    assert "free some space" in result.stderr
    assert json.loads(result.stdout) == {"pins": [{"address": "192.0.2.1", "key": KEY}]}


def test_programs_that_start_together_agree_and_lose_no_write(local):
    readers = [local.scopecast("key") for _ in range(8)]
    writers = [local.scopecast("key", "pin", f"192.0.2.{n}", KEY) for n in range(1, 9)]
    assert [process.wait() for process in readers + writers] == [0] * 16
    assert {process.events[0]["key"] for process in readers} == {local.json("key")["key"]}
    assert len(local.json("key", "list")["pins"]) == 8


def test_a_backup_restores_and_never_replaces_a_file(scene, local):
    key = local.json("key")
    copy = scene.folder / "copy.db"
    # An open connection keeps the pin in the WAL, where a plain copy of the file would miss it.
    with closing(sqlite3.connect(local.home / "state.db")) as daemon:
        daemon.execute("SELECT * FROM pins").fetchall()
        local.json("key", "pin", "192.0.2.1", KEY)
        local.json("backup", copy)
    assert stat.S_IMODE(copy.stat().st_mode) == 0o600
    assert "name a new file" in local.run("scopecast", "backup", copy, check=False).stderr

    restored = scene.runner()
    shutil.copy(copy, restored.home / "state.db")
    assert restored.json("key") == key
    assert restored.json("key", "list") == local.json("key", "list")
    assert restored.json("key", "forget", "192.0.2.1") == {"forgotten": "192.0.2.1"}
    assert restored.json("key", "list") == {"pins": []}


def test_what_root_makes_in_a_services_folder_is_the_services(scene):
    needs_root()
    runner = scene.runner("nobody")
    key = runner.json("key")
    assert {path.stat().st_uid for path in runner.home.iterdir()} == {pwd.getpwnam("nobody").pw_uid}
    assert runner.json("key", user="nobody") == key
