"""What `join` waits for, counts and exits with when the trouble is a long one, or is on its own host."""

import os
import signal
import struct

from harness import endpoint, holds_for, wait_until
from harness.environment import PROGRAMS

PORT = 5004


def rtp(sequence, size=100):
    return struct.pack("!BBHII", 0x80, 96, sequence, sequence, 1).ljust(size, b".")


class Pair:
    def __init__(self, make_lab, repairs=True):
        self.lab = make_lab("host s a\nlink s a")
        self.source, self.host, self.group = self.lab["s"], self.lab["a"], self.lab.group()
        self.channel, self.saved = self.lab.channel("s", port=PORT), self.host.home / "saved"
        self.source.daemon("scopecast-source", endpoint(self.group, PORT) if repairs else self.group)
        self.socket = self.source.socket()
        self.socket.bind((self.source.address, 0))

    def join(self, *flags):
        join = self.host.scopecast("join", self.channel, "-o", self.saved, *flags)
        join.expect("joined")
        return join

    def send(self, packets):
        for packet in packets:
            self.socket.sendto(packet, (self.group, PORT))

    def holds(self, packets):
        return self.saved.read_bytes() == b"".join(packets)


def test_a_gap_is_waited_for_as_long_as_the_deadline_says(make_lab):
    pair = Pair(make_lab, repairs=False)
    join = pair.join("--repair-deadline", "2s")
    pair.send(map(rtp, (1, 2, 4)))
    wait_until(lambda: pair.holds(map(rtp, (1, 2))), "the packets before the gap")
    holds_for(lambda: pair.holds(map(rtp, (1, 2))), 0.3, "the wait")
    pair.send([rtp(3)])
    wait_until(lambda: pair.holds(map(rtp, (1, 2, 3, 4))), "all four")
    assert join.stop() == 0 and join.events[-2]["lost"] == 0


def test_a_long_outage_is_not_summed_up_as_no_loss(make_lab):
    pair = Pair(make_lab)
    join = pair.host.spawn("scopecast", "join", pair.channel, "-o", pair.saved)
    join.wait_output("Joined")
    packets = [rtp(sequence) for sequence in (1, 2, 5001, 5002)]
    pair.send(packets)
    wait_until(lambda: pair.holds(packets), "the recording")
    assert join.stop() == 0
    assert "at least 0 lost" in join.stdout and "broke off and began anew 1 time." in join.stdout


def test_an_overrun_that_is_repaired_is_no_failure(make_lab):
    pair = Pair(make_lab)
    join = pair.join()
    packets = []

    def send_more():
        packets.append(rtp(len(packets), 1300))
        pair.send(packets[-1:])

    def is_past(count):
        send_more()
        return pair.saved.stat().st_size > count * len(packets[0])

    join.signal(signal.SIGSTOP)
    while ",d0)" in pair.host.run("ss", "-Huanm", f"sport = :{PORT}").stdout:
        assert len(packets) < 20000
        for _ in range(50):
            send_more()
    join.signal(signal.SIGCONT)
    stalled = len(packets)
    wait_until(lambda: is_past(stalled), "the stream to go on")
    wait_until(lambda: pair.holds(packets), "the whole recording")
    assert join.stop() == 0
    assert "were not read in time, and need repair" in join.stderr


def test_what_a_slow_reader_loses_is_counted_as_dropped(make_lab):
    pair = Pair(make_lab, repairs=False)
    os.mkfifo(pair.saved)
    pair.lab.keep(open(os.open(pair.saved, os.O_RDONLY | os.O_NONBLOCK), "rb"))
    join = pair.join()
    flags = ("--size", 60000, "--rate", "400M", "--duration", "60s")
    send = pair.source.scopecast("send", endpoint(pair.group, PORT), *flags)
    join.wait_log("data is being dropped", timeout=60)
    send.stop()
    assert join.stop() == 1
    assert join.events[-2]["dropped"] >= join.events[-2]["unwritten"] > 0


def test_send_passes_on_what_it_reads_from_a_group(make_lab):
    pair = Pair(make_lab)
    player = pair.source.receiver(pair.group, PORT + 2, pair.host)
    send = pair.host.scopecast("send", endpoint(pair.group, PORT + 2), f"udp://{pair.channel}")
    send.wait_ready()
    packets = [rtp(sequence) for sequence in range(20)]
    pair.send(packets)
    player.wait(len(packets))
    assert player.payloads == packets and send.stop() == 0


def test_the_library_sets_the_deadline_and_turns_repair_off(make_lab):
    pair = Pair(make_lab)
    program = PROGRAMS.parent / "bench/repair_user"
    assert pair.host.spawn(program, pair.channel, 2001).wait() == 2
    user = pair.host.spawn(program, pair.channel, 2000, "no-repair")
    user.wait_output("joined")
    pair.send(map(rtp, (1, 2, 4)))
    user.wait_output("packet 2")
    holds_for(lambda: "packet 4" not in user.stdout, 0.3, "the wait")
    pair.send([rtp(3)])
    user.wait_output("packet 3\npacket 4")
    assert user.stop() == 0
    assert pair.source.json("status")["daemons"][0]["counters"]["repair_asks"] == 0
