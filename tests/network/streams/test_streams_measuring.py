"""Parsing and measuring RTP and MPEG-TS, on video that ffmpeg makes."""

import signal
import socket
import struct
import subprocess
import time

import pytest

from harness import endpoint, wait_until

PORT = 5004
NAME = 'Télé "1" <b>'
LINE = """
router r1
host src a
link src r1
link r1 a
"""


@pytest.fixture(scope="module")
def film():
    """Two seconds at 2 Mbit/s, with sound, null packets and packets that hold only a clock."""
    return subprocess.run(
        ["ffmpeg", "-v", "error", "-f", "lavfi", "-i", "testsrc2=320x240:d=2", "-f", "lavfi", "-i", "sine=d=2",
         "-b:v", "1200k", "-muxrate", "2M", "-metadata", f"service_name={NAME}", "-f", "mpegts", "-"],
        check=True, capture_output=True, stdin=subprocess.DEVNULL).stdout


def pieces(data, size=1316):
    return [data[at:at + size] for at in range(0, len(data), size)]


def rtp(sequence, payload, kind=33):
    return struct.pack("!BBHII", 0x80, kind, sequence % 65536, 0, 7) + payload


class Stage:
    """A source server that reads the channel, and a sender whose every datagram the test chooses."""

    def __init__(self, make_lab, **options):
        self.lab = make_lab(LINE, **options)
        self.source, self.host, self.group = self.lab["src"], self.lab["a"], self.lab.group()
        self.target = endpoint(self.group, PORT)
        self.source.daemon("scopecast-source", self.target)
        self.socket = self.source.socket()
        self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 8)
        self.socket.bind((self.source.address, 0))
        self.wire = self.host.capture()

    def join(self, *flags):
        join = self.host.scopecast("join", self.lab.channel("src", port=PORT), *flags)
        join.expect("joined")
        probes = self.source.sender(self.group, PORT + 1)
        self.wire.wait(dst=self.group, dport=PORT + 1)
        probes.stop()
        return join

    def send(self, datagrams, pause=0.001):
        for datagram in datagrams:
            self.socket.sendto(datagram, (self.group, PORT))
            time.sleep(pause)

    def channel(self):
        return self.source.json("tree")["channels"][0]


def summary(join, received):
    def ask():
        join.signal(signal.SIGUSR1)
        answer = join.expect("summary")
        return answer["received"] >= received and answer

    return wait_until(ask, f"{received} datagrams")


