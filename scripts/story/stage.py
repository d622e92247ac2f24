"""The lab that the story plays on, the commands that run in it, and how both are shown."""

import json
import os
import shlex
import subprocess
import sys
import textwrap
import time
from pathlib import Path
from typing import Any, Callable, TypeVar

PATIENCE_SECONDS = 30

Event = dict[str, Any]
Value = TypeVar("Value")


class Failure(Exception):
    """The story did not go as it should."""

    def __init__(self, message: str, status: int = 1) -> None:
        super().__init__(message)
        self.status = status


def show(text: str, style: str = "") -> None:
    coloured = style and sys.stdout.isatty() and not os.environ.get("NO_COLOR")
    print(f"\033[{style}m{text}\033[0m" if coloured else text, flush=True)


def chapter(title: str) -> None:
    show(f"\n{title}", "1")


def narrate(text: str) -> None:
    show("\n" + textwrap.fill(text, 100, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False))


def show_command(node: str, words: tuple[object, ...]) -> None:
    shortened = [f"{word[:24]}..." if word.startswith("scopecast://") else word for word in map(str, words)]
    show(f"    {node}$ {shlex.join(shortened)}", "36")


def show_output(text: str) -> None:
    show(textwrap.indent(text.rstrip(), "      "))


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise Failure(complaint)


def wait_for(find: Callable[[], Value | None], what: str) -> Value:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (found := find()):
        require(time.monotonic() < deadline, f"waited {PATIENCE_SECONDS} s for {what}")
        time.sleep(0.01)
    return found


class Program:
    """A command in the background. It writes to files, so that it can outlast the story."""

    def __init__(self, node: str, command: list[str], files: Path, stdin: int) -> None:
        self.node = node
        self._output, self._errors = files.with_suffix(".out"), files.with_suffix(".err")
        self._read = 0
        with self._output.open("w") as output, self._errors.open("w") as errors:
            self._process = subprocess.Popen(
                command, stdin=stdin, stdout=output, stderr=errors, text=True, start_new_session=True
            )

    @property
    def events(self) -> list[Event]:
        return [json.loads(line) for line in self._output.read_text().split("\n")[:-1]]

    def _await(self, find: Callable[[], Value | None], what: str) -> Value:
        def look() -> Value | None:
            ended = self._process.poll() is not None
            found = find()
            last_words = (self._errors.read_text() or self._output.read_text()).splitlines()[-1:]
            require(found or not ended, f"{self.node} stopped before {what}: {''.join(last_words)}")
            return found

        return wait_for(look, f"{what} on {self.node}")

    def expect(self, name: str, /, **fields: object) -> Event:
        """The next event of this name with these fields."""
        def find() -> Event | None:
            for event in self.events[self._read:]:
                self._read += 1
                if event["event"] == name and all(event.get(key) == value for key, value in fields.items()):
                    return event
            return None

        return self._await(find, f"the event '{name}'")

    def wait_ready(self) -> None:
        self._await(lambda: "ready" in self._errors.read_text(), "it was ready")

    def type(self, line: str) -> None:
        print(line, file=self._process.stdin, flush=True)

    def wait(self) -> int:
        wait_for(lambda: self._process.poll() is not None, f"a command on {self.node} to end")
        return self._process.returncode

    def stop(self) -> None:
        self._process.terminate()
        self.wait()


class Stage:
    def __init__(self, programs: Path) -> None:
        self.programs = programs
        self.nodes: dict[str, Any] = {}
        self.links: list[Any] = []
        self._started = 0

    def outside(self, program: str, *words: object, home: Path | None = None) -> str:
        """Runs a program in this machine's own network."""
        command = [str(self.programs / program), *map(str, words)]
        require(Path(command[0]).exists(), f"{command[0]} is missing; set SCOPECAST_BIN to the programs' folder")
        environment = {**os.environ, "SCOPECAST_HOME": str(home)} if home else None
        result = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, env=environment)
        if result.returncode != 0:
            raise Failure(result.stderr.strip() or f"{shlex.join(command)} failed", 2 if result.returncode == 2 else 1)
        return result.stdout

    def bring_up(self, topology: Path, *flags: object) -> None:
        status = json.loads(self.outside("scopecast-lab", "up", "--json", *flags, topology.absolute()))
        self.nodes = {node["name"]: node for node in status["nodes"]}
        self.links = status["links"]

    def address(self, node: str) -> str:
        return str(self.nodes[node]["interfaces"][0]["ipv4"])

    def home(self, node: str) -> Path:
        return Path(self.nodes[node]["home"])

    def run(self, node: str, *words: object) -> str:
        return self.outside("scopecast-lab", "exec", node, "--", *words)

    def ask(self, node: str, *words: object) -> Any:
        return json.loads(self.run(node, "scopecast", *words, "--json"))

    def present(self, node: str, *words: object) -> None:
        """Shows a command, and what it prints for people."""
        show_command(node, words)
        show_output(self.run(node, *words))

    def start(self, node: str, *words: object, stdin: int = subprocess.PIPE) -> Program:
        self._started += 1
        command = [str(self.programs / "scopecast-lab"), "exec", node, "--", *map(str, words)]
        return Program(node, command, self.home(node) / f"demo-{self._started}", stdin)

    def launch(self, node: str, *words: object, unshown: tuple[object, ...] = ()) -> Program:
        """Shows a scopecast command, and starts it so that its events can be read."""
        show_command(node, ("scopecast", *words))
        return self.start(node, "scopecast", *words, *unshown, "--json")
