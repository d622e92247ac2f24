"""A session across a transit LAN, as in Figure 5 of the PROMPT paper, with a second router that leads to the core."""

from .lab import Lab, Node
from .meeting import DATA_HEADER, DATA_PORT, Meeting, entries, is_session_data
from .waiting import wait_until

FIGURE_5 = """
router c a d b
host chair above beside below outsider
link chair c
link c above
link c a
link c d
lan transit a d b beside outsider
link b below
"""


class TransitSession:
    def __init__(self, lab: Lab) -> None:
        self.lab = lab
        self.lan = lab.link("transit").capture()
        self.meeting = Meeting(lab["chair"], "--admit", "auto")
        self.seats = self.meeting.seat(lab["above"], lab["beside"], lab["below"])
        self.wait_native()

    def wait_native(self) -> None:
        for seat in self.seats:
            seat.wait_path("native")
        self.meeting.all_hear_each_other(*self.seats)

    def designated_router(self) -> Node:
        """Waits until one of the two routers serves both members behind the LAN, and the other none."""
        def winner() -> Node | None:
            serving = {name: set(held) for name in "ad" if (held := entries(self.lab[name]))}
            return self.lab[next(iter(serving))] if list(serving.values()) == [{"chair", "beside", "below"}] else None

        found = wait_until(winner, "one designated router")
        assert found
        return found

    def forgery(self) -> bytes:
        """A member's real header, with a payload of the outsider's."""
        genuine = self.lan.packets(lambda packet: is_session_data(packet.payload), dport=DATA_PORT)[-1]
        return genuine.payload[:DATA_HEADER.size] + b"from the outsider" * 2

    def counter(self, router: Node | str, name: str) -> int:
        daemons = self.lab[router].json("status")["daemons"]
        return int(next(daemon for daemon in daemons if "session_entries" in daemon)["sessions"][name])
