"""Wrong input to join, send, tree and the source gets one line and status 2, before any socket is opened."""

import pytest

CHANNEL = "192.0.2.1@232.1.1.1"


def assert_refused(result, words):
    assert result.returncode == 2, result.stderr
    assert result.stdout == ""
    assert len(result.stderr.splitlines()) == 1 and words in result.stderr


@pytest.mark.parametrize("arguments, words", [
    (f"join {CHANNEL} -J 3 -L 2", "J is above L"),
    (f"join {CHANNEL} -J inf -L 2", "J is above L"),
    (f"join {CHANNEL} -J -1", "inf"),
    (f"join {CHANNEL} -L 2.5", "whole number"),
    ("join 232.1.1.1", "@"),
    ("join 192.0.2.1@192.0.2.2", "192.0.2.2"),
    ("join 232.1.1.2@232.1.1.1", "232.1.1.2"),
    ("join 192.0.2.1@[ff3e::8000:1]", "IPv"),
    (f"join {CHANNEL}:70000", "70000"),
    (f"join {CHANNEL} -o out.ts", "port"),
    (f"join {CHANNEL} --max-loss 5", "port"),
    (f"join {CHANNEL}:5004 --max-loss 101", "percentage"),
    (f"join {CHANNEL}:5004 --to tcp://127.0.0.1:1", "udp://"),
    (f"join {CHANNEL}:5004 -o out.ts --to udp://127.0.0.1:1", "choose one"),
    (f"join {CHANNEL} --layer {CHANNEL}", "twice"),
    (f"join {CHANNEL} --layer 192.0.2.1@232.1.1.2,K=1", "max-loss="),
    (f"join {CHANNEL} --source-key 1234", "64 digits"),
    ("send 232.1.1.1", "port"),
    ("send 192.0.2.1:5004", "192.0.2.1"),
    ("send 232.1.1.1:5004 --rate fast", "fast"),
    ("send 232.1.1.1:5004 no-such-file", "no-such-file"),
    ("tree 192.0.2.1", "@"),
    ("tree --dot --json", "choose one"),
])
def test_a_wrong_command(local, arguments, words):
    assert_refused(local.run("scopecast", *arguments.split(), check=False), words)


@pytest.mark.parametrize("groups, config, words", [
    ([], "", "no group"),
    (["192.0.2.1"], "", "192.0.2.1"),
    ([], "[source]\ngroups = 232.1.1.1 224.0.0.5\n", "source.conf:2"),
    (["232.1.1.1"], "[source]\nalow = 1\n", "allow"),
    (["232.1.1.1"], "[link trunk]\ncost = 1\n", "address"),
    (["232.1.1.1"], "[link 192.0.2.1]\ncost = -3\n", "source.conf:2"),
])
def test_wrong_settings_for_the_source(local, tmp_path, groups, config, words):
    path = tmp_path / "source.conf"
    path.write_text(config)
    assert_refused(local.run("scopecast-source", *groups, "--check", "--config", path, check=False), words)
