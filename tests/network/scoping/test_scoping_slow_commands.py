"""The status of a join whose command does not take all the data."""

import pytest

from harness import endpoint, wait_until

PORT = 5004


@pytest.mark.parametrize("script, status", [
    ("head -c 1000 >/dev/null; exec sleep 60", 1), ("exec sleep 60", 0), ("exec cat >/dev/null", 0),
], ids=["stalls", "never-reads", "keeps-up"])
def test_only_a_reader_that_loses_data_fails_the_join(make_lab, script, status):
    lab = make_lab("host s h\nlink s h\n", routers=[])
    source, host = lab["s"], lab["h"]
    source.daemon("scopecast-source", lab.group())
    join = host.spawn("scopecast", "join", lab.channel("s", port=PORT), "--", "sh", "-c", script)
    join.wait_output("Joined")
    (source.home / "film").write_bytes(bytes(300_000))
    source.scopecast("send", endpoint(lab.group(), PORT), "--rate", "20M", source.home / "film").expect("sent")
    wait_until(lambda: host.run("ss", "-Huan", f"sport = :{PORT}").stdout.split()[1] == "0", "an empty socket")
    assert join.stop() == status
    assert status == 0 or "did not take" in join.stderr
