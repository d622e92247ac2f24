"""A meeting's hosts, met by pages that speak the protocol and need not obey it."""

import itertools
import re
import signal
import time

from harness import REPOSITORY, wait_until
from harness.guests import make_certificate, start_nginx
from harness.meeting import Meeting
from harness.page import AUDIO, BINARY, NACK, PLI, SCREEN, TEXT, VIDEO, Page, nack, picture, pli, voice

SITES = "router r s\nhost chair guest branch desk\nlink chair r\nlink r guest\nlink r s\nlink s branch\nlink s desk\n"


class Held:
    """`scopecast meet talk`, with the chair on its own page."""

    def __init__(self, lab, *flags):
        self.lab = lab
        self.process = lab["chair"].scopecast("meet", "talk", "--no-browser", "--name", "chair", *flags)
        self.ready = self.process.next_event()
        self.chair = Page(lab["chair"], self.ready["page"], "chair").wait_status("enabled")

    def command(self, verb, *argv):
        return self.lab["chair"].json("session", verb, "talk", *argv)

    def guest(self, name, secret=""):
        return Page(self.lab["guest"], self.ready["link"], name, secret)

    def lender(self):
        self.branch = self.lab["branch"].scopecast("meet", self.ready["invitation"], "--no-browser", "--name", "branch",
                                                   "--guests", "[::]:8443")
        self.lent = self.branch.expect("ready")
        self.branch.expect("lending", allowed=False)

    def lent_guest(self, name, secret=""):
        return Page(self.lab["desk"], self.lent["link"], name, secret)

    @property
    def counts(self):
        daemons = self.lab["chair"].json("status")["daemons"]
        return next(daemon["meetings"] for daemon in daemons if "meetings" in daemon)


def test_one_command_and_one_link_make_a_meeting(make_lab, family):
    lab = make_lab(SITES, routers=[])
    held = Held(lab)
    chair, ready = held.chair, held.ready
    assert ready["event"] == "ready" and ready["page"].startswith("http://127.0.0.1:")
    assert ready["link"].endswith(":8443/#" + ready["invitation"])
    assert "<title>" in lab["guest"].run("curl", "-skf", ready["link"]).stdout

    ann = held.guest("Ann <b>")
    ann.expect("meeting", title="talk", own=False)
    ann.expect("waiting", **{"for": "chair"})
    assert chair.ask("admit", chair.row("Ann <b>", waiting=True)["fingerprint"])["status"] == 200
    ann.row("chair", chair=True)
    said = ann.reach(chair)
    chair.reach(ann)
    assert said not in ann.packets(AUDIO)
    assert {frame.sender for frame in chair.frames} == {chair.row("Ann <b>", waiting=False)["id"]}
    ann.send(type="say", text="hello")
    chair.expect("line", text="hello", own=False, **{"from": "Ann <b>"})
    assert ann.ask("hand", raised=True)["status"] == 200
    wait_until(lambda: chair.row("Ann <b>").get("hand"), "the chair to see the hand")

    again = held.guest("Ann <b>", ann.secret).wait_status("enabled")
    ann.expect("over", cause="replaced")
    again.expect("line", text="hello", own=True)
    Page(lab["chair"], ready["page"], "chair").expect("line", text="hello")
    assert [(row["name"], row["path"]) for row in held.command("members")["members"][1:]] == [("Ann <b>", "web")]

    assert held.process.stop() == 0
    resumed = Held(lab)
    assert resumed.ready["link"] == ready["link"] and resumed.ready["page"] != ready["page"]
    resumed.chair.reach(again)
    resumed.command("end")
    again.expect("over", event="ended")
    resumed.chair.expect("over", event="ended")
    assert resumed.process.wait() == 0


