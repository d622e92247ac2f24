"""A program that leaves its events unread."""

import re

from harness import wait_until
from harness.environment import PROGRAMS

SIZE, COUNT = 60_000, 600


def test_what_does_not_fit_the_queue_is_counted_where_it_is_missing(make_lab):
    lab = make_lab("host s h\nlink s h\n", routers=[])
    source, host = lab["s"], lab["h"]
    source.daemon("scopecast-source", lab.group())
    reader = host.spawn(PROGRAMS.parent / "bench" / "late_reader", lab.channel("s", port=5004))
    reader.wait_output("joined")
    sender = source.sender(lab.group(), 5004, size=SIZE, start=False)
    while sender.sent < COUNT:
        sender.send(20)
        wait_until(lambda: host.run("ss", "-Huan", "sport = :5004").stdout.split()[1] == "0", "an empty socket")
    reader.write("read\n")
    assert reader.wait() == 0
    lines = reader.stdout.splitlines()
    kept = lines.count(str(SIZE))
    assert 30 << 20 < kept * SIZE < 32 << 20
    assert re.match(rf"{COUNT - kept} datagrams .* dropped", lines[-1])
