"""An upgrade under running clients: the release's state opens whole, and its API's answers keep their fields."""

import json
import time

from harness import wait_until
from harness.meeting import Meeting

NETWORK = "router r\nhost s a b\nlink s r\nlink r a\nlink r b\n"
SOURCE, MANAGER = "http://127.0.0.1:8080", "http://127.0.0.1:8081"


def fields(document, path=""):
    """Each field's path, with its JSON type."""
    if isinstance(document, dict):
        return {found for key, value in document.items() for found in fields(value, f"{path}.{key}")}
    if isinstance(document, list):
        return {found for value in document for found in fields(value, f"{path}[]")}
    return {(path, "number" if type(document) in (int, float) else type(document).__name__)}


def kept(now, then):
    """`now`, without the fields that `then` lacks."""
    if isinstance(now, dict) and isinstance(then, dict):
        return {key: kept(now[key], then[key]) for key in then if key in now}
    if isinstance(now, list) and isinstance(then, list) and len(now) == len(then):
        return [kept(*pair) for pair in zip(now, then)]
    return now


def test_state_and_answers_outlive_an_upgrade(release, today, make_lab):
    lab = make_lab(NETWORK, routers=[])
    host, router, channel = lab["s"], lab["r"], lab.channel("s")
    for node in lab.nodes.values():
        node.use_programs(release.bin)

    def start():
        return [router.daemon("scopecast-router"),
                host.daemon("scopecast-source", lab.group(), "--http", SOURCE[7:]),
                host.daemon("scopecast-manager", "--http", MANAGER[7:])]

    daemons = start()
    token = {"SCOPECAST_TOKEN": host.json("token", "create", "--role", "admin")["token"]}
    viewer = lab["a"].scopecast("join", channel, "-J", 1, "-L", 1)
    viewer.expect("joined")
    assert lab["b"].scopecast("join", channel, "-J", 0).wait() == 3
    visitor = lab["b"].scopecast("join", channel)
    visitor.expect("joined")
    visitor.stop()
    meeting = Meeting(host, start_manager=False)
    meeting.command("invite", "--once", "--expires", "1d")
    member, applicant = meeting.apply(lab["a"], name="Zoë"), meeting.apply(lab["b"])
    for seat in (member, applicant):
        seat.expect("waiting")
    meeting.command("admit", "Zoë", "--status", "receive-only")
    member.wait_joined()
    wait_until(lambda: len(host.json("tree", "--log")["events"]) == 4, "the history to be written")
    until = int(time.time()) + 1
    wait_until(lambda: time.time() > until, "the period to end")

    def stored():
        asked = [(SOURCE, "tree", "--log", "--until", until), (SOURCE, "tree", "--bills", "--until", until),
                 (MANAGER, "session", "invitations", "talk"), (MANAGER, "session", "audit", "talk")]
        roster = [{key: row[key] for key in ("name", "fingerprint", "state", "status", "chair")}
                  for row in meeting.roster().values()]
        return [roster, host.json("key"), host.json("token", "list"), lab["a"].json("key", "list"),
                *(host.json(*command, "--server", server, env=token) for server, *command in asked)]

    def answers(released=None):
        wait_until(lambda: meeting.roster()["Zoë"]["path"] == "native", "the member to be on the tree")
        wait_until(lambda: router.json("status")["daemons"][0]["members"], "the router to hear the viewer")
        found = set()
        for node, daemon in ((host, "source"), (host, "manager"), (router, "router")):
            def get(path):
                socket = node.home / f"{daemon}.sock"
                return node.run("curl", "-sSf", "--unix-socket", socket, f"http://localhost{path}")

            for route in json.loads(get("/api/v1/routes").stdout)["routes"]:
                path = route["path"]
                entry = (daemon, route["method"], path, route["role"])
                found.add(entry)
                if released and entry not in released:
                    continue  # A newer route may need parameters that this test cannot know.
                if path.endswith("/metrics"):
                    found |= {line for line in get(path).stdout.splitlines() if line.startswith("# TYPE")}
                elif route["method"] == "GET" and path != "/api/v1/events" and path.startswith("/api/"):
                    text = get(path.replace("{name}", "talk") + f"?channel={channel}" * (daemon == "source")).stdout
                    found |= {field for field in fields(json.loads(text), daemon + path) if field[1] != "NoneType"}
        return found

    then, answered = stored(), answers()
    for daemon in daemons:
        assert daemon.stop() == 0
    for node in (host, router):
        node.use_programs(today.bin)
    start()
    assert kept(stored(), then) == then
    assert answered - answers(answered) == set()
    assert [row["address"] for row in host.json("tree")["channels"][0]["receivers"]] == [lab["a"].address]
    assert viewer.running and member.process.running

    # The release's command line, as a remote caller of today's API.
    host.use_programs(release.bin)
    remote = ("--server", MANAGER)
    host.json("session", "admit", "talk", "b", *remote, env=token)
    applicant.wait_joined()
    host.json("session", "mark", "talk", "Zoë", "enabled", *remote, env=token)
    member.expect("status", status="enabled")
    assert lab["a"].address in host.run("scopecast", "tree", "--server", SOURCE, env=token).stdout
    host.json("session", "end", "talk", *remote, env=token)
    member.expect("ended")
