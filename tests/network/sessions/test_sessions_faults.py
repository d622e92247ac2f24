"""The manager under crashes, a failing disk, floods and strangers' datagrams."""

import http.client
import os
import resource
import shutil
import signal
import sqlite3
import threading
from contextlib import closing

import pytest

from harness import wait_until
from harness.environment import PROGRAMS
from harness.meeting import MANAGER_PORT, Api, Meeting, is_session_data

STATUSES = ["disabled", "receive-only", "send-only", "enabled"]


@pytest.fixture
def lab(make_lab):
    return make_lab("host chair hall\nlink chair hall\n", routers=[])


def arrive(meeting, name):
    return meeting.apply(meeting.host.lab["hall"], folder=name)


def test_the_roster_and_the_waiting_list_outlast_the_manager(lab):
    meeting = Meeting(lab["chair"])
    chair = meeting.apply(lab["chair"]).wait_joined()
    guest, patient, removed = (arrive(meeting, name) for name in ("guest", "patient", "removed"))
    for seat in (guest, patient, removed):
        seat.expect("waiting")
    meeting.command("admit", "guest", "--status", "receive-only")
    meeting.command("remove", "removed")
    guest.wait_joined().command("hand", "talk")

    def decisions():
        return {name: (row["state"], row["status"], row["hand"]) for name, row in meeting.roster().items()}

    before = decisions()
    meeting.manager.kill()
    meeting.start_manager()
    assert decisions() == before
    meeting.command("admit", "patient")
    meeting.reach(patient.wait_joined(), chair, guest)
    assert arrive(meeting, "removed").process.wait() == 6
    assert not any(event["event"] == "status" for event in guest.process.events)


def test_what_was_sent_while_a_member_was_disabled_stays_unreadable_to_it(lab):
    meeting = Meeting(lab["chair"], "--admit", "auto")
    wire = lab.links[0].capture()
    guest = arrive(meeting, "guest").wait_joined()
    guest_port = wire.packets(dport=MANAGER_PORT)[0].sport
    speaker, witness = (arrive(meeting, name).wait_joined() for name in ("speaker", "witness"))

    def packet_of(text):
        wire.clear()
        speaker.say(text)
        witness.expect("message", text=text)
        meeting.reach(speaker, witness)
        return wire.packets(lambda packet: is_session_data(packet.payload))[0].payload

    meeting.mark(guest, "disabled")
    speaker.expect("member-status", name="guest", status="disabled")
    between = packet_of("behind its back")
    meeting.mark(guest, "enabled")

    # The guest is handed the very packet, as a recording of the LAN would have it.
    lab["chair"].socket().sendto(between, (lab["hall"].address, guest_port))
    speaker.expect("member-status", name="guest", status="enabled")
    packet_of("welcome back")
    guest.expect("message")
    meeting.reach(speaker, guest)
    assert guest.messages == ["welcome back"] and b"probe 0" not in guest.heard


def test_a_flood_of_applications_fills_the_waiting_list_and_disturbs_nobody(lab):
    meeting = Meeting(lab["chair"])
    chair, guest = meeting.apply(lab["chair"]).wait_joined(), arrive(meeting, "guest")
    guest.expect("waiting")
    meeting.command("admit", "guest")
    meeting.reach(guest.wait_joined(), chair)

    crowd = lab["hall"].spawn(PROGRAMS.parent / "bench" / "session_crowd", meeting.invitation, 400)
    sent = []

    def keep_talking():
        sent.append(f"word {len(sent)}".encode())
        guest.send(sent[-1])
        return crowd.events

    assert wait_until(keep_talking, "every applicant's answer")[0] == {"waiting": 256, "joined": 0, "refused": 144}
    assert len(meeting.command("members", "--waiting")["members"]) == 256
    meeting.reach(guest, chair)
    assert set(sent) <= set(chair.heard)
    assert arrive(meeting, "late").expect(None) == {"event": "denied", "reason": "full"}
    arrive(meeting, "guest").wait_joined()


def test_a_decision_that_cannot_be_stored_is_refused_and_not_in_force(lab):
    manager = lab["chair"].daemon("sh", "-c", "trap '' XFSZ; exec scopecast-manager")
    meeting = Meeting(lab["chair"], "--admit", "auto", start_manager=False)
    chair, guest = meeting.seat(lab["chair"], lab["hall"])

    resource.prlimit(manager.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
    result = lab["chair"].run("scopecast", "session", "remove", "talk", "hall", check=False)
    assert result.returncode == 1 and "nothing was changed" in result.stderr and "disk" in result.stderr
    assert meeting.roster()["hall"]["state"] == "admitted"
    meeting.all_hear_each_other(chair, guest)

    resource.prlimit(manager.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY, resource.RLIM_INFINITY))
    meeting.command("remove", "hall")
    guest.expect("removed")


def decisions_of(api):
    members = api.call("GET", "/members")["members"]
    return {row["fingerprint"]: row["status"] if row["state"] == "admitted" else "removed" for row in members}


def random_order(rng, decisions):
    """The path, the body, and the decisions once it is carried out."""
    member, status = rng.choice(sorted(decisions)), rng.choice(STATUSES)
    if rng.random() < 0.2:
        return "/mark", {"status": status}, {key: was if was == "removed" else status for key, was in decisions.items()}
    if decisions[member] != "removed" and rng.random() < 0.3:
        return f"/members/{member}/remove", {}, {**decisions, member: "removed"}
    verb = "admit" if decisions[member] == "removed" else "mark"
    return f"/members/{member}/{verb}", {"status": status}, {**decisions, member: status}


def check_integrity(home, scratch):
    """On a copy, so that it is still the manager that has to recover the file."""
    for old in scratch.iterdir():
        old.unlink()
    for name in ("state.db", "state.db-wal"):
        shutil.copy(home / name, scratch)
    with closing(sqlite3.connect(scratch / "state.db")) as copy:
        copy.execute("PRAGMA synchronous = OFF")
        assert copy.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


def test_200_rounds_of_kill_9_lose_no_acknowledged_decision(lab, rng, tmp_path):
    meeting = Meeting(lab["chair"])
    with closing(Api(lab["chair"])) as api:
        api.enrol(8)
        acknowledged = under_way = decisions_of(api)
        lines = api.call("GET", "/audit")["total"]
    first_lines = lines

    for _ in range(200):
        with closing(Api(lab["chair"])) as api:
            # The command that was cut off has happened wholly, with its line in the log, or not at all.
            found = decisions_of(api), api.call("GET", "/audit?limit=1")["total"]
            assert found in ((acknowledged, lines), (under_way, lines + 1))
            acknowledged, lines = found
            killer = threading.Timer(rng.uniform(0, 0.02), os.kill, (api.pid, signal.SIGKILL))
            killer.start()
            with pytest.raises((OSError, http.client.HTTPException)):
                while True:
                    path, body, under_way = random_order(rng, acknowledged)
                    api.call("POST", path, **body)
                    acknowledged, lines = under_way, lines + 1
        killer.join()
        meeting.manager.wait()
        check_integrity(lab["chair"].home, tmp_path)
        meeting.start_manager()
    assert lines > first_lines
