"""The operator's page warns of a path that is one of several."""

from test_browser_tree import sign_in

DIAMOND = "router r1 a b r4\nhost s h\nlink s r1\nlink r1 a\nlink r1 b\nlink a r4\nlink b r4\nlink r4 h\n"


def test_the_page_warns_of_equal_cost_paths(make_lab, scene, page):
    lab = make_lab(DIAMOND, routers=[])
    lab["r4"].sysctl("net.ipv4.fib_multipath_hash_policy", 1)
    hops = [word for name in "ab" for word in ("nexthop", "via", lab[name].interface(lab["r4"]).address)]
    lab["r4"].run("ip", "route", "replace", lab["s"].address, *hops)
    lab["s"].daemon("scopecast-source", lab.group())
    sign_in(page, lab["s"], scene, lab.channel("s"))
    lab["h"].scopecast("join", lab.channel("s")).expect("joined")
    page.wait_for_texts("[data-part=equal-cost] b", ["Path uncertain. "])
    page(f'[data-item="receiver {lab["h"].address}"] .dot').click()
    page("text=The unicast trace of this receiver met equal-cost paths").waitFor()
