"""The agent on a host with many interfaces."""

import re
from pathlib import Path

from harness import wait_until
from membership_lab import start_agent, status_of

PAIRS = 100


def test_idle_interfaces_do_not_each_cost_a_reading_of_proc(make_lab):
    lab = make_lab("host s h\nlink s h\n", routers=[])
    host = lab["h"]
    host.sysctl("net.ipv6.conf.default.disable_ipv6", 1)
    host.run("ip", "-batch", "-", input="".join(
        f"link add near{n} up type veth peer name far{n}\nlink set far{n} up\naddress add 10.200.{n}.1/24 dev near{n}\n"
        for n in range(PAIRS)))
    host.receiver(lab.group(), source=lab["s"])
    agent = start_agent(host, "--protocol", "rgmp")
    wait_until(lambda: [row["interface"] for row in status_of(host)["groups"]] == ["eth0"], "the earlier join")
    assert len(status_of(host)["links"]) > PAIRS
    read = int(re.findall(r"rchar: (\d+)", Path(f"/proc/{agent.pid}/io").read_text())[0])
    one_reading = len(host.run("cat", "/proc/net/igmp").stdout)
    assert read < PAIRS / 2 * one_reading, f"{read // one_reading} readings"
