"""`join` on hosts as people have them: two cards, slow readers, a busy state file, a source that starts late."""

import os
import signal
import sqlite3
import threading

import pytest

from harness import endpoint, holds_for, wait_until
from harness.environment import PROGRAMS

PORT = 5004

PAIR = """
host src a
link src a
"""

# The host has a card toward each router. Only `tv` carries multicast.
TWO_CARDS = """
router core tv office
host src a
link src core
link core tv
link core office
link office a
link tv a
"""


def pair(make_lab, groups=1):
    lab = make_lab(PAIR, routers=[])
    lab["src"].daemon("scopecast-source", *(lab.group(number + 1) for number in range(groups)))
    return lab


def send_file(lab, content, rate):
    original = lab["src"].home / "original"
    original.write_bytes(content)
    lab["src"].scopecast("send", endpoint(lab.group(), PORT), "--rate", rate, original).expect("sent")


def test_a_route_for_multicast_or_a_flag_chooses_the_card(make_lab, family):
    lab = make_lab(TWO_CARDS, routers=["core", "tv"])
    host, channel = lab["a"], lab.channel("src", port=PORT)
    tv, office = host.interface("tv"), host.interface("office")
    lab["src"].daemon("scopecast-source", lab.group())
    lab["src"].sender(lab.group(), PORT)
    host.run("ip", "route", "replace", lab["src"].address, "via", lab["office"].interface("a").address)
    saved = host.home / "saved"

    def gets_data(*flags):
        saved.write_bytes(b"")
        join = host.scopecast("join", channel, "-J", 9, "-o", saved, *flags)
        assert join.expect("joined")["mhc"] == 2  # from core to tv, and from tv to the host
        wait_until(lambda: saved.stat().st_size > 0, "data", timeout=10)
        return join

    def last_link_is_the_tv_routers():
        links = lab["src"].json("tree")["channels"][0]["links"]
        return lab["tv"].interface("a").address in [link["address"] for link in links]

    route = ["224.0.0.0/4"] if family == 4 else ["ff30::/12", "table", "local"]
    host.run("ip", "route", "add", *route, "dev", tv.name)
    routed = gets_data()
    assert last_link_is_the_tv_routers() and routed.stop() == 0
    no_gateway = host.scopecast("join", channel, "-J", 9, "--mode", "router")

    assert no_gateway.wait() == 5 and "needs a gateway on the interface" in no_gateway.stderr
    host.run("ip", "route", "replace", *route, "dev", office.name)
    starved = host.scopecast("join", channel, "-o", host.home / "empty")
    starved.wait_log(f"no data has come by {office.name} for 3 s; 'scopecast doctor {channel}'")
    # Only now: an IPv6 socket hears its group on any card that another socket has joined it on.
    named = gets_data("--interface", tv.name)
    assert named.stop() == 0 and named.stderr == ""
    unknown = host.run("scopecast", "join", channel, "--interface", "eth99", check=False)
    assert unknown.returncode == 2 and "no interface 'eth99'" in unknown.stderr


def test_silence_is_reported(make_lab):
    lab = pair(make_lab)
    reader = lab["a"].scopecast("join", lab.channel("src", port=PORT))
    holder = lab["a"].scopecast("join", lab.channel("src"))
    reader.wait_log("scopecast doctor", timeout=10)
    assert holder.stop() == 0 and holder.stderr == ""


def test_every_destination_gets_the_data(make_lab):
    lab = pair(make_lab)
    players = [lab["a"].socket(), lab["a"].socket()]
    flags = []
    for port, player in enumerate(players, 7000):
        player.bind((lab["a"].address, port))
        player.settimeout(10)
        flags += ["--to", f"udp://{endpoint(lab['a'].address, port)}"]
    lab["a"].scopecast("join", lab.channel("src", port=PORT), *flags).expect("joined")
    send_file(lab, b"news", "1M")
    assert [player.recv(99) for player in players] == [b"news", b"news"]


def test_a_second_value_wins_as_released_and_says_so(make_lab):
    lab = make_lab(PAIR, routers=[])
    one, two = lab["a"].home / "one", lab["a"].home / "two"
    join = lab["a"].scopecast("join", lab.channel("src", port=PORT), "-o", one, "-o", two)
    join.wait_log(f"'{two}' replaces '{one}'")
    wait_until(two.exists, "the second file")
    assert not one.exists()


def test_one_destination_given_twice_is_refused(make_lab):
    lab = make_lab(PAIR, routers=[])
    join = lab["a"].scopecast("join", lab.channel("src", port=PORT), *("--to", "127.0.0.1:7") * 2)
    assert join.wait(timeout=10) == 2 and "twice" in join.stderr


