"""The second half: a closed conference, with a chair who admits, mutes and removes."""

import sys
from pathlib import Path

from cast import Cast
from stage import Program, Stage, chapter, narrate, require, show, show_command, show_output

SESSION = "planning"
INTRUDING_PACKETS = 50
MICROPHONE = ("127.0.0.1", 6000)


class Conference:
    def __init__(self, stage: Stage, cast: Cast) -> None:
        self.stage = stage
        self.cast = cast
        stage.start(cast.source, "scopecast-manager").wait_ready()
        show_command(cast.source, ("scopecast", "session", "create", SESSION))
        self.details = stage.ask(cast.source, "session", "create", SESSION)
        show_output(f"address {self.details['address']}, invitation {self.details['invitation'][:44]}...")

    def decide(self, action: str, *words: str) -> None:
        self.stage.present(self.cast.source, "scopecast", "session", action, SESSION, *words)

    def apply(self, host: str, name: str, *flags: str) -> Program:
        return self.stage.launch(host, "session", "join", self.details["invitation"], "--name", name, *flags)

    def admit(self, host: str, name: str) -> Program:
        member = self.apply(host, name)
        show_output(f"{name}: {member.expect('waiting')['event']}")
        self.decide("admit", name)
        joined = member.expect("joined")
        show_output(f"{name}: joined, {joined['status']}; present: {', '.join(joined['members'])}")
        return member


def say(speaker: Program, text: str, *listeners: Program) -> None:
    speaker.type(text)
    for listener in listeners:
        heard = listener.expect("message", text=text)
        show(f"      {listener.node} hears {heard['from']}: {heard['text']}")


def mute(conference: Conference, chair: Program, speaker: Program, guest: Program) -> None:
    chapter("7. The chair mutes the guest")
    show("")
    conference.decide("mark", "guest", "receive-only")
    show_output(f"guest: now {guest.expect('status', status='receive-only')['status']}")
    guest.type("May I interrupt?")
    say(chair, "One at a time, please.", speaker, guest)
    say(speaker, "As I was saying.", chair, guest)
    heard = [event for member in (chair, speaker) for event in member.events if event.get("text") == "May I interrupt?"]
    require(not heard, "a muted member was heard")
    narrate(f"The guest still listens. It typed a line too, which {len(heard)} of the others heard.")


def find_outsider(stage: Stage, cast: Cast) -> str | None:
    """A host on a link of its own. On a shared LAN it would see the packets, though not what is in them."""
    private = {name for link in stage.links if len(link["nodes"]) == 2 for name in link["nodes"]}
    return next((host for host in cast.bystanders if host in private and cast.paths[host]), None)


def count_packets(conference: Conference, host: str) -> Program:
    address, port = conference.details["address"], conference.details["port"]
    counter = conference.stage.start(host, sys.executable, Path(__file__).with_name("listen.py"), address, port)
    counter.wait_ready()
    return counter


def intrude(conference: Conference, outsider: str, chair: Program, speaker: Program) -> None:
    stage, details = conference.stage, conference.details
    narrate(f"{outsider} has learned the session's address. It joins that group by IGMP, and sends to it.")
    outside, inside = count_packets(conference, outsider), count_packets(conference, speaker.node)
    words = ("send", f"{details['address']}:{details['port']}", "--count", INTRUDING_PACKETS)
    require(stage.launch(outsider, *words).wait() == 0, "the outsider could not even send")
    narrate("Meanwhile the chair sends a stream to the session.")
    sending = f"from socket import *; socket(type=SOCK_DGRAM).sendto(b'a sound', {MICROPHONE})"
    stage.run(chair.node, sys.executable, "-c", sending)
    inside.expect("packet", sender=stage.address(chair.node))
    outside.stop()
    inside.stop()
    got_in = sum(event["sender"] == stage.address(outsider) for event in inside.events)
    got_out = sum(event["sender"] != stage.address(outsider) for event in outside.events)
    require(got_in == 0 and got_out == 0, f"{got_in} packets got in from the outsider, and {got_out} out to it")
    narrate(
        f"The routers carry only members' packets, and only to members: {got_in} of its {INTRUDING_PACKETS} packets "
        f"reached {speaker.node}, and it received {got_out} of the session's."
    )


def stop_outsider(conference: Conference, chair: Program, speaker: Program) -> None:
    chapter("8. An outsider is stopped")
    outsider = find_outsider(conference.stage, conference.cast)
    if outsider:
        intrude(conference, outsider, chair, speaker)
    narrate("A copy of the invitation leads only as far as the waiting list.")
    host = outsider or speaker.node
    identity = ("env", f"SCOPECAST_HOME={conference.stage.home(host) / 'other'}")
    words = ("scopecast", "session", "join", conference.details["invitation"], "--name", "outsider")
    show_command(host, words)
    applicant = conference.stage.start(host, *identity, *words, "--json")
    applicant.expect("waiting")
    conference.decide("deny", "outsider")
    show_output(f"outsider: {applicant.expect('denied')['event']}")


def remove(conference: Conference, chair: Program, speaker: Program, guest: Program) -> None:
    chapter("9. The chair removes the guest")
    show("")
    conference.decide("remove", "guest")
    show_output(f"guest: {guest.expect('removed')['event']}")
    require(guest.wait() == 6, "a removed member must end with status 6")
    for member in (chair, speaker):
        member.expect("member-left", name="guest")
    narrate("The others have a new key, and carry on.")
    say(speaker, "Just the two of us, then.", chair)
    conference.decide("members")


def tell(stage: Stage, cast: Cast) -> str:
    """Returns the invitation."""
    chapter("6. A closed conference")
    narrate(f"A chair on {cast.source} opens a session. Everyone who has the invitation waits to be let in.")
    conference = Conference(stage, cast)
    chair = conference.apply(cast.source, "chair", "--udp-in", "%s:%d" % MICROPHONE)
    show_output(f"chair: {chair.expect('joined')['event']}")
    speaker = conference.admit(cast.neighbour, "speaker")
    guest = conference.admit(cast.viewer, "guest")
    for member in (chair, speaker):
        member.expect("member-joined", name="guest")
    narrate("What they type and what they stream is encrypted. Streams travel as multicast.")
    say(guest, "Hello, all.", chair, speaker)
    mute(conference, chair, speaker, guest)
    stop_outsider(conference, chair, speaker)
    remove(conference, chair, speaker, guest)
    return str(conference.details["invitation"])
