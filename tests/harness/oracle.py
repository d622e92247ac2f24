"""Marginal hop counts by brute force, from the kernels' routes. It shares no code with the product."""

import json
from collections import Counter
from typing import Iterable, Mapping

from .lab import Lab, Node

Host = Node | str


class Oracle:
    """The right answers for the channels of one source. Make a new one after a route has moved."""

    def __init__(self, lab: Lab, source: Host) -> None:
        self._lab = lab
        self._source = lab[source]
        self._hops: dict[str, tuple[str, Node] | None] = {}

    def _hop(self, node: Node) -> tuple[str, Node] | None:
        """The link by which the stream reaches a node, and who feeds it. None on the source's LAN."""
        if node.name not in self._hops:
            route = json.loads(node.run("ip", "-j", "route", "get", self._source.address).stdout)[0]
            self._hops[node.name] = None
            if "gateway" in route:
                link = next(own.link for own in node.interfaces if own.name == route["dev"])
                feeder = next(end for end in link.interfaces if route["gateway"] in (end.address, end.link_local))
                self._hops[node.name] = (feeder.address, feeder.node)
        return self._hops[node.name]

    def path(self, host: Host) -> list[str]:
        """The host's links from the source down, each named by the address that feeds it."""
        links: list[str] = []
        node = self._lab[host]
        while hop := self._hop(node):
            assert hop[0] not in links, f"the routes from {host} loop at {hop[0]}"
            links.insert(0, hop[0])
            node = hop[1]
        return links

    def links(self, members: Iterable[Host]) -> dict[str, int]:
        """The tree: how many of the members use each link."""
        return dict(Counter(link for member in members for link in self.path(member)))

    def mhc(self, host: Host, members: Iterable[Host] = ()) -> int:
        """The links of the host that no other member uses, whether or not it is a member itself."""
        used = self.links(member for member in members if self._lab[member] is not self._lab[host])
        return sum(link not in used for link in self.path(host))

    def forced_out(self, limits: Mapping[Host, float | None]) -> list[Host]:
        """Who must leave, in order, given each member's L. One's leaving may force out the next."""
        staying = dict(limits)
        gone: list[Host] = []
        while over := [host for host, most in staying.items() if most is not None and self.mhc(host, staying) > most]:
            gone.append(over[0])
            del staying[over[0]]
        return gone
