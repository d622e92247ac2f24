"""The tree shows where nothing arrives."""

from harness import wait_until

TOPOLOGY = "router r1 r2\nhost h0 h1 h2 h3 h4\nlink h0 r1\nlink r1 h1\nlink r1 r2\nlink r2 h2\nlink r2 h3\nlink r2 h4"
PORT = 5004


def test_an_idle_sender_and_a_dead_link_are_told_apart(make_lab):
    lab = make_lab(TOPOLOGY, lossy=True)
    h0, h1, h2, h3, h4 = lab.hosts
    trunk = lab["r1"].interface("r2").address
    config = h0.home / "source.conf"
    config.write_text(f"[link {trunk}]\nname = Trunk\n")
    h0.daemon("scopecast-source", lab.group(), "--refresh-interval", "1s", "--config", config)
    joins = [host.scopecast("join", lab.channel(h0, port=PORT), "--window", "500ms") for host in (h1, h2, h3)]
    # With no port it reads nothing, so it cannot tell whether anything arrives.
    joins.append(h4.scopecast("join", lab.channel(h0), "--window", "500ms"))
    for join in joins:
        join.expect("joined")

    def expect(starved, loss, words):
        def shown():
            tree = h0.json("tree")["channels"][0]
            named = {receiver["address"] for receiver in tree["receivers"] if receiver.get("starved")}
            return tree["starved"], named, [(finding["links"], finding["loss"]) for finding in tree["loss"]]

        wanted = (len(starved), {host.address for host in starved}, loss)
        wait_until(lambda: shown() == wanted, f"the tree to show {wanted}")
        wait_until(lambda: words in h0.run("scopecast", "tree").stdout, words)

    expect([h1, h2, h3], [], "Nothing reaches 3 receivers")
    h0.scopecast("send", f"{lab.group()}:{PORT}", "--rate", "1M")
    expect([], [], "4 receivers")
    watch = h0.spawn("scopecast", "tree", "--watch")
    watch.wait_output("4 receivers")
    lab.link("r1", "r2").set_loss(100, f"udp dport {PORT}")
    expect([h2, h3], [([trunk], 100)], "nothing arrives")
    watch.wait_output(f"100.0% loss begins on the link {trunk} (Trunk), and reaches 3 receivers.")
    joins[1].stop()
    lab.link("r1", "r2").set_loss(0)
    expect([], [], "3 receivers")
