"""Named streams on every path, with a port for each sender."""

import socket

from harness import wait_until
from harness.meeting import Meeting

NETWORK = "router r\nhost chair ann bo cy\nlink chair r\nlink r ann\nlink r bo\nlink r cy\n"
INPUTS = {"audio": 6000, "video": 6002}
OUTPUTS = {"audio": 7000, "video": 7100}


def test_native_and_tunnelled_senders_keep_one_place_in_every_stream_and_a_mute_stops_all(make_lab):
    lab = make_lab(NETWORK)
    meeting = Meeting(lab["chair"], "--admit", "auto")
    inputs = [f"--udp-in={stream}={port}" for stream, port in INPUTS.items()]
    outputs = [f"--udp-out={stream}=127.0.0.1:{port}" for stream, port in OUTPUTS.items()]
    ann, bo = meeting.apply(lab["ann"], *inputs, *outputs), meeting.apply(lab["bo"], *inputs, "--tunnel")
    cy = meeting.apply(lab["cy"], *outputs, "--port-per-sender")
    ears = {port + step: cy.listen(port + step) for port in OUTPUTS.values() for step in (0, 2)}
    for seat, path in ((ann, "native"), (bo, "tunnel"), (cy, "native")):
        seat.wait_joined().wait_path(path)
    microphones = {seat: seat.node.socket(socket.AF_INET) for seat in (ann, bo)}

    def heard():
        return {port: {payload.decode() for _, payload in ear.arrivals()} for port, ear in ears.items()}

    def send(seat, stream, word=""):
        text = f"{seat.name} {stream}{word}"
        microphones[seat].sendto(text.encode(), ("127.0.0.1", INPUTS[stream]))
        return any(text in texts for texts in heard().values())

    for seat, stream in ((ann, "audio"), (bo, "video"), (bo, "audio"), (ann, "video")):
        wait_until(lambda seat=seat, stream=stream: send(seat, stream), f"{seat.name}'s {stream}")
    assert heard() == {7000: {"ann audio"}, 7002: {"bo audio"}, 7100: {"ann video"}, 7102: {"bo video"}}
    cy.expect("stream", stream="video", port=7102, **{"from": "bo"})

    meeting.command("mute", "ann")
    ann.expect("status", status="receive-only")
    for stream in INPUTS:
        send(ann, stream, " while muted")
    ann.expect("not-sent", reason="not-allowed")
    wait_until(lambda: send(bo, "video", " later"), "a later picture")
    assert (heard()[7000], heard()[7100]) == ({"ann audio"}, {"ann video"})