def record_to_a_stalled_reader(lab):
    pipe = lab["a"].home / "pipe"
    os.mkfifo(pipe)
    reader = lab.keep(open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb"))
    join = lab["a"].scopecast("join", lab.channel("src", port=PORT), "-o", pipe)
    join.expect("joined")
    os.set_blocking(reader.fileno(), True)
    return join, reader


def test_a_reader_that_stalls_loses_nothing(make_lab, rng):
    lab = pair(make_lab)
    join, reader = record_to_a_stalled_reader(lab)
    content = rng.randbytes(12_000_000)
    send_file(lab, content, "40M")
    taken = []
    reading = threading.Thread(target=lambda: taken.append(reader.read(len(content))), daemon=True)
    reading.start()
    reading.join(10)
    assert join.stop() == 0
    reading.join(10)
    assert len(taken[0]) == len(content) and taken == [content]


def test_what_a_reader_never_takes_is_reported(make_lab):
    lab = pair(make_lab)
    join, reader = record_to_a_stalled_reader(lab)
    send_file(lab, bytes(300_000), "40M")
    wait_until(lambda: lab["a"].run("ss", "-Huan", f"sport = :{PORT}").stdout.split()[1] == "0", "an empty socket")
    assert join.stop() == 1
    assert f"did not take {300_000 - len(reader.read())} bytes" in join.stderr


def test_what_the_kernel_drops_is_reported(make_lab):
    lab = pair(make_lab)
    join = lab["a"].scopecast("join", lab.channel("src", port=PORT), "-o", lab["a"].home / "saved")
    join.expect("joined")
    join.signal(signal.SIGSTOP)
    send_file(lab, bytes(12_000_000), "200M")
    join.signal(signal.SIGCONT)
    join.wait_log("were not read in time", timeout=10)
    assert join.stop() == 1


def test_a_destination_that_cannot_be_reached_is_reported(make_lab):
    lab = pair(make_lab)
    lab["a"].run("ip", "route", "add", "unreachable", "10.99.0.1")
    join = lab["a"].scopecast("join", lab.channel("src", port=PORT), "--to", "udp://10.99.0.1:7000")
    lab["src"].sender(lab.group(), PORT)
    join.wait_log("could not be passed on", timeout=10)


def test_a_duration_ends_the_join(make_lab):
    lab = pair(make_lab)
    join = lab["a"].scopecast("join", lab.channel("src"), "--duration", "300ms")
    assert join.wait() == 0 and [event["event"] for event in join.events] == ["joined", "left"]


def test_a_locked_state_file_holds_up_no_join_and_loses_no_pin(make_lab):
    lab = pair(make_lab)
    lab["a"].run("scopecast", "key")
    other = lab.keep(sqlite3.connect(lab["a"].home / "state.db", isolation_level=None))
    other.execute("BEGIN EXCLUSIVE")
    join = lab["a"].scopecast("join", lab.channel("src"), "-J", 5)
    join.expect("joined", timeout=8)
    join.wait_log("database is locked")
    other.execute("COMMIT")
    wait_until(lambda: other.execute("SELECT count(*) FROM pins").fetchall() == [(1,)], "the pin")


def test_wait_outlasts_a_source_that_starts_late(make_lab):
    lab = make_lab(PAIR, routers=[])
    join = lab["a"].scopecast("join", lab.channel("src"), "-J", 5, "--wait")
    join.expect("cost-unknown", reason="no-answer")
    lab["src"].daemon("scopecast-source", lab.group())
    join.expect("joined")
    assert join.stop() == 0


def test_this_hosts_firewall_is_not_blamed_on_the_source(make_lab):
    lab = pair(make_lab)
    lab["a"].nft("table inet wall { chain out { type filter hook output priority 0; udp dport 5099 drop; }; }")
    join = lab["a"].scopecast("join", lab.channel("src"), "-J", 5)
    assert join.wait() == 5 and "this host's firewall" in join.stderr


def test_a_source_that_is_heard_is_given_more_time(make_lab):
    lab = make_lab(PAIR, routers=[])
    lab["src"].daemon("scopecast-source", lab.group())
    # The first answer of each kind gets through, and then nothing does.
    lab["a"].nft("""table inet gap {
        set seen { typeof udp dport; flags dynamic; }
        chain in { type filter hook input priority 0; udp sport 5099 udp dport @seen drop;
                   udp sport 5099 add @seen { udp dport }; }
        }""")
    join = lab["a"].scopecast("join", lab.channel("src"), "-J", 5)
    wait_until(lambda: "elements" in lab["a"].run("nft", "list", "set", "inet", "gap", "seen").stdout, "an answer")
    holds_for(lambda: join.running, 3, "the join to keep trying")
    lab["a"].nft("delete table inet gap")
    join.expect("joined")


@pytest.mark.parametrize("groups", [200, 4])
def test_one_process_holds_200_joins(make_lab, groups):
    lab = pair(make_lab, groups)
    crowd = lab["a"].spawn("prlimit", "--nofile=450", PROGRAMS.parent / "bench" / "join_crowd",
                           lab["src"].address, lab.group(), PORT, 200, groups)
    crowd.expect("joined")
    for number in range(groups):
        lab["src"].sender(lab.group(number + 1), PORT, start=False).send()
    crowd.expect("fed")
    assert crowd.stop() == 0
    wait_until(lambda: not any(channel["receivers"] for channel in lab["src"].json("tree")["channels"]), "no receivers")