def test_a_lying_page_gains_nothing(make_lab):
    held = Held(make_lab(SITES, routers=[]))
    chair, liar, other = held.chair, held.guest("liar"), held.guest("other")
    liar.expect("waiting")
    other.expect("waiting")
    held.command("admit", "other")
    other.wait_status("enabled")
    sequence = itertools.count(1000)

    def check(speaks, listens):
        lie, secret = voice(next(sequence), b"lie"), picture(next(sequence), b"secret", key=True)
        liar.send(type="show", video=list(range(1, 20)))
        liar.play(AUDIO, lie)
        liar.settle()
        if speaks:
            liar.reach(chair, other)
        chair.play(VIDEO, secret)
        spoken = chair.reach(other, *[liar] * listens)
        other.reach(chair)
        liar.settle()
        assert (lie in chair.packets(AUDIO), lie in other.packets(AUDIO)) == (speaks, speaks)
        assert (spoken in liar.packets(AUDIO), secret in liar.packets(VIDEO)) == (listens, listens)
        assert liar.ask("mark", "liar", status="enabled")["status"] == 403

    check(speaks=False, listens=False)
    liar.send(type="say", text="let me in")
    liar.expect("unsent", text="let me in")
    assert not liar.people and not liar.frames and "liar" not in [row["name"] for row in other.people.values()]
    held.command("admit", "liar")
    for status in ("enabled", "receive-only", "disabled", "send-only"):
        held.command("mark", "liar", status)
        liar.wait_status(status)
        check(status in ("enabled", "send-only"), status in ("enabled", "receive-only"))
    assert held.counts["forbidden"] == 3
    rows = liar.ask("roll", offers=True)["body"]["rows"]
    assert [row.get("offers") for row in rows if row.get("name") == "liar"] == [None]

    held.command("remove", "liar")
    liar.expect("over", event="removed")
    held.guest("someone else", liar.secret).expect("over", event="removed")
    wait_until(lambda: len(other.people) == 2, "the liar to be gone")


def test_lent_guests_stand_and_fall_with_their_lender(make_lab):
    lab = make_lab(SITES)
    held = Held(lab, "--admit", "auto")
    chair, far = held.chair, held.guest("far").wait_status("enabled")
    held.lender()
    ann = held.lent_guest("ann", far.secret)
    ann.expect("meeting", via="branch")
    ann.expect("waiting", **{"for": "lender"})
    assert chair.ask("lend", chair.row("branch", offers=True)["fingerprint"], allowed=True)["status"] == 200
    bob, own = held.lent_guest("bob"), Page(lab["branch"], held.lent["page"], "branch")
    pages = [page.wait_status("enabled") for page in (chair, far, ann, bob, own)]
    for page in pages:
        assert page.reach(*(other for other in pages if other is not page)) not in page.packets(AUDIO)
    assert far.row("ann", via="branch")["fingerprint"] != far.row("far")["fingerprint"]
    bob.row("ann", via="branch")
    assert "via branch" in lab["chair"].run("scopecast", "session", "members", "talk").stdout
    for verb in ("chair", "lend"):
        refused = lab["chair"].run("scopecast", "session", verb, "talk", "ann", check=False)
        assert "neither chair nor lend" in refused.stderr

    held.command("mark", "bob", "disabled")
    bob.wait_status("disabled")
    spoken = chair.reach(ann)
    bob.settle()
    assert spoken not in bob.packets(AUDIO)

    held.command("mark", "branch", "disabled")
    held.command("mark", "ann", "enabled")
    ann.wait_status("send-only")
    chair.send(type="say", text="not for the branch")
    far.expect("line", text="not for the branch")
    spoken = chair.reach(far)
    held.command("mark", "branch", "enabled")
    chair.reach(ann.wait_status("enabled"))
    chair.send(type="say", text="welcome back")
    assert ann.expect("line")["text"] == "welcome back" and spoken not in ann.packets(AUDIO)

    held.command("remove", "branch")
    ann.expect("over", cause="lender")
    assert held.branch.wait() != 0
    wait_until(lambda: len(far.people) == 2, "the branch and its guests to be gone")
    assert {row["status"] for row in held.command("members")["members"] if row.get("via")} == {"disabled"}


