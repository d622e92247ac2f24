"""The data of a join: players, files, quality conditions and layers."""

import pytest

from harness import endpoint, holds_for, wait_until

PORT = 5004

LINE = """
router r1 r2
host src a
link src r1
link r1 r2
link r2 a
"""


def served(make_lab, groups=1, **options):
    lab = make_lab(LINE, **options)
    lab["src"].daemon("scopecast-source", *(lab.group(number + 1) for number in range(groups)))
    return lab


def await_branch(lab):
    """Until the routers forward the group. The probes go to another port, so that no join takes them for data."""
    wire = lab["a"].capture()
    probes = lab["src"].sender(lab.group(), PORT + 1)
    wire.wait(dst=lab.group(), dport=PORT + 1)
    probes.stop()


def test_a_file_arrives_whole_in_a_file_a_command_and_a_port(make_lab, forwarding, family, rng):
    lab = served(make_lab)
    host, channel = lab["a"], lab.channel("src", port=PORT)
    content = rng.randbytes(50_000)
    original, saved, piped = lab["src"].home / "original", host.home / "saved", host.home / "piped"
    original.write_bytes(content)
    saved.write_text("yesterday's recording")
    assert host.scopecast("join", channel, "-J", 0, "-o", saved).wait() == 3
    assert saved.read_text() == "yesterday's recording"

    player = host.socket()
    player.bind((host.address, 7000))
    player.settimeout(30)
    joins = [
        host.scopecast("join", channel, "-o", saved),
        host.scopecast("join", channel, "--", "sh", "-c", f"cat > {piped}"),
        host.scopecast("join", channel, "--to", f"udp://{endpoint(host.address, 7000)}"),
    ]
    for join in joins:
        join.expect("joined")
    await_branch(lab)
    sender = lab["src"].scopecast("send", endpoint(lab.group(), PORT), "--rate", "4M", original)
    sent = sender.expect("sent")
    assert sent["bytes"] == len(content)
    assert b"".join(player.recv(2000) for _ in range(sent["packets"])) == content
    wait_until(lambda: saved.read_bytes() == content and piped.read_bytes() == content, "both copies")
    assert [join.stop() for join in joins] == [0, 0, 0]


def test_a_command_and_its_membership_end_together(make_lab):
    lab = served(make_lab, routers=[])
    host, channel = lab["a"], lab.channel("src")
    assert host.scopecast("join", channel, "--", "true").wait() == 0
    assert host.scopecast("join", channel, "--", "false").wait() == 1
    missing = host.scopecast("join", channel, "--", "no-such-player")
    assert missing.wait() == 2 and "cannot run no-such-player" in missing.stderr

    script = "trap 'echo stopped; exit' TERM; echo playing; sleep 60 & wait"
    join = host.scopecast("join", channel, "--", "sh", "-c", script)
    join.wait_output("playing")
    assert join.stop() == 0
    assert "stopped" in join.stdout
    assert lab["src"].json("tree")["channels"][0]["receivers"] == []


def test_ffmpeg_decodes_what_ffmpeg_sends(make_lab, forwarding):
    lab = served(make_lab)
    decoder = "ffmpeg -v error -probesize 32768 -f mpegts -i - -frames:v 10 -f framecrc -"
    join = lab["a"].scopecast("join", lab.channel("src", port=PORT), "-J", 2, "--", *decoder.split())
    join.expect("joined")
    encoder = "ffmpeg -v error -nostdin -re -f lavfi -i testsrc=size=160x120:rate=25 -t 60 -c:v mpeg2video -g 5"
    lab["src"].spawn(*encoder.split(), "-f", "rtp_mpegts", f"rtp://{lab.group()}:{PORT}?ttl=8")
    assert join.wait() == 0
    frames = [line.split(",") for line in join.stdout.splitlines() if line.startswith("0,")]
    assert [int(frame[4]) for frame in frames] == [160 * 120 * 3 // 2] * 10
    assert len({frame[5] for frame in frames}) > 5


def test_a_slow_stream_ends_on_time(make_lab):
    lab = make_lab(LINE, routers=[])
    # The second datagram would be due in 105 s.
    sender = lab["src"].scopecast("send", endpoint(lab.group(), PORT), "--rate", 100, "--duration", "300ms")
    assert sender.expect("sent")["packets"] == 1


def send_test_stream(lab, number, rate="1M", size=200):
    sender = lab["src"].scopecast("send", endpoint(lab.group(number), PORT), "--rate", rate, "--size", size,
                                  "--duration", "2m")
    sender.expect("sending")


def test_loss_above_the_limit_forces_a_leave_that_says_why(make_lab):
    lab = served(make_lab, lossy=True)
    send_test_stream(lab, 1)
    channel = lab.channel("src", port=PORT)
    strict = lab["a"].scopecast("join", channel, "--max-loss", 5, "--window", "1s")
    tolerant = lab["a"].scopecast("join", channel, "--max-loss", 90, "--window", "1s")
    strict.expect("joined")
    holds_for(lambda: strict.running, 1.5, "a member with no loss staying")

    lab.link("r1", "r2").set_loss(10, match=f"udp dport {PORT}")
    left = strict.expect("forced-leave")
    assert left["reason"] == "loss" and left["loss"] > 5
    assert strict.wait() == 4

    def reported():
        return lab["src"].json("tree")["channels"][0]["receivers"][0]["loss"] or 0

    wait_until(lambda: 5 < reported() < 20, "the source to hear of the loss")
    assert tolerant.running


@pytest.mark.parametrize("reason", ["jitter", "delay"])
def test_jitter_and_delay_are_measured(make_lab, reason):
    lab = served(make_lab)
    send_test_stream(lab, 1)
    join = lab["a"].scopecast("join", lab.channel("src", port=PORT), f"--max-{reason}", 0, "--window", "500ms")
    left = join.expect("forced-leave")
    assert left["reason"] == reason and left[f"{reason}_ms"] > 0


def test_layers_settle_below_a_bottleneck_and_climb_when_it_is_lifted(make_lab):
    lab = served(make_lab, groups=4)
    trunk = lab["r1"].interface("r2").name
    # Each layer is 420 kbit/s on the wire, so two fit. The bucket rides out a sender that was held up.
    lab["r1"].run("tc", "qdisc", "add", "dev", trunk, "root", "tbf", "rate", "950kbit", "burst", "16k", "limit", "8k")
    for number in range(1, 5):
        send_test_stream(lab, number, "400k", 800)
    base, *upper = [lab.channel("src", lab.group(number), PORT) for number in range(1, 5)]
    join = lab["a"].scopecast("join", base, "--max-loss", 10, "--window", "1s", *(f"--layer={one}" for one in upper))

    for _ in range(2):
        join.expect("joined", layer=2)
        assert join.expect("forced-leave", layer=2)["reason"] == "loss"
    assert not any(event["event"] == "forced-leave" and event["layer"] == 0 for event in join.events)

    lab["r1"].run("tc", "qdisc", "del", "dev", trunk, "root")
    join.expect("joined", layer=3)
    assert join.stop() == 0
    ending = [(event["event"], event.get("layer")) for event in join.events[-3:]]
    assert ending == [("left", 1), ("summary", None), ("left", 0)]
