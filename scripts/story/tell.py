"""Tells Scopecast's story on a network of namespaces. Every figure in it is read from the running programs."""

import argparse
import json
import os
import shlex
import signal
import sys
import tempfile
from pathlib import Path

import channel
import conference
import meeting
from cast import Cast, choose
from stage import Failure, Stage, chapter, narrate, show

ABILENE = Path(__file__).resolve().parents[2] / "docs" / "examples" / "abilene.edges"
AUDIENCE = 6


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/demo", description=__doc__)
    parser.add_argument("topology", nargs="?", type=Path, default=ABILENE, help="any file that scopecast-lab reads")
    parser.add_argument("--stay", action="store_true", help="leave the lab up, and print commands to try")
    return parser.parse_args()


def hand_over(stage: Stage, cast: Cast, invitation: str) -> None:
    """Gives the channel an audience again, so that there is a tree to look at."""
    for host in [cast.neighbour, *cast.bystanders[-AUDIENCE:]]:
        stage.start(host, "scopecast", "join", channel.name(stage, cast), "--json").expect("joined")
    consoles = json.loads(stage.outside("scopecast", "console", "--json", home=stage.home(cast.source)))["consoles"]
    pages = {"The tree" if console["daemon"] == "source" else "The sessions": console["url"] for console in consoles}
    pages |= meeting.hold(stage, cast)
    chapter("The lab is still up")
    narrate("The stream runs for an hour. Open these in a browser on this machine:")
    for title, url in pages.items():
        show(f"    {title + ':':26} {url}")
    narrate("With two of the meeting's pages open on one machine, wear headphones.")
    narrate("Or try these, and end with the last:")
    if "SCOPECAST_HOME" in os.environ:
        show(f"    export SCOPECAST_HOME={shlex.quote(os.environ['SCOPECAST_HOME'])}", "36")
    for command in (
        "status",
        f"exec {cast.source} -- scopecast tree --watch",
        f"exec {cast.viewer} -- scopecast join {channel.name(stage, cast)} -J {cast.own} -L {cast.own}",
        f"exec {cast.viewer} -- scopecast doctor {channel.name(stage, cast)}",
        *(f"exec {host} -- scopecast session join --name newcomer {invitation}" for host in cast.bystanders[:1]),
        f"exec {cast.source} -- scopecast session members {conference.SESSION}",
        "down",
    ):
        show(f"    {shlex.quote(str(stage.programs / 'scopecast-lab'))} {command}", "36")


def play(stage: Stage, topology: Path, stay: bool) -> None:
    summary = stage.outside("scopecast-lab", "check", topology.absolute()).strip()
    chapter(f"Scopecast on {topology.name}")
    narrate(f"The network has {summary}. Each node is a network namespace, and each router runs scopecast-router.")
    stage.bring_up(topology, *(() if stay else ("--owner", os.getpid())))
    staying = False
    try:
        cast = choose(stage)
        channel.tell(stage, cast)
        invitation = conference.tell(stage, cast)
        if stay:
            hand_over(stage, cast, invitation)
            staying = True
    finally:
        if not staying:
            stage.outside("scopecast-lab", "down")
    if not stay:
        chapter("That is the story")
        narrate("The lab is gone again. With --stay it is left up for you to explore, with a console and a meeting.")


def main() -> int:
    options = parse_options()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    stage = Stage(Path(os.environ["SCOPECAST_BIN"]).resolve())
    try:
        with tempfile.TemporaryDirectory(prefix="scopecast-") as home:
            if not options.stay:
                os.environ["SCOPECAST_HOME"] = home
            play(stage, options.topology, options.stay)
    except Failure as failure:
        print(f"scripts/demo: {failure}", file=sys.stderr)
        return failure.status
    except (KeyboardInterrupt, BrokenPipeError):
        return 128 + signal.SIGINT
    return 0


if __name__ == "__main__":
    sys.exit(main())
