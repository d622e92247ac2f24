"""The guests' port, as strangers meet it."""

import hashlib
import signal
import socket
import ssl
import stat
import struct
import time

import pytest

from harness import wait_until
from harness.environment import PROGRAMS
from harness.guests import make_certificate, set_firewall
from harness.meeting import Meeting
from harness.waiting import DEADLINE

PORT = 8443
# The example of RFC 6455, section 1.3.
UPGRADE = ("Upgrade: websocket", "Connection: Upgrade", "Sec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==",
           "Sec-WebSocket-Version: 13")
ACCEPT = b"Sec-WebSocket-Accept: s3pPLMBiTxaQ9kYGzzhZRbK+xOo="
TEXT, BINARY, CLOSE, PING = 0x81, 0x82, 0x88, 0x89


class Door:
    def __init__(self, make_lab):
        self.lab = make_lab("router r\nhost chair guest other\nlink chair r\nlink r guest\nlink r other\n", routers=[])
        self.host = self.lab["chair"]
        self.name = f"{self.host.address}:{PORT}"

    def start(self, *flags):
        self.manager = self.host.daemon("scopecast-manager", "--guests", f"0.0.0.0:{PORT}", *flags)
        return self

    def connect(self, tls=True):
        sock = self.lab["other"].socket(kind=socket.SOCK_STREAM)
        sock.settimeout(DEADLINE)
        sock.connect((self.host.address, PORT))
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        return self.lab.keep(context.wrap_socket(sock)) if tls else sock

    def ask(self, line, *headers):
        sock = self.connect()
        sock.sendall("\r\n".join((f"{line} HTTP/1.1", f"Host: {self.name}", *headers, "", "")).encode())
        return sock

    def status(self, line, *headers):
        return int(self.ask(line, *headers).recv(4096).split()[1])

    def websocket(self):
        sock = self.ask("GET /tunnel", *UPGRADE)
        assert ACCEPT in sock.recv(4096)
        return sock

    def certificate(self):
        return self.connect().getpeercert(binary_form=True)

    @property
    def counts(self):
        return self.host.json("status")["daemons"][0]["guests"]


@pytest.fixture
def door(make_lab):
    return Door(make_lab)


def frame(kind, payload=b"", claimed=None):
    size = len(payload) if claimed is None else claimed
    if size < 126:
        length = bytes([0x80 | size])
    else:
        length = struct.pack("!BH", 0xfe, size) if size < 65536 else struct.pack("!BQ", 0xff, size)
    return bytes([kind]) + length + bytes(4) + payload


def closing_status(sock):
    answer = sock.recv(4096)
    assert answer[0] == CLOSE
    return struct.unpack("!H", answer[2:4])[0]


def test_it_serves_its_page_and_never_the_api(door):
    door.start()
    Meeting(door.host, start_manager=False)
    token = f"Authorization: Bearer {door.host.json('token', 'create', '--role', 'admin')['token']}"
    for path in ("/api/v1/sessions", "/api/v1/status", "/metrics", "/../api/v1/sessions", "/../guests.pem"):
        assert door.status(f"GET {path}", token) == 404
    assert door.status("DELETE /api/v1/sessions/talk", token) == 405
    assert door.status("GET /", "Content-Length: 5") == door.status("GET /", "Transfer-Encoding: chunked") == 400
    assert door.status("GET /", "Host: again") == door.status("GET / x") == door.status("GET /", "a\0: b") == 400
    assert door.status("GET /", "Cookie: " + "x" * 9000) == 431
    assert door.status("GET /tunnel") == 426

    pages = door.lab["guest"].run("curl", "-skw", "%{num_connects}", *[f"https://{door.name}/?a"] * 2).stdout
    assert pages.count("<title>") == 2 and pages.endswith("0")
    assert door.counts["refused"] == 13


def test_only_its_own_pages_may_open_a_websocket(door):
    door.start("--guests-url", "https://example.org/meet")
    for origin, status in ((f"https://{door.name}", 101), ("https://example.org", 101), (f"http://{door.name}", 403),
                           ("https://example.org.test", 403), ("https://example.org:444", 403), ("null", 403)):
        assert door.status("GET /tunnel", *UPGRADE, f"Origin: {origin}") == status, origin


