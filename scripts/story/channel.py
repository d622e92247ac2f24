"""The first half: scoped joins on an open channel, and the operator's view of them."""

import sys
from pathlib import Path

from cast import Cast
from stage import Program, Stage, chapter, narrate, require, show_command, show_output, wait_for

GROUP = "232.1.1.1"
PORT = 5004


def links(count: int) -> str:
    return f"{count} link{'' if count == 1 else 's'}"


def name(stage: Stage, cast: Cast) -> str:
    return f"{stage.address(cast.source)}@{GROUP}:{PORT}"


def outcome(join: Program, event: str, expected_mhc: int) -> int:
    mhc: int = join.expect(event)["mhc"]
    show_output(f"{join.node}: {event}, MHC {mhc}")
    require(mhc == expected_mhc, f"{join.node} counted {links(mhc)}, but the traces give {expected_mhc}")
    return mhc


def start_sending(stage: Stage, cast: Cast) -> None:
    narrate(f"{cast.source} sends a stream, and keeps a view of who receives it.")
    stage.start(cast.source, "scopecast-source", GROUP, "--routers", "10.0.0.0/8").wait_ready()
    stage.launch(cast.source, "send", f"{GROUP}:{PORT}", "--rate", "500k", "--duration", "1h")


def refuse(stage: Stage, cast: Cast) -> None:
    chapter("1. A join that would cost too much")
    narrate(
        f"{cast.viewer} will join only if that adds at most {links(cast.own)} to the tree (-J), and stay only while "
        "no more than that serve it alone (-L). That number of links is its marginal hop count, the MHC."
    )
    join = stage.launch(cast.viewer, "join", name(stage, cast), "-J", cast.own, "-L", cast.own)
    mhc = outcome(join, "refused", len(cast.paths[cast.viewer]))
    require(join.wait() == 3, "a refused join must end with status 3")
    narrate(f"Nobody is watching yet, so all of its path would be new: {links(mhc)}.")


def admit(stage: Stage, cast: Cast) -> tuple[Program, Program]:
    chapter("2. The same join, once a neighbour shares the path")
    narrate(f"{cast.neighbour} joins with no conditions, and {cast.viewer} tries again.")
    neighbour = stage.launch(cast.neighbour, "join", name(stage, cast))
    outcome(neighbour, "joined", len(cast.paths[cast.neighbour]))
    recording = stage.home(cast.viewer) / "stream"
    words = ("join", name(stage, cast), "-J", cast.own, "-L", cast.own)
    viewer = stage.launch(cast.viewer, *words, unshown=("-o", recording))
    outcome(viewer, "joined", cast.own)
    size = wait_for(lambda: recording.exists() and recording.stat().st_size, "the stream to arrive")
    narrate(f"They share {links(cast.shared)}. The stream flows: {size:,} bytes have reached {cast.viewer} so far.")
    return viewer, neighbour


def look_at_tree(stage: Stage, cast: Cast) -> None:
    chapter("3. What the operator sees")
    narrate(
        f"Each link is named by the router address that feeds it. {stage.address(cast.viewer)} is {cast.viewer}, "
        f"and {stage.address(cast.neighbour)} is {cast.neighbour}."
    )
    stage.present(cast.source, "scopecast", "tree")
    drawn = {link["address"] for link in stage.ask(cast.source, "tree")["channels"][0]["links"]}
    require(drawn == {*cast.paths[cast.viewer], *cast.paths[cast.neighbour]}, "the tree differs from the traces")


def force_out(cast: Cast, viewer: Program, neighbour: Program) -> None:
    chapter("4. A forced leave")
    narrate(f"{cast.neighbour} stops watching, which leaves {cast.viewer} alone on the links that they shared.")
    neighbour.stop()
    show_output(f"{cast.neighbour}: {neighbour.expect('left')['event']}")
    mhc = outcome(viewer, "forced-leave", len(cast.paths[cast.viewer]))
    require(viewer.wait() == 4, "a forced leave must end with status 4")
    narrate(f"{mhc} is more than its L of {cast.own}, so it has left too.")


def have_router_report(stage: Stage, cast: Cast) -> None:
    lan = cast.paths[cast.neighbour][-1]
    router = next(name for name, node in stage.nodes.items() if any(end["ipv4"] == lan for end in node["interfaces"]))
    narrate(f"Set-top boxes and players run nothing of ours, so their router, {router}, is told to report for them.")
    setting = f"report-to = {stage.address(cast.source)}"
    (stage.home(router) / "router.conf").write_text(f"[router]\n{setting}\n")
    show_output(f"{router}'s router.conf: {setting}")
    stage.outside("scopecast-lab", "restart", router)


def watch_plainly(stage: Stage, cast: Cast) -> None:
    chapter("5. A plain viewer")
    have_router_report(stage, cast)
    narrate(f"{cast.neighbour} comes back with an ordinary player, which only sends IGMP.")
    words = (GROUP, PORT, stage.address(cast.source))
    show_command(cast.neighbour, ("listen.py", *words))
    player = stage.start(cast.neighbour, sys.executable, Path(__file__).with_name("listen.py"), *words)
    player.expect("packet")

    def kinds() -> dict[str, str]:
        return {row["address"]: row["kind"] for row in stage.ask(cast.source, "tree")["channels"][0]["receivers"]}

    wait_for(lambda: kinds() == {stage.address(cast.neighbour): "plain"}, "the plain viewer to be on the tree")
    narrate(f"It is on the tree, and counts in the cost of others: {cast.viewer} is admitted again.")
    viewer = stage.launch(cast.viewer, "join", name(stage, cast), "-J", cast.own)
    outcome(viewer, "joined", cast.own)
    stage.present(cast.source, "scopecast", "tree")
    viewer.stop()
    player.stop()


def tell(stage: Stage, cast: Cast) -> None:
    start_sending(stage, cast)
    refuse(stage, cast)
    viewer, neighbour = admit(stage, cast)
    look_at_tree(stage, cast)
    force_out(cast, viewer, neighbour)
    watch_plainly(stage, cast)
