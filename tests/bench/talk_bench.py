"""A meeting as Chromium hears and sees it. A member speaks by way of a relay that can lose and delay, and a guest
listens at the manager."""

import random
import sys
from typing import Any, Callable

from harness import REPOSITORY
from harness.bench import Bench, benchmark
from harness.meeting import MANAGER_PORT, Meeting
from harness.shaky_relay import ShakyRelay

sys.path.append(str(REPOSITORY / "tests/browser"))

from media_rig import Rig  # noqa: E402

RELAY_PORT = 6102


class Talk:
    def __init__(self, bench: Bench) -> None:
        lab = bench.lab("router r\nhost chair\nhost desk\nlink r chair\nlink r desk\n", routers=[])
        chair, desk = lab["chair"], lab["desk"]
        guests = f"{chair.address4}:8443"
        self._relay = ShakyRelay(chair, RELAY_PORT, MANAGER_PORT, random.Random(1))
        chair.daemon("scopecast-manager", "--guests", guests)
        meeting = Meeting(chair, "--admit", "auto", "--address", f"{chair.address4}:{RELAY_PORT}", start_manager=False)
        member = desk.scopecast("meet", meeting.invitation, "--name", "speaker", "--no-browser")
        self._rig = Rig(desk, speaker=member.expect("ready")["page"], listener=meeting.created["link"])

    def run(self, scenario: str, seconds: int, loss: float = 0, jitter: float = 0) -> Any:
        self._rig.start("chromium", "measures.js", scenario, seconds=seconds)
        lost = self._relay.lost
        if loss:
            self._rig.result()
            self._relay.loss, self._relay.jitter = loss, jitter
        result = self._rig.result()
        assert not loss or self._relay.lost > lost, "the media went round the relay"
        self._relay.loss = self._relay.jitter = 0
        self._rig.stop()
        return result


def kept(runs: list[Any], run: Callable[[], Any]) -> Any:
    runs.append(run())
    return runs[-1]


def each(runs: list[Any], figure: Callable[[Any], float]) -> Callable[[], float]:
    return map(figure, runs).__next__


@benchmark
def delay(bench: Bench) -> None:
    talk = Talk(bench)
    runs: list[Any] = []

    def webrtc(figures: dict[str, float]) -> float:
        return figures["webrtc"] - figures["track"]

    def excess(figures: dict[str, float]) -> float:
        return figures["ours"] - webrtc(figures)

    bench.measure(
        "Capture to play-out", lambda: kept(runs, lambda: talk.run("delay", bench.pick(8, 2)))["steady"]["ours"],
        "ms", rounds=3,
    )
    for title, figure, most in (
        ("WebRTC's, as tapped", lambda run: run["steady"]["webrtc"], None),
        ("WebRTC's, less a bare track's for the tap", lambda run: webrtc(run["steady"]), None),
        ("Ours above that", lambda run: excess(run["steady"]), 30),
        ("The same in the first second after a stall of 500 ms", lambda run: excess(run["stalled"]), None),
        ("The same in the fifth", lambda run: excess(run["after"]), 30),
    ):
        bench.measure(title, each(runs, figure), "ms", at_most=most, rounds=3)


@benchmark
def loss(bench: Bench) -> None:
    talk = Talk(bench)
    seconds = bench.pick(40, 5)
    runs: list[Any] = []

    def shown() -> float:
        run = kept(runs, lambda: talk.run("frames", seconds, loss=0.02))
        return float(100 * run["shown"] / run["encoded"])

    bench.measure(
        "Seconds with no gap over 60 ms, at 5% loss and 30 ms jitter",
        lambda: 100 * talk.run("gaps", seconds, loss=0.05, jitter=0.03)["whole"] / seconds, "%", at_least=95, rounds=1,
    )
    bench.measure("Video frames on view at a refresh, at 2% loss", shown, "%", at_least=95, rounds=1)
    bench.measure("Those drawn", each(runs, lambda run: 100 * run["drawn"] / run["encoded"]), "%", rounds=1)
    bench.measure("That video's frame rate", each(runs, lambda run: run["encoded"] / seconds), "/s", rounds=1)
    bench.measure("Its bit rate", each(runs, lambda run: run["bits"] / 1000), "kbit/s", rounds=1)