def test_frames_are_bounded(door):
    door.start()
    for sent, status in ((frame(BINARY, bytes(1501)), 1009), (frame(BINARY, b"x", 1 << 40), 1009),
                         (frame(0x02, bytes(1000)) + frame(0x00, bytes(1000)), 1009), (frame(TEXT, b"hello"), 1003),
                         (b"\x82\x01x", 1002), (frame(BINARY) * 1000, 1008), (frame(0x02) + frame(0x00) * 1000, 1008)):
        sock = door.websocket()
        sock.sendall(sent)
        assert closing_status(sock) == status, sent[:20]
    sock = door.websocket()
    sock.sendall(frame(PING, b"there?"))
    assert sock.recv(100) == b"\x8a\x06there?"
    wait_until(lambda: door.counts["strangers"] == 1, "the others to be gone")


def test_strangers_are_few_and_brief_and_keep_no_member_out(door):
    door.start()
    meeting = Meeting(door.host, "--admit", "auto", start_manager=False)
    set_firewall(door.lab["r"], door.lab["guest"], f"tcp dport {PORT}")
    idle = [door.connect(tls=False) for _ in range(600)]
    assert idle[0].recv(1) == b""
    assert door.counts["strangers"] == 512
    chair, guest = meeting.seat(door.host, door.lab["guest"])

    began = time.monotonic()
    slow, uninvited = door.connect(), door.websocket()
    slow.sendall(b"GET / HTTP/1.1\r\n")
    assert closing_status(uninvited) == 1008
    assert time.monotonic() - began >= 10
    wait_until(lambda: door.counts["strangers"] == 0, "every stranger to be gone")
    meeting.all_hear_each_other(chair, guest)
    assert (door.counts["trusted"], door.counts["expired"]) == (1, 1)


def test_the_certificate_is_made_once_and_a_real_one_is_read_again(door):
    made = door.start().certificate()
    assert hashlib.sha256(made).digest().hex(":").upper() == door.counts["fingerprint"]
    assert stat.S_IMODE((door.host.home / "guests.pem").stat().st_mode) == 0o600
    door.lab["guest"].run("curl", "-sf", "--cacert", door.host.home / "guests.pem", f"https://{door.name}/")
    assert door.manager.stop() == 0
    assert door.start().certificate() == made
    assert door.manager.stop() == 0

    real = door.host.home / "certificate.pem"
    make_certificate(door.host)
    door.start("--guests-cert", real, "--guests-key", door.host.home / "key.pem")
    assert door.certificate() == ssl.PEM_cert_to_DER_cert(real.read_text())
    make_certificate(door.host)
    door.manager.signal(signal.SIGHUP)
    wait_until(lambda: door.certificate() == ssl.PEM_cert_to_DER_cert(real.read_text()), "the renewed certificate")


def test_a_hall_of_members_comes_at_once_from_one_address(door):
    door.start()
    meeting = Meeting(door.host, "--admit", "auto", start_manager=False)
    set_firewall(door.lab["r"], door.lab["guest"], f"tcp dport {PORT}")
    chair = meeting.apply(door.host).wait_joined()
    crowd = door.lab["guest"].spawn(PROGRAMS.parent / "bench/web_crowd", meeting.invitation, 100)
    crowd.wait_output("all joined")
    wait_until(lambda: chair.send(b"hello") or "all heard" in crowd.stdout, "all to hear")
    assert door.counts["trusted"] == 100


@pytest.mark.parametrize("settings, words", [
    ("guests = 8443", "ADDRESS:PORT"),
    ("guests-url = https://example.org", "add --guests"),
    ("guests = [::]:8443\nguests-url = example.org", "https://HOST"),
    ("guests = [::]:8443\nguests-plain = yes", "--guests-url"),
    ("guests = [::]:8443\nguests-cert = a.pem", "go together"),
    ("guests = [::]:8443\nguests-cert = a.pem\nguests-key = b.pem", "a.pem"),
    ("range = 239.1.0.0/16\nrange = ff15:1::/32\nrange = 239.2.0.0/16", "one range for each family"),
])
def test_settings_that_cannot_take_effect_are_refused(local, tmp_path, settings, words):
    (tmp_path / "manager.conf").write_text(f"[manager]\n{settings}\n")
    result = local.run("scopecast-manager", "--check", "--config", tmp_path / "manager.conf", check=False)
    assert result.returncode == 2 and words in result.stderr and result.stderr.count("\n") == 1
