"""Whatever a member or its manager cannot pass on or keep is said, with its true cause."""

import os
import pty
import resource
import signal
import socket
import subprocess

import pytest

from harness import holds_for, wait_until
from harness.meeting import MANAGER_PORT, Meeting


@pytest.fixture
def lab(make_lab):
    return make_lab("host chair hall\nlink chair hall\n", routers=[])


@pytest.fixture
def meeting(lab):
    return Meeting(lab["chair"], "--admit", "auto")


def dropped(process, reason):
    return sum(event["count"] for event in process.events if event["event"] == "dropped" and event["reason"] == reason)


def socket_drops(process):
    """The kernel's own count, for each UDP socket in the process's namespace, by its port."""
    with open(f"/proc/{process.pid}/net/udp") as table:
        rows = [line.split() for line in table][1:]
    return {int(row[1].split(":")[1], 16): int(row[-1]) for row in rows}


def test_an_input_that_another_program_holds_in_one_family_is_refused(lab, meeting):
    lab["hall"].socket(socket.AF_INET6).bind(("::1", 6000))
    join = lab["hall"].scopecast("session", "join", meeting.invitation, "--udp-in", 6000)
    assert join.wait(3) == 1 and "in use" in join.stderr


def test_a_member_that_was_held_up_counts_what_it_lost_each_way(lab, meeting):
    chair, guest = meeting.seat(lab["chair"], lab["hall"])
    guest.process.signal(signal.SIGSTOP)

    def overflows():
        for _ in range(500):
            chair.send(bytes(1200))
            guest.send(bytes(1200))
        return sum(count > 0 for port, count in socket_drops(guest.process).items() if port != guest.port + 100) == 2

    wait_until(overflows, "both of the guest's sockets to overflow")
    lost_input = socket_drops(guest.process)[guest.port]
    guest.process.signal(signal.SIGCONT)
    wait_until(lambda: dropped(guest.process, "input-unread") == lost_input and dropped(guest.process, "unread") > 0)
    guest.process.wait_log("held up")


def test_datagrams_that_the_host_refuses_are_counted_with_the_cause(lab, meeting):
    chair, guest = meeting.seat(lab["chair"], lab["hall"])
    lab["hall"].nft(f"table inet t {{ chain c {{ type filter hook output priority 0; udp dport {guest.port + 100} drop;"
                    f" udp dport {MANAGER_PORT} udp length > 1000 drop; }}; }}")
    for _ in range(7):
        chair.send(b"down")
        guest.send(bytes(1100))
    wait_until(lambda: dropped(guest.process, "undelivered") >= 7 and dropped(guest.process, "unsent") == 7)
    guest.process.wait_log("Operation not permitted")


def test_data_that_waits_in_vain_for_its_key_is_counted(lab, meeting):
    chair, guest = meeting.seat(lab["chair"], lab["hall"])
    lab["hall"].nft(f"table inet t {{ chain c {{ type filter hook input priority 0; udp sport {MANAGER_PORT}"
                    " @th,72,8 != 0x40 drop; }; }")
    meeting.apply(lab["chair"], folder="late").wait_joined()
    chair.expect("member-joined", name="late")
    for _ in range(5):
        chair.send(b"under a new key")
    wait_until(lambda: dropped(guest.process, "no-key") == 5)


def test_a_stream_with_nowhere_to_go_is_named_once(lab):
    meeting = Meeting(lab["chair"])
    chair = meeting.apply(lab["chair"]).wait_joined()
    guest = lab["hall"].scopecast("session", "join", meeting.invitation, "--name", "guest", "--udp-in", 6000)
    guest.expect("waiting")
    for _ in range(3):
        lab["hall"].socket(socket.AF_INET).sendto(b"early", ("127.0.0.1", 6000))
    guest.expect("not-sent", reason="not-allowed")
    meeting.command("admit", "guest")
    guest.expect("joined")
    chair.expect("member-joined")
    for _ in range(3):
        chair.send(b"data")
    guest.wait_log("--udp-out")
    chair.say("done")
    guest.expect("message")
    assert guest.stop() == 0 and guest.stderr.count("--udp-out") == guest.stderr.count("was not sent") == 1


def test_a_member_started_in_the_background_sends_what_is_typed_after_fg(lab, meeting, tmp_path):
    chair = meeting.apply(lab["chair"]).wait_joined()
    keyboard, terminal = pty.openpty()
    script = f"scopecast session join {meeting.invitation} & until [ -e {tmp_path}/fg ]; do sleep .05; done; fg %1"
    shell = subprocess.Popen(lab["hall"].command("setsid", "-wc", "bash", "-mc", script), stdin=terminal,
                             stdout=terminal, stderr=terminal, env=lab["hall"].environment)
    try:
        chair.expect("member-joined")
        os.write(keyboard, b"typed\n")
        holds_for(lambda: not chair.messages, 0.3)
        (tmp_path / "fg").touch()
        chair.expect("message", text="typed")
    finally:
        meeting.command("end")
        os.close(keyboard)
        os.close(terminal)
        shell.wait(5)


def test_a_full_disk_is_not_called_a_full_session(lab):
    manager = lab["chair"].daemon("sh", "-c", "trap '' XFSZ; exec scopecast-manager")
    meeting = Meeting(lab["chair"], "--admit", "auto", start_manager=False)
    resource.prlimit(manager.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
    guest = meeting.apply(lab["hall"])
    assert guest.expect("denied")["reason"] == "storage"
    assert guest.process.wait() == 1 and "disk" in guest.process.stderr
    manager.wait_log("turned hall away: its application could not be stored")

    resource.prlimit(manager.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY, resource.RLIM_INFINITY))
    meeting.apply(lab["hall"]).wait_joined()


def test_a_manager_that_cannot_even_log_its_full_disk_is_explained(lab, tmp_path):
    script = 'mount -t tmpfs -o size=64k none "$0"; cat /dev/zero >"$0/filler" 2>&-; scopecast session create talk'
    result = lab["chair"].run("unshare", "-rm", "sh", "-c", script, tmp_path, env={"SCOPECAST_HOME": tmp_path},
                              check=False)
    assert result.returncode == 1 and "is full" in result.stderr
