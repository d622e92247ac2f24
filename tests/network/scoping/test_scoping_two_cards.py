"""Two joins to one channel, on two cards of one host."""

from harness import wait_until

NETWORK = "router r\nhost s h\nlink s r\nlan one r h\nlan two r h\n"


def test_each_join_gets_each_datagram_once(make_lab, family):
    lab = make_lab(NETWORK)
    host, channel = lab["h"], lab.channel("s", port=5004)
    files = {card: host.home / card for card in ("eth0", "eth1")}
    for card, file in files.items():
        host.scopecast("join", channel, "--interface", card, "-o", file)
    lab["s"].sender(lab.group(), 5004, size=100)
    wait_until(lambda: all(file.exists() and file.stat().st_size > 5000 for file in files.values()), "data on both")
    for file in files.values():
        content = file.read_bytes()
        datagrams = [content[start:start + 100] for start in range(0, 5000, 100)]
        assert len(set(datagrams)) == 50