@pytest.mark.parametrize("form", ["raw", "rtp"])
def test_continuity_errors_equal_tsharks(make_lab, film, rng, form):
    stage = Stage(make_lab)
    join = stage.join("--no-repair")
    datagrams = pieces(film) * 3
    if form == "rtp":
        datagrams = [rtp(number, payload) for number, payload in enumerate(datagrams)]
    kept = [datagram for number, datagram in enumerate(datagrams)
            if rng.random() >= (0.02, 0.3, 0.95)[3 * number // len(datagrams)]]
    stage.send(kept)
    stage.wire.wait(len(kept), dport=PORT)
    summary(join, len(kept))
    assert join.stop() == 0
    decoding = ("-d", f"udp.port=={PORT},{'rtp' if form == 'rtp' else 'mp2t'}")
    rows = stage.wire.tshark("mp2t.cc.drop", "mp2t.cc.drop", options=decoding)
    drops = sum(len(row[0].split(",")) for row in rows)
    print("tshark counts", drops)
    assert drops > 20
    assert join.events[-2]["stream"]["errors"]["continuity"] == drops
    assert stage.channel()["stream"]["errors"]["continuity"] == drops


@pytest.mark.parametrize("size", [1316, 1472])
def test_a_lossy_link_is_seen_in_raw_mpeg_ts_and_is_not_blamed_on_the_sender(make_lab, film, size):
    stage = Stage(make_lab, lossy=True)
    saved = stage.host.home / "saved"
    join = stage.join("-o", saved, "--window", "1s", "--max-loss", 5)
    stage.send(pieces(film, size))
    named = join.expect("stream", programme=NAME)
    assert (named["format"], named["failing"]) == ("mpeg-ts", [])
    wait_until(lambda: saved.read_bytes() == film, "the recording")
    watcher = stage.join("--window", "1s")
    stage.lab.link("r1", "a").set_loss(30, f"udp dport {PORT}")
    stage.source.spawn("sh", "-c", "ffmpeg -v error -nostdin -re -f lavfi -i testsrc2=320x240:d=30 -b:v 2M -f mpegts "
                       f"'udp://{stage.target}?ttl=8&pkt_size={size}&localaddr={stage.source.address}'")
    assert join.expect("summary")["lost"] > 0 and join.expect("forced-leave", reason="loss")
    assert "no effect" not in join.stderr
    wait_until(lambda: any("continuity" in event.get("failing", []) for event in watcher.events), "the failing check")
    seen = wait_until(lambda: (now := stage.channel())["loss"] and now, "loss in the tree")
    wait_until(lambda: 20 < stage.channel()["receivers"][0]["loss"] < 40, "a report near the link's loss")
    wait_until(lambda: stage.channel()["stream"]["loss"] < 1, "the gap at the change of encoder to fade")
    assert seen["receivers"][0]["jitter_ms"] is None
    doctor = stage.host.run("scopecast", "doctor", stage.lab.channel("src", port=PORT), check=False).stdout
    assert "loses" in doctor and "other ports" not in doctor


def test_a_bad_encoder_is_told_from_a_bad_network(make_lab, film):
    stage = Stage(make_lab)
    stage.join("--window", "1s")
    skipping = [datagram for number, datagram in enumerate(pieces(film)) if number % 10 != 5]

    def reported():
        stage.send(skipping, 0.002)
        channel = stage.channel()
        return channel["receivers"][0]["loss"] and channel["stream"]["loss"] and channel

    channel = wait_until(reported, "the receiver's report")
    assert channel["loss"] == [] and 7 < channel["stream"]["loss"] < 13
    assert channel["stream"]["programme"] == NAME and "continuity" in channel["stream"]["failing"]
    text = stage.source.run("scopecast", "tree").stdout
    print(text)
    assert f'At the sender: "{NAME}", mpeg-ts' in text and "check the encoder" in text
    metrics = stage.source.run("curl", "-s", "--unix-socket", stage.source.home / "source.sock",
                               "http://localhost/metrics").stdout
    label, errors = f'channel="{channel["channel"]}"', channel["stream"]["errors"]["continuity"]
    assert f"scopecast_source_ts_continuity_errors_total{{{label}}} {errors}\n" in metrics
    assert f'scopecast_source_programme_info{{{label},programme="Télé \\"1\\" <b>"}} 1\n' in metrics


def test_a_recording_holds_neither_rtcp_nor_the_headers_of_a_dynamic_type(make_lab, film):
    stage = Stage(make_lab)
    saved = stage.host.home / "saved"
    join = stage.join("-o", saved)
    datagrams = [rtp(number, payload, 96) for number, payload in enumerate(pieces(film))]
    count = len(datagrams)
    sender_report = struct.pack("!BBHI20x", 0x80, 200, 6, 7)
    datagrams[100:100] = [sender_report, struct.pack("!BBHIII", 0x81, 205, 3, 7, 7, 0)]
    stage.send([sender_report, *datagrams])
    wait_until(lambda: saved.read_bytes() == film, "the recording")
    assert join.stop() == 0
    last = join.events[-2]
    assert [last[name] for name in ("event", "received", "lost", "dropped", "rtcp")] == ["summary", count, 0, 3, 3]
    assert last["stream"]["format"] == "rtp/mpeg-ts"


def test_a_stray_forces_no_leave_and_a_restart_hides_no_loss(make_lab):
    stage = Stage(make_lab)
    join = stage.join("--max-loss", 5, "--window", "500ms", "--no-repair")
    stage.send((rtp(number, b"data", 96) for number in [*range(9000, 9300), 11000, *range(9300, 9700)]), 0.002)
    assert summary(join, 701)["lost"] == 0 and join.running
    stage.send((rtp(number, b"data", 96) for number in range(7200, 8400, 2)), 0.002)
    assert join.expect("forced-leave")["reason"] == "loss"


def test_what_is_passed_to_a_group_has_the_ttl_that_was_asked_for(make_lab):
    stage = Stage(make_lab)
    stage.join("--to", "udp://239.1.1.1:6000", "--ttl", 9)
    stage.join("--to", "udp://239.1.1.2:6000")
    stage.send([b"data"])
    stage.wire.wait(2, dport=6000)
    sent = stage.wire.tshark("udp.dstport == 6000", "ip.dst", "ip.ttl")
    assert sorted(sent) == [["239.1.1.1", "9"], ["239.1.1.2", "1"]]
    idle = stage.host.scopecast("join", stage.lab.channel("src", port=PORT), "--to", "udp://127.0.0.1:6000", "--ttl", 9)
    assert idle.wait() == 2 and "drop --ttl" in idle.stderr


@pytest.mark.parametrize("way", ["pipe", "port"])
def test_send_wraps_a_live_stream(make_lab, film, way):
    stage = Stage(make_lab)
    saved = stage.host.home / "saved"
    join = stage.join("-o", saved)
    send = stage.source.scopecast("send", stage.target, "--rtp", "-" if way == "pipe" else "udp://127.0.0.1:1234")
    if way == "port":
        send.wait_ready()
    for piece in pieces(film, 1472):
        if way == "pipe":
            send.write(piece)
        else:
            stage.socket.sendto(piece, ("127.0.0.1", 1234))
        time.sleep(0.001)
    wait_until(lambda: saved.read_bytes() == film, "all of it, while the input is still open")
    assert send.stop() == 0 and join.stop() == 0
    assert join.events[-2]["received"] == send.events[-1]["packets"]
    decoding = ("-d", f"udp.port=={PORT},rtp")
    assert stage.wire.tshark("rtp && mp2t", "rtp.p_type", options=decoding) == [["33"]] * send.events[-1]["packets"]


def test_send_refuses_what_cannot_work(make_lab, rng):
    lab = make_lab(LINE, routers=[])
    source, target = lab["src"], endpoint(lab.group(), PORT)
    other = source.home / "film.mp4"
    other.write_bytes(rng.randbytes(5000))
    for flags, words in [(["--rtp", other], "is not MPEG-TS"), (["--rtp"], "RTP already"),
                         (["--rtp", "--size", 1000, other], "multiple of 188"), ([f"udp://@{target}"], "to itself"),
                         (["--rate", "1M", "udp://127.0.0.1:1234"], "drop --rate")]:
        send = source.scopecast("send", target, *flags)
        assert send.wait() == 2 and words in send.stderr
    assert source.scopecast("send", target, "--duration", "200ms", "-").wait() == 0
