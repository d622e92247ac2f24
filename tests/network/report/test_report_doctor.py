"""scopecast doctor --viewer, on the source server."""

from harness import wait_until
from report_lab import report_to, reported, serve, speak_version_2, viewers, wait_for

HOMES = "router a b c\nhost s h k far\nlink s a\nlink a b\nlan home b h k\nlink a c\nlink c far\n"


def causes(server, viewer, *words):
    answer = server.json("doctor", "--viewer", viewer, *words, check=False)
    return [(finding["cause"], finding["where"]) for finding in answer["findings"] + answer["warnings"]]


def test_each_reason_that_a_box_gets_nothing(make_lab):
    lab = make_lab(HOMES, router_config="[router]\n")
    s, h, k, far = lab.hosts
    a, b, c = lab.routers
    for router in lab.routers:
        router.sysctl("net.ipv4.icmp_ratemask", 0)
    serve(s)
    assert causes(s, h.address) == [("not-reported", "this host")]
    with b.router_config.open("a") as config:
        config.write(f"map = {lab.channel(s, lab.group(2))}\n")
    report_to(s, a, b)
    wait_for(lambda: [reported(router).get("state") for router in (a, b)], ["reporting"] * 2)
    assert causes(s, far.address) == [("not-reported", c.interface("a").address)]
    assert causes(s, h.address) == [("not-joined", h.address)]

    h.receiver(lab.group(), source=s)
    wait_until(lambda: viewers(s, lab.channel(s)), "the viewer")
    assert causes(s, h.address) == [("not-sent", lab.channel(s))]
    short = s.sender(lab.group(), ttl=1)
    wait_for(lambda: [cause for cause, _ in causes(s, h.address)] in (["loss"], ["dropped"]), True)
    short.stop()
    s.sender(lab.group())
    wait_for(lambda: causes(s, h.address), [], 60)
    answer = s.run("scopecast", "doctor", "--viewer", h.address, f"udp://{lab.channel(s)}:5004").stdout
    assert "No fault found" in answer and f"{b.address} gets 0." in answer
    playlist_entry = f"udp://@{lab.group()}:5004"
    assert causes(s, h.address, playlist_entry) == []
    assert s.json("doctor", playlist_entry, "--window", "200ms", check=False)["channel"] == lab.channel(s)
    other = lab.channel(s, lab.group(2))
    assert causes(s, h.address, other) == [("not-joined", h.address)]

    speak_version_2(k)
    k.receiver(lab.group(2))
    wait_for(lambda: causes(s, h.address, other), [("not-joined", h.address), ("hidden", k.address)])
    b.stop_router(kill=True)
    wait_for(lambda: causes(s, h.address), [("router-silent", b.interface("a").address)])


def test_a_refused_join_is_named_with_its_reason(make_lab):
    lab = make_lab(HOMES, router_config="[router]\n")
    s, h, k, far = lab.hosts
    b, c = lab["b"], lab["c"]
    for router, line in ((b, f"allow-groups = {lab.group()}/32"), (c, "max-groups = 1")):
        router.router_config.write_text(f"[router]\n{line}\n")
    serve(s)
    report_to(s, b, c)
    wait_for(lambda: [reported(router).get("state") for router in (b, c)], ["reporting"] * 2)

    def refusals(host, kind="findings", *words):
        answer = s.json("doctor", "--viewer", host.address, *words, check=False)
        return [finding["problem"].split("because ")[1] for finding in answer[kind] if finding["cause"] == "refused"]

    h.receiver(lab.group(2), source=s)
    wait_for(lambda: refusals(h), ["the group is not in allow-groups."])
    assert refusals(h, "findings", lab.channel(s)) == [] and refusals(k) == []
    speak_version_2(k)
    old = k.receiver(lab.group())
    wait_for(lambda: refusals(k), ["it names no source; name one, or give it one with map."])
    s.sender(lab.group())
    far.receiver(lab.group(), source=s)
    wait_for(lambda: reported(c)["viewers"], 1)
    far.receiver(lab.group(2), source=s)
    wait_for(lambda: refusals(far, "warnings"), ["its link has all the groups that it may; raise max-groups."])

    with b.router_config.open("a") as config:
        config.write(f"map = {lab.channel(s)}\n")
    b.reload_router()
    wait_until(lambda: "reloaded" in b.router_log, "the reload")
    old.leave()
    old.join()
    wait_for(lambda: refusals(k) + refusals(k, "warnings"), [])


def test_wrong_usage(local):
    for words in ([], ["--viewer", "232.1.1.1"], ["--viewer", "10.0.0.1", "--interface", "lo"]):
        assert local.run("scopecast", "doctor", *words, check=False).returncode == 2