def test_ten_guests_cost_their_lenders_uplink_one_copy(make_lab):
    lab = make_lab(SITES, routers=[])
    held = Held(lab, "--admit", "auto")
    held.lender()
    held.command("lend", "branch")
    guests, sequence = [], itertools.count()
    uplink = lab["s"].interface("r").name

    def carried():
        row = next(line for line in lab["s"].run("cat", "/proc/net/dev").stdout.splitlines() if f"{uplink}:" in line)
        counts = row.split(":")[1].split()
        return int(counts[0]) + int(counts[8])

    def cost_with(count):
        while len(guests) < count:
            guests.append(held.lent_guest(f"guest {len(guests)}"))
        for guest in guests:
            guest.send(type="show", video=[guest.row("chair")["id"]])
            guest.settle()
        held.chair.row(guests[-1].name)
        before, start = carried(), time.monotonic()
        for number in range(250):  # 1 Mbit/s for 2 s
            time.sleep(max(0, start + number * 0.008 - time.monotonic()))
            last = picture(next(sequence), bytes(986), key=number % 50 == 49)
            held.chair.play(VIDEO, last)
        wait_until(lambda: all(last in guest.packets(VIDEO) for guest in guests), "the last picture")
        return carried() - before

    one, ten = cost_with(1), cost_with(10)
    print(f"{one} bytes with one guest, {ten} with ten: {ten / one:.3f} times")
    assert 250_000 < one and ten < 1.1 * one


def test_pictures_start_at_a_key_frame_and_listeners_may_ask_at_a_bounded_rate(make_lab):
    held = Held(make_lab(SITES, routers=[]), "--admit", "auto")
    held.lender()
    held.command("lend", "branch")
    sender, blind = held.guest("sender").wait_status("enabled"), held.guest("blind").wait_status("enabled")
    viewers = [make(f"viewer {number}") for number, make in enumerate([held.guest, held.lent_guest] * 3)]
    for viewer in viewers:
        viewer.wait_status("enabled")
    held.command("mute", "--all")
    held.command("unmute", "sender")
    sender.reach(*(viewer.wait_status("receive-only") for viewer in viewers))
    sender.play(SCREEN, picture(1, b"before", key=True))
    ids = [viewer.row("sender", screen=True)["id"] for viewer in viewers]
    for viewer, number in zip(viewers, ids):
        viewer.send(type="show", screen=[number])
        viewer.settle()
    wait_until(lambda: sender.packets(SCREEN, feedback=True), "the hosts to ask for a key frame")
    sent = [picture(2, b"", key=False), picture(3, b"", key=True), picture(6, b"", key=False)]
    for packet in sent:
        sender.play(SCREEN, packet)
    sender.reach(blind, *viewers)
    assert all(viewer.packets(SCREEN) == sent[1:] for viewer in viewers) and not blind.packets(SCREEN)

    sender.frames.clear()
    start = time.monotonic()
    for _ in range(40):
        for viewer, number in zip(viewers, ids):
            viewer.feed_back(SCREEN, number, nack(2, 0b1111) + pli())
        time.sleep(0.02)
    wait_until(lambda: {packet[1] for packet in sender.packets(SCREEN, feedback=True)} == {NACK, PLI}, "both requests")
    asked, took = sender.packets(SCREEN, feedback=True), time.monotonic() - start
    assert {packet for packet in asked if packet[1] == NACK} == {nack(4, 0b1)}
    assert asked.count(nack(4, 0b1)) <= 1 + took / 0.04 and sum(packet[1] == PLI for packet in asked) <= 1 + took / 0.5


def test_a_stalled_guest_delays_nobody_and_gets_nothing_stale(make_lab):
    held = Held(make_lab(SITES, routers=[]), "--admit", "auto")
    chair, slow, quick = held.chair, held.guest("slow"), held.guest("quick")
    for page in (slow, quick):
        page.send(type="show", video=[page.row("chair")["id"]])
        page.settle()
    sequence = itertools.count(1000)

    def talk(key=False):
        number = next(sequence)
        sound, frame = voice(number, b"words"), picture(number, bytes(1000), key)
        chair.play(VIDEO, frame)
        chair.play(AUDIO, sound)
        return sound, frame

    wait_until(lambda: talk(key=True) and slow.packets(VIDEO), "pictures to flow")
    slow.reading = False
    stalled = time.monotonic()
    wait_until(lambda: talk() and time.monotonic() > stalled + 1.5, "the stall to last")
    late_sound, late_frame = talk(key=True)
    wait_until(lambda: talk(key=True)[0] and late_sound in quick.packets(AUDIO), "the others to hear it")
    slow.reading = True
    slow.expect("slow", slow=True)
    chair.reach(slow)
    assert late_sound not in slow.packets(AUDIO) and late_frame not in slow.packets(VIDEO) and held.counts["shed"] > 0

    slow.frames.clear()
    chair.frames.clear()
    slow.expect("slow", slow=False)
    wait_until(lambda: talk() and chair.packets(VIDEO, feedback=True), "the host to ask for a key frame")
    _, key_frame = talk(key=True)
    assert wait_until(lambda: slow.packets(VIDEO), "pictures to come back")[0] == key_frame


