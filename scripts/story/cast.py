"""Finds hosts for the story's parts on whatever network it is given, by tracing their paths."""

import itertools
import os
from dataclasses import dataclass

from stage import Failure, Stage

MOST_TRACED = 48


@dataclass
class Cast:
    source: str
    viewer: str
    neighbour: str
    paths: dict[str, list[str]]
    bystanders: list[str]

    @property
    def shared(self) -> int:
        """The links that the viewer and the neighbour have in common."""
        return len(os.path.commonprefix([self.paths[self.viewer], self.paths[self.neighbour]]))

    @property
    def own(self) -> int:
        return len(self.paths[self.viewer]) - self.shared


def hosts_by_piece(stage: Stage) -> list[list[str]]:
    """The hosts of each connected piece, the largest first."""
    pieces = {name: {name} for name in stage.nodes}
    for link in stage.links:
        merged = set().union(*(pieces[name] for name in link["nodes"]))
        pieces.update(dict.fromkeys(merged, merged))
    hosts: dict[int, list[str]] = {}
    for name, node in stage.nodes.items():
        if node["kind"] == "host":
            hosts.setdefault(id(pieces[name]), []).append(name)
    return sorted(hosts.values(), key=len, reverse=True)


def trace_all(stage: Stage, source: str, hosts: list[str]) -> dict[str, list[str]]:
    paths = {}
    for host in hosts:
        try:
            paths[host] = stage.ask(host, "trace", stage.address(source))["links"]
        except Failure:
            continue  # Too far, or behind another host.
    return paths


def choose(stage: Stage) -> Cast:
    """Two receivers that share as long a path as can be, and preferably have a short stretch of their own."""
    pieces = hosts_by_piece(stage)
    hosts = pieces[0][:MOST_TRACED] if pieces else []
    for source in hosts:
        paths = trace_all(stage, source, [host for host in hosts if host != source])
        casts = [Cast(source, viewer, neighbour, paths, []) for viewer, neighbour in itertools.permutations(paths, 2)]
        best = max(casts, key=lambda cast: (cast.shared > 0, cast.own > 0, cast.shared, cast.own == 2), default=None)
        if best and best.shared > 0:
            best.bystanders = [host for host in paths if host not in (best.viewer, best.neighbour)]
            return best
    raise Failure("the story needs a source and two hosts whose paths from it share a link; use a larger network", 2)
