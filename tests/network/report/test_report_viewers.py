"""Plain viewers reach the tree through their routers' reports."""

from harness import Oracle, wait_until
from report_lab import metrics, report_to, reported, serve, speak_version_2, tree_of, viewers, wait_for

BRANCHED = """
router a b c
host s near h k far
lan top s a near
link a b
lan home b h k
link b c
link c far
"""


def link_local(host):
    return host.run("ip", "-6", "-brief", "address", "show", "eth0", "scope", "link").stdout.split()[2].split("/")[0]


def reports_from(host):
    return host.address if host.lab.family == 4 else link_local(host)


def links(server, channel):
    return {link["address"]: link["receivers"] for link in tree_of(server, channel)["links"]}


def test_viewers_come_and_go_on_every_kind_of_lan(make_lab, family, forwarding):
    lab = make_lab(BRANCHED, router_config="[router]")
    s, near, h, k, far = lab.hosts
    channel = lab.channel(s)
    serve(s)
    report_to(s, *lab.routers)
    s.sender(lab.group(), rate=100, size=1000)
    joined = {host: host.receiver(lab.group(), source=s) for host in (near, h, k, far)}
    while joined:
        wait_for(lambda: viewers(s, channel), {reports_from(host): False for host in joined})
        wait_for(lambda: links(s, channel), Oracle(lab, s).links(joined))
        if len(joined) == 4:
            wait_until(lambda: 700e3 < (tree_of(s, channel)["bitrate"] or 0) < 950e3, "100 packets of 1 kB a second")
        joined.popitem()[1].leave()
    wait_for(lambda: viewers(s, channel), {})


def test_only_the_access_router_need_report(make_lab, family):
    lab = make_lab(BRANCHED, router_config="[router]")
    s, far = lab["s"], lab["far"]
    serve(s)
    report_to(s, lab["c"])
    far.receiver(lab.group(), source=s)
    wait_for(lambda: links(s, lab.channel(s)), Oracle(lab, s).links([far]))
    assert reported(lab["c"])["state"] == "reporting"


def test_a_watched_tree_is_drawn_again_when_only_the_rate_changes(make_lab):
    lab = make_lab("router a\nhost s h\nlink s a\nlink a h\n", router_config="[router]")
    s, h = lab.hosts
    serve(s)
    report_to(s, lab["a"])
    h.receiver(lab.group(), source=s)
    s.sender(lab.group(), rate=50, size=1000)
    wait_until(lambda: tree_of(s, lab.channel(s)).get("state") == "flowing", "the channel to flow")
    watch = s.scopecast("tree", "--watch")
    watch.expect("tree")
    s.sender(lab.group(), rate=200, size=1000)
    wait_until(lambda: watch.events[-1]["channels"][0]["bitrate"] > 1e6, "the higher rate", 20)


def test_older_and_static_members_stand_for_one_or_more(make_lab):
    lab = make_lab(BRANCHED, router_config="[router]\npoll-interval = 200ms\n")
    s, _, h, k, far = lab.hosts
    channel = lab.channel(s)
    with lab["b"].router_config.open("a") as config:
        config.write(f"map = {s.address}@232.0.0.0/8\n")
    with lab["c"].router_config.open("a") as config:
        config.write(f"[interface {lab['c'].interface(far).name}]\nstatic = {lab.channel(s, lab.group(2))}\n")
    serve(s)
    report_to(s, *lab.routers)
    wait_for(lambda: list(viewers(s, lab.channel(s, lab.group(2))).values()), [True])
    speak_version_2(h)
    old = h.receiver(lab.group())
    wait_for(lambda: viewers(s, channel), {h.address: True})
    k.receiver(lab.group(), source=s)
    wait_for(lambda: viewers(s, channel), {h.address: True, k.address: False})
    lines = s.run("scopecast", "tree", channel).stdout.splitlines()
    assert {line.split("● ")[1].split()[0]: line.split(", ")[-1] for line in lines if "●" in line} == {
        h.address: "one or more plain viewers", k.address: "plain viewer"}
    figures = metrics(lab["b"], "router")
    assert [figures[f"router_report_{name}"] for name in ("up", "channels", "viewers", "lists_total")] == [1, 2, 2, 1]
    old.leave()
    wait_for(lambda: viewers(s, channel), {k.address: False})


def test_a_tunnel_is_one_link_and_its_host_is_counted_once(make_lab):
    lab = make_lab(BRANCHED, router_config="[router]\n")
    s, far, router = lab["s"], lab["far"], lab["b"]
    with router.router_config.open("a") as config:
        config.write(f"tunnel-keys = {far.json('key')['key']}\n")
    serve(s, lab.group())
    report_to(s, router)
    wait_for(lambda: reported(router).get("state"), "reporting")
    join = far.scopecast("join", lab.channel(s, port=5004), "--via", router.address, "-L", 2)
    assert join.expect("joined")["mhc"] == 2
    wait_for(lambda: [reported(router)[key] for key in ("viewers", "unsent")], [1, 0])
    tree = tree_of(s, lab.channel(s))
    assert ([row["kind"] for row in tree["receivers"]], len(tree["links"])) == (["scoped"], 2)
    assert join.stop() == 0
    wait_for(lambda: reported(router)["viewers"], 0)
    wait_for(lambda: tree_of(s, lab.channel(s))["receivers"], [])


def test_a_router_says_why_it_is_not_believed_and_whom_it_does_not_believe(make_lab):
    lab = make_lab(BRANCHED, router_config="[router]\n")
    s, router = lab["s"], lab["c"]
    key = router.json("key")["key"]
    server = s.daemon("scopecast-source", "--routers", lab["a"].json("key")["key"])
    report_to(s, router)
    wait_for(lambda: reported(router).get("state"), "unlisted")
    assert f"--routers {key}" in router.router_log
    router.run("scopecast", "key", "pin", s.address, key)
    server.stop()
    s.daemon("scopecast-source", "--routers", key)
    wait_for(lambda: reported(router)["state"], "server-key-changed")
    router.run("scopecast", "key", "forget", s.address)
    wait_for(lambda: reported(router)["state"], "reporting")


def test_a_router_that_is_killed_is_right_again_and_forces_nobody_out(make_lab):
    lab = make_lab(BRANCHED, router_config="[router]\n")
    s, _, h, k, far = lab.hosts
    channel = lab.channel(s)
    serve(s, lab.group())
    report_to(s, *lab.routers)
    staying, leaving = (host.receiver(lab.group(), source=s) for host in (h, k))
    wait_for(lambda: set(viewers(s, channel)), {h.address, k.address})
    join = far.scopecast("join", lab.channel(s, port=5004), "-L", 2)
    assert join.expect("joined")["mhc"] == 2
    lab["b"].stop_router(kill=True)
    leaving.leave()
    lab["b"].start_router()
    wait_for(lambda: set(viewers(s, channel)), {h.address})
    assert join.running
    staying.leave()
    assert join.expect("forced-leave")["mhc"] == 3
