"""report-to, and what the router says of it."""

import pytest

from report_lab import report_to, reported, viewers, wait_for

LAN = "router a\nhost s h k\nlink s a\nlan home a h k\n"


def test_a_router_counts_what_it_has_to_report_while_no_server_answers(make_lab, family):
    lab = make_lab(LAN, router_config="[router]")
    router = lab["a"]

    def counts():
        return [reported(router).get(key) for key in ("channels", "viewers")]

    first = lab["h"].receiver(lab.group(), source=lab["s"])
    report_to(lab["s"], router)
    wait_for(counts, [1, 1])
    second = lab["k"].receiver(lab.group(), source=lab["s"])
    wait_for(counts, [1, 2])
    assert reported(router)["key"] == router.json("key")["key"]
    first.leave()
    wait_for(counts, [1, 1])
    second.leave()
    wait_for(counts, [0, 0])
    router.router_config.write_text("")
    router.reload_router()
    wait_for(lambda: reported(router), {})


@pytest.mark.parametrize("server", ["232.1.1.1", "10.1", "a b", "a,b", "http://a", "a:0", ""])
def test_what_cannot_be_a_server_is_refused(local, server):
    result = local.run("scopecast-router", "--check", "--report-to", server, check=False)
    assert result.returncode == 2 and "one source server" in result.stderr


def test_the_server_may_be_given_by_name_and_be_on_the_router(make_lab):
    lab = make_lab(LAN, router_config="[router]\nreport-to = localhost\n")
    lab["a"].daemon("scopecast-source", "--routers", lab["a"].json("key")["key"])
    lab["h"].receiver(lab.group(), source=lab["s"])
    wait_for(lambda: viewers(lab["a"], lab.channel(lab["s"])), {lab["h"].address: False})
