"""Order and repair on real sockets. The statistics are in tests/unit/stream/repair_test.c."""

import socket
import struct
import subprocess

import pytest

from harness import endpoint, wait_until
from harness.slow_wire import SlowWire

PORT, REPAIR_PORT, SOURCE_PORT = 5004, 5097, 5099

NETWORK = """
    router r1 r2 plain
    host s server a b far
    lan head s server r1
    link r1 r2
    link r2 a
    link r2 b
    link r2 plain
    link plain far
"""


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    """Four seconds at 8 Mbit/s."""
    path = tmp_path_factory.mktemp("film") / "film.ts"
    subprocess.run(
        ["ffmpeg", "-v", "error", "-f", "lavfi", "-i", "testsrc2=size=640x360:rate=25:duration=4", "-c:v", "mpeg2video",
         "-b:v", "8M", "-minrate", "8M", "-maxrate", "8M", "-bufsize", "1M", path], check=True,
    )
    return path


def lab_with_trunk(make_lab, rng, config=""):
    lab = make_lab(NETWORK, routers=["r1", "r2"], lossy=True, router_config=config)
    return lab, SlowWire(lab.link("r1", "r2"), 0.02, rng)


def counters(node):
    return node.json("status")["daemons"][0]["counters"]


def record(node, channel, name, *flags):
    join = node.scopecast("join", channel, "-o", node.home / name, *flags)
    return join, node.home / name


def await_branches(lab, *hosts):
    """The probes go to another port, so that no join takes them for data."""
    wires = [lab[host].capture() for host in hosts]
    probes = lab["s"].sender(lab.group(), PORT + 2)
    for wire in wires:
        wire.wait(dst=lab.group(), dport=PORT + 2)
        wire.close()
    probes.stop()


def show(lab, film, trunk, loss, midway=lambda: None):
    """Sends the film, and returns its packets. The first and the last are spared: nothing shows that they are lost."""
    sent = lab["s"].receiver(lab.group(), PORT, lab["s"])
    url = f"rtp://{endpoint(lab.group(), PORT)}?ttl=16&pkt_size=1328&localaddr={lab['s'].address}"
    ffmpeg = lab["s"].spawn("ffmpeg", "-v", "error", "-re", "-i", film, "-c", "copy", "-f", "rtp_mpegts", url)
    wait_until(lambda: len(on_trunk(trunk, PORT)) > 2, "the film to start")
    trunk.loss = loss
    sent.wait(500)
    midway()
    sent.wait(2700)
    trunk.loss = 0
    assert ffmpeg.wait() == 0
    return sent.payloads


def on_trunk(trunk, *ports):
    def is_wanted(frame):
        return set(struct.unpack_from("!HH", frame, 34 if frame[12] == 8 else 54)) & set(ports)

    return [(frame, lost) for frame, lost in list(trunk.frames) if is_wanted(frame)]


def await_recordings(recordings, packets):
    expected = b"".join(packet[12:] for packet in packets)
    for join, path in recordings:
        wait_until(lambda: path.read_bytes().endswith(expected[-20000:]), "the end of the film")
        assert join.stop() == 0
        assert len(path.read_bytes()) == len(expected) and path.read_bytes() == expected


@pytest.mark.parametrize("loss", [0.02, 0.1])
def test_video_is_recorded_byte_for_byte_and_a_stock_player_sees_no_change(make_lab, rng, film, loss):
    lab, trunk = lab_with_trunk(make_lab, rng)
    channel = lab.channel("s", port=PORT)
    lab["s"].daemon("scopecast-source", endpoint(lab.group(), PORT))
    recording = record(lab["a"], channel, "film.ts")
    recording[0].expect("joined")
    player = lab["a"].receiver(lab.group(), PORT, lab["s"])
    await_branches(lab, "a")
    trunk.frames.clear()

    latecomers = []
    packets = show(lab, film, trunk, loss, lambda: latecomers.append(record(lab["a"], channel, "late.ts")))
    await_recordings([recording], packets)
    latecomer, late = latecomers[0]
    assert latecomer.stop() == 0
    assert late.stat().st_size and recording[1].read_bytes().endswith(late.read_bytes())
    stream = on_trunk(trunk, PORT)
    assert player.payloads == [packet for packet, (_, lost) in zip(packets, stream, strict=True) if not lost]
    counted = counters(lab["s"])
    assert counted["repair_unicast"] + counted["repair_multicast"] >= len(packets) - player.count > 0