def test_bad_input_ends_only_its_own_connection(make_lab):
    lab = make_lab(SITES, routers=[])
    held = Held(lab, "--admit", "auto")
    held.lender()
    held.command("lend", "branch")
    other = lab["chair"].json("session", "create", "other")["invitation"]
    for node, link in ((lab["guest"], held.ready["link"]), (lab["desk"], held.lent["link"])):
        base = link.split("#")[0]
        for fragment in ("", held.ready["invitation"][:-9], held.ready["page"].split("#")[1]):
            Page(node, f"{base}#{fragment}", "x").expect("over", event="refused", cause="invitation")
        Page(node, link, "x" * 200).expect("over", cause="name")
        assert node.run("curl", "-sko/dev/null", "-w%{http_code}", f"{base}api/v1/status").stdout == "404"
        for kind, sent, status in ((TEXT, b"[", 1008), (TEXT, b'{"type":"say","text":"x"}', 1008),
                                   (BINARY, bytes(20), 1008), (TEXT, b'{"type":"hello","link":7}', 1008),
                                   (TEXT, b" " * 3000, 1009)):
            page = Page(node, link)
            page.write(kind, sent)
            assert wait_until(lambda: page.closed_with, "the host to close") == status, sent[:40]
        page = Page(node, link, f"at {node.name}").wait_status("enabled")
        for junk in (b"", b"\x07\0\0\0", bytes(4) + b"no RTP", bytes(4) + voice(1, bytes(5000))):
            page.write(BINARY, junk)
        page.send(type="say", text="x" * 5000)
        assert "too long" in page.expect("unsent")["reason"]
        page.reach(held.chair)
        for _ in range(400):
            page.send(type="ping", at=1)
        assert wait_until(lambda: page.closed_with, "the host to close") == 1008
    Page(lab["desk"], held.lent["link"].split("#")[0] + "#" + other, "x").expect("over", event="refused")
    own_port = held.ready["page"].split("#")[0]
    Page(lab["chair"], f"{own_port}#{held.ready['invitation']}", "x").expect("over", event="refused")
    held.chair.settle()
    assert (held.counts["malformed"], held.counts["excess"]) == (3, 1)


def test_guests_and_lending_outlast_the_managers_death(make_lab):
    lab = make_lab(SITES, routers=[])
    manager = lab["chair"].daemon("scopecast-manager")
    held = Held(lab)
    held.branch = lab["branch"].scopecast("meet", held.ready["invitation"], "--no-browser", "--name", "branch",
                                          "--guests", "0.0.0.0:8443")
    held.lent = held.branch.expect("ready")
    held.branch.expect("waiting")
    held.command("admit", "branch")
    held.command("lend", "branch")
    ann, far = held.lent_guest("ann"), held.guest("far")
    ann.expect("waiting", **{"for": "chair"})
    far.expect("waiting")
    held.command("admit", "--all")
    manager.stop(signal.SIGKILL)
    assert [row["via"] for row in held.command("members")["members"] if "via" in row] == ["branch"]
    far = held.guest("far", far.secret).wait_status("enabled")
    far.reach(ann, held.chair)
    ann.reach(far, held.chair)
    held.command("lend", "branch", "--revoke")
    ann.expect("over", cause="lender")
    held.branch.expect("lending", allowed=False)


def test_a_reload_keeps_a_raised_hand(make_lab):
    held = Held(make_lab(SITES, routers=[]), "--admit", "auto")
    chair, ann = held.chair, held.guest("ann").wait_status("enabled")
    ann.ask("hand", raised=True)
    raised = wait_until(lambda: chair.row("ann").get("hand"), "the chair to see the hand")
    ann.close()
    wait_until(lambda: len(chair.people) == 1, "ann to be gone")
    assert held.guest("ann", ann.secret).row("ann").get("hand") == raised


def test_meet_restarts_a_manager_that_dies(make_lab):
    lab = make_lab(SITES, routers=[])
    manager = lab["chair"].daemon("scopecast-manager")
    held = Held(lab, "--admit", "auto")
    ann = held.guest("ann").wait_status("enabled")
    manager.stop(signal.SIGKILL)
    held.process.wait_log("is running again")
    held.guest("ann", ann.secret).wait_status("enabled").reach(held.chair)


