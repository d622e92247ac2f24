"""The API over TCP: tokens, Host and Origin, TLS, time-outs, and the metrics."""

import http.client
import json
import re
import select
import signal
import socket
import subprocess
import time

import pytest

from harness import endpoint, wait_until

TOPOLOGY = "router r1\nhost h0 h1\nlink h0 r1\nlink r1 h1"
PORT = 8080
DAEMONS = {"source": ["232.1.1.1"], "manager": [], "router": [], "agent": []}


def connect(node):
    sock = node.socket(socket.AF_INET, socket.SOCK_STREAM)
    sock.settimeout(60)
    sock.connect(("127.0.0.1", PORT))
    return sock


def call(node, method, path, token=None, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", PORT)
    connection.sock = connect(node)
    connection.request(method, path, headers={**headers, **({"Authorization": f"Bearer {token}"} if token else {})})
    response = connection.getresponse()
    body = "" if response.getheader("Content-Type") == "text/event-stream" else response.read().decode()
    response.close()
    connection.close()
    return response.status, body


def new_token(node, role, *flags):
    return node.json("token", "create", "--role", role, *flags)["token"]


def serve(node, daemon="source"):
    return node.daemon(f"scopecast-{daemon}", *DAEMONS[daemon], "--http", f"127.0.0.1:{PORT}")


@pytest.mark.parametrize("daemon", DAEMONS)
def test_every_route_wants_the_right_token(make_lab, daemon):
    node = make_lab(TOPOLOGY, routers=[])["r1" if daemon == "router" else "h0"]
    serve(node, daemon)
    viewer, admin, revoked = (new_token(node, role) for role in ("viewer", "admin", "admin"))
    assert call(node, "GET", "/api/v1/status", revoked)[0] == 200
    node.json("token", "revoke", revoked)

    routes = json.loads(call(node, "GET", "/api/v1/routes", viewer)[1])["routes"]
    guarded = [route for route in routes if route["path"] != "/" and not route["path"].startswith("/page/")]
    assert len(guarded) >= 7
    for route in guarded:
        method, path = route["method"], re.sub(r"{\w+}", "1", route["path"])
        for token in (None, revoked, admin[:-1], "wrong"):
            assert call(node, method, path, token)[0] == 401, route
        for token, allowed in ((viewer, route["role"] == "viewer"), (admin, route["role"] != "local")):
            status = call(node, method, path, token)[0]
            assert status not in (401, 403, 500) if allowed else status == 403, route
        assert method == "GET" or route["role"] != "viewer", route

    status, metrics = call(node, "GET", "/metrics", viewer)
    assert status == 200 and f"scopecast_{daemon}_" in metrics
    checked = subprocess.run(["promtool", "check", "metrics"], input=metrics, text=True, capture_output=True)
    assert checked.returncode == 0, checked.stderr
    assert [entry["daemon"] for entry in node.json("status")["daemons"]] == [daemon]
    assert f"scopecast-{daemon}" in node.run("scopecast", "status").stdout


def test_a_foreign_host_or_origin_is_refused_whatever_the_token(make_lab):
    node = make_lab(TOPOLOGY, routers=[])["h0"]
    serve(node)
    admin = new_token(node, "admin")
    for headers, expected in (
        ({}, 200),
        ({"Host": f"localhost:{PORT}", "Origin": f"http://localhost:{PORT}"}, 200),
        ({"Host": f"other.example:{PORT}"}, 403),
        ({"Host": f"127.0.0.1.other.example:{PORT}"}, 403),
        ({"Host": "127.0.0.1:1"}, 403),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
    ):
        for path in ("/", "/api/v1/channels"):
            assert call(node, "GET", path, admin, **headers)[0] == expected, (path, headers)


def test_tokens_are_stored_hashed_and_expire(make_lab):
    node = make_lab(TOPOLOGY, routers=[])["h0"]
    source = serve(node)
    name = "wall \x1b[31m"
    lasting, brief = new_token(node, "viewer", "--name", name), new_token(node, "admin", "--expires", "1s")
    wait_until(lambda: call(node, "GET", "/api/v1/status", brief)[0] == 401, "the token to expire")
    assert [(token["role"], token["name"]) for token in node.json("token", "list")["tokens"]] == [("viewer", name)]
    assert "\x1b" not in node.run("scopecast", "token", "list").stdout
    secret = lasting.split("_")[2]
    assert secret not in source.stderr
    stored = b"".join(path.read_bytes() for path in node.home.glob("state.db*"))
    assert name.encode() in stored and secret.encode() not in stored and bytes.fromhex(secret) not in stored
    assert (node.home / "source.sock").stat().st_mode & 0o077 == 0


def test_slow_clients_and_revoked_streams_are_cut_off_while_joins_go_on(make_lab):
    lab = make_lab(TOPOLOGY, routers=[])
    h0 = lab["h0"]
    serve(h0)
    token = new_token(h0, "viewer")
    stream = connect(h0)
    stream.sendall(f"GET /api/v1/events HTTP/1.1\nHost: localhost:{PORT}\nAuthorization: Bearer {token}\n\n".encode())
    events = stream.makefile("rb")
    assert any(b'"hello"' in line for line in events)
    slow = [connect(h0) for _ in range(20)]
    for sock in slow:
        sock.sendall(b"GET / HTTP/1.1\r\nX: ")

    assert lab["h1"].scopecast("join", lab.channel(h0), "-J", 1).expect("joined")["mhc"] == 1
    assert any(b'"joined"' in line for line in events)
    h0.json("token", "revoke", token)

    def drip():
        for sock in slow[:]:
            if select.select([sock], [], [], 0)[0]:
                slow.remove(sock)
            else:
                sock.send(b"x")
        return not slow

    wait_until(drip, "the daemon to close the slow connections", timeout=60)
    deadline = time.monotonic() + 60
    assert all(time.monotonic() < deadline for _ in events)


def make_certificate(node):
    certificate, key = node.home / "certificate.pem", node.home / "key.pem"
    node.run(
        "openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-subj", "/CN=h0",
        "-addext", f"subjectAltName=IP:{node.address},DNS:h0", "-out", certificate, "-keyout", key,
    )
    return certificate, key


def test_the_cli_reaches_a_remote_daemon_over_tls(make_lab, family):
    lab = make_lab(TOPOLOGY, routers=[])
    h0, h1 = lab.hosts
    certificate, key = make_certificate(h0)
    config = h0.home / "source.conf"
    config.write_text(f"[http]\nlisten = [::]:{PORT}\ntls-cert = {certificate}\ntls-key = {key}\n")
    source = h0.daemon("scopecast-source", lab.group(), "--config", config)
    token = h1.home / "token"
    token.write_text(new_token(h0, "viewer") + "\r\n", encoding="utf-16")
    url = f"https://{endpoint(h0.address, PORT)}"

    def tree(server, *flags):
        return h1.run("scopecast", "tree", "--json", "--server", server, *flags, check=False, env={"no_proxy": "*"})

    for server in (url, f"https://h0:{PORT}/"):
        assert json.loads(tree(server, "--ca-file", certificate, "--token-file", token).stdout) == h0.json("tree")
    for result, status, remedy in (
        (tree(url, "--token-file", token), 1, "--ca-file"),
        (tree(url, "--ca-file", certificate), 6, "--token-file"),
        (tree(url.replace("https", "http"), "--token-file", token), 2, "https://"),
        (tree("h0"), 2, "https://HOST:PORT"),
    ):
        assert (result.returncode, len(result.stderr.splitlines())) == (status, 1) and remedy in result.stderr

    make_certificate(h0)
    assert tree(url, "--ca-file", certificate, "--token-file", token).returncode == 1
    source.signal(signal.SIGHUP)
    source.wait_log("reloaded")
    assert tree(url, "--ca-file", certificate, "--token-file", token).returncode == 0


@pytest.mark.parametrize("flags, remedy", [
    (["--http", "0.0.0.0:8080"], "--tls-cert"),
    (["--http", "8080"], "ADDRESS:PORT"),
    (["--http", "127.0.0.1:8080", "--tls-cert", "missing.pem"], "--tls-key"),
    (["--http", "127.0.0.1:8080", "--tls-cert", "missing.pem", "--tls-key", "missing.pem"], "No such file"),
])
def test_unsafe_or_wrong_listeners_are_refused(local, flags, remedy):
    result = local.run("scopecast-source", "232.1.1.1", "--check", *flags, check=False)
    assert (result.returncode, len(result.stderr.splitlines())) == (2, 1) and remedy in result.stderr