def test_a_stand_in_repairs_shared_loss_by_multicast_and_through_a_tunnel(make_lab, rng, film, family):
    lab, trunk = lab_with_trunk(make_lab, rng)
    channel, server = lab.channel("s", port=PORT), lab["server"]
    server.daemon("scopecast-source", channel, "--routers", "0.0.0.0/0", "--routers", "::/0")
    lab["r2"].router_config.write_text(f"""[router]
report-to = {server.address}
tunnel-keys = {lab["far"].json("key")["key"]}
allow-groups = {lab.group()}
""")
    lab["r2"].reload_router()
    wait_until(lambda: "reloaded" in lab["r2"].router_log, "the reload")
    asked = ("--source-server", server.address)
    recordings = [record(lab[host], channel, f"{i}.ts", *asked) for host in "ab" for i in range(5)]
    recordings.append(record(lab["far"], channel, "film.ts", *asked, "--via", endpoint(lab["r2"].address)))
    for join, _ in recordings:
        join.expect("joined")
    player = lab["a"].receiver(lab.group(), PORT, lab["s"])
    await_branches(lab, "a", "b")

    packets = show(lab, film, trunk, 0.02)
    assert [row["channel"] for row in server.json("tree")["channels"]] == [lab.channel("s")]
    await_recordings(recordings, packets)
    stream = on_trunk(trunk, PORT)
    assert player.payloads == [packet for packet, (_, lost) in zip(packets, stream, strict=True) if not lost]
    lost, counted = len(packets) - player.count, counters(server)
    print(f"{lost} lost;", {name: count for name, count in counted.items() if name.startswith("repair")})
    assert counted["repair_multicast"] >= lost / 2 and counted["repair_unicast"] < len(recordings) * lost / 4


def rtp(sequence, ssrc=1):
    return struct.pack("!BBHII", 0x80, 33, sequence, sequence, ssrc) + (b"\x47\x1f\xff\x10%4d" % sequence).ljust(188)


def test_without_repair_the_outputs_are_still_in_order_and_the_fall_back_is_said(make_lab):
    lab = make_lab("host s a\nlink s a")
    channel = lab.channel("s", port=PORT)
    lab["s"].daemon("scopecast-source", lab.group())
    player = lab["a"].receiver(lab.group(), 6000, join=False)
    passed = lab["a"].scopecast("join", channel, "--to", "udp://127.0.0.1:6000", "--no-repair")
    join, path = record(lab["a"], channel, "saved")
    for each in (passed, join):
        each.expect("joined")
    sender = lab["s"].socket()
    sender.bind((lab["s"].address, 0))
    for sequence in (3004, 3006, 3005, 3007, 3007, 5000, 3008, 3010, 500, 501, 503):
        sender.sendto(rtp(sequence), (lab.group(), PORT))

    expected = [rtp(sequence) for sequence in (3004, 3005, 3006, 3007, 3008, 3010, 500, 501, 503)]
    player.wait(len(expected))
    assert player.payloads == expected
    join.wait_log("are not repaired")
    assert [join.stop(), passed.stop()] == [0, 0]
    assert path.read_bytes() == b"".join(packet[12:] for packet in expected)
    assert "not repaired" not in passed.stderr


def test_a_recording_that_is_stopped_in_midstream_has_no_holes(make_lab, rng):
    lab, trunk = lab_with_trunk(make_lab, rng)
    lab["s"].daemon("scopecast-source", endpoint(lab.group(), PORT))
    join, path = record(lab["a"], lab.channel("s", port=PORT), "saved")
    join.expect("joined")
    await_branches(lab, "a")
    sender = lab["s"].socket()
    sender.bind((lab["s"].address, 0))
    sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 16)
    sender.sendto(rtp(0), (lab.group(), PORT))
    wait_until(lambda: path.stat().st_size, "the first packet")
    wire = lab["a"].capture()
    trunk.loss = 1
    sender.sendto(rtp(1), (lab.group(), PORT))
    wait_until(lambda: len(on_trunk(trunk, PORT)) == 2, "the loss")
    trunk.loss = 0
    sender.sendto(rtp(2), (lab.group(), PORT))
    wire.wait(dport=PORT)
    assert join.stop() == 0
    assert path.read_bytes() == b"".join(rtp(sequence)[12:] for sequence in range(3))