def test_an_applicant_who_went_away_is_not_admitted_with_those_on_the_page(make_lab):
    held = Held(make_lab(SITES, routers=[]))
    chair, stranger, ann = held.chair, held.guest("stranger"), held.guest("ann")
    chair.row("stranger", waiting=True)
    stranger.send(type="leave")
    chair.row("ann", waiting=True)
    wait_until(lambda: len(chair.people) == 2, "the stranger to be gone")
    shown = [row["fingerprint"] for row in chair.people.values() if row.get("waiting")]
    assert chair.ask("admit-all", members=shown * 40)["body"]["admitted"] == 1
    ann.wait_status("enabled")
    held.guest("stranger", stranger.secret).expect("waiting")


def test_behind_nginx_with_the_recipe_of_the_manual(make_lab):
    lab = make_lab(SITES, routers=[])
    url = f"https://{lab['chair'].address}/meet/"
    manual = (REPOSITORY / "docs/guests.md").read_text()
    start_nginx(lab["chair"], re.search(r"^location .*?^}", manual, re.M | re.S)[0])
    held = Held(lab, "--admit", "auto", "--guests", "127.0.0.1:8080", "--guests-plain", "--guests-url", url)
    assert held.ready["link"] == f"{url}#{held.ready['invitation']}" and "certificate" not in held.ready
    ann = held.guest("ann").wait_status("enabled")
    ann.reach(held.chair)
    held.chair.reach(ann)
    assert held.command("members")["members"][1]["address"] == lab["guest"].address


def test_the_chair_is_told_what_guests_will_meet(make_lab):
    lab = make_lab(SITES, routers=[])
    host = lab["chair"]
    talk = Meeting(host)
    process = host.spawn("scopecast", "meet", "talk", "--no-browser")
    process.wait_output("http://127.0.0.1:")
    process.wait_log("only on this private network")
    made = host.run("openssl", "x509", "-in", host.home / "guests.pem", "-noout", "-fingerprint", "-sha256").stdout
    assert made.split("=")[1].strip() in process.stdout and "--guests-cert" in process.stdout

    link = talk.command("invitations")["invitations"][0]["link"]
    lines = [line for line in process.stdout.splitlines() if line.startswith("█")]
    drawn = ["".join(" " if block in light else "#" for block in line) for line in lines for light in ("█▀", "█▄")]
    page = Page(host, re.search(r"http://127\S+", process.stdout)[0], "chair")
    invite = page.expect("invite", link=link, private=True)
    assert [row[2:-2] for row in drawn[2:-3]] == [row.replace("0", " ").replace("1", "#") for row in invite["qr"]]
    assert invite["qr"][0].startswith("11111110") and link in process.stdout
    page.send(type="leave")
    assert process.wait() == 0 and "session end talk" in process.stdout

    for argv, words in ((["a", "b"], "in quotes"), ([link, "--admit", "auto"], "--admit"),
                        ([link[:-9]], "invitation")):
        result = host.run("scopecast", "meet", *argv, check=False)
        assert result.returncode == 2 and words in result.stderr


def test_a_chair_who_follows_the_advice_gets_a_link_with_no_warning(make_lab):
    lab = make_lab(SITES, routers=[])
    host = lab["chair"]
    held = Held(lab, "--admit", "auto")
    ann = held.guest("ann").wait_status("enabled")
    assert held.process.stop() == 0
    make_certificate(host)
    files = ("--guests-cert", host.home / "certificate.pem", "--guests-key", host.home / "key.pem")
    held = Held(lab, "--guests", "0.0.0.0:9443", *files)
    refused = host.run("scopecast", "meet", "talk", "--guests", "192.0.2.1:9443", check=False)
    assert refused.returncode == 1 and "cannot listen" in refused.stderr
    lab["guest"].run("curl", "-sf", "--cacert", host.home / "certificate.pem", held.ready["link"])
    held.guest("ann", ann.secret).wait_status("enabled").reach(held.chair)
    kept = (host.home / "manager.command").read_text().split("\0")
    assert kept.count("--guests") == 1 and "0.0.0.0:9443" in kept
