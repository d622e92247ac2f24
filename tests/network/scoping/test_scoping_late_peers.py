"""Joins whose routers start after them."""

from harness import endpoint, holds_for, wait_until

CHAIN = "router a b\nhost s h\nlink s a\nlink a b\nlink b h\n"


def test_router_mode_keeps_trying_while_its_own_router_answers(make_lab):
    lab = make_lab(CHAIN, routers=["b"])
    join = lab["h"].scopecast("join", lab.channel("s"), "--mode", "router", "-J", 9)
    holds_for(lambda: join.running, 2.3, "the join to keep trying")
    lab["a"].start_router()
    join.expect("joined", mhc=2)


def test_wait_outlasts_a_tunnels_router_that_starts_late(make_lab):
    lab = make_lab(CHAIN, routers=["a"])
    host, router = lab["h"], lab["b"]
    router.router_config.write_text(f"tunnel-keys = {host.json('key')['key']}\n")
    lab["s"].daemon("scopecast-source", lab.group())
    lab["s"].sender(lab.group(), 5004)
    saved = host.home / "saved"
    join = host.scopecast("join", lab.channel("s", port=5004), "--via", endpoint(router.interface("h").address),
                          "-J", 9, "--wait", "-o", saved)
    join.wait_log("does not answer; check the address, and that its config has tunnel-keys")
    router.daemon("scopecast-router", "--config", router.router_config)
    join.expect("joined", mhc=2, timeout=15)
    wait_until(lambda: saved.stat().st_size > 0, "data")
    assert join.stop() == 0
