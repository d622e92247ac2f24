"""Running commands: to their end, or in the background while a test reads their events."""

import json
import os
import pwd
import re
import shlex
import subprocess
import threading
import time
from pathlib import Path
from signal import SIGCONT, SIGKILL, SIGSTOP, SIGTERM
from typing import IO, Any, Callable, Sequence, TypeVar

from .waiting import DEADLINE, wait_until

Event = dict[str, Any]
Value = TypeVar("Value")

SANITIZER_REPORT = re.compile(r"ERROR: \w+Sanitizer|: runtime error: ")


def tail(text: str, lines: int = 40) -> str:
    return "\n".join(line[:400] for line in text.splitlines()[-lines:])


def as_user(user: str) -> list[str]:
    """A command prefix that gives up root and all of its capabilities."""
    entry = pwd.getpwnam(user)
    return ["setpriv", f"--reuid={entry.pw_uid}", f"--regid={entry.pw_gid}", "--clear-groups", "--"]


class Process:
    """A command in the background. Each line of its output that is a JSON object is an event."""

    def __init__(self, label: str, command: list[str], env: dict[str, str], wrapped: bool) -> None:
        self.label = label
        self.events: list[Event] = []
        self.event_times: list[float] = []
        self._wrapped = wrapped
        self._next = 0
        self._output: list[bytes] = []
        self._errors: list[bytes] = []
        self._open_streams = 2
        self._changed = threading.Condition()
        self.started = time.time()
        self._child = subprocess.Popen(
            command, env=env, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE
        )
        for stream, lines in ((self._child.stdout, self._output), (self._child.stderr, self._errors)):
            threading.Thread(target=self._collect, args=(stream, lines), daemon=True).start()

    def _collect(self, stream: IO[bytes], lines: list[bytes]) -> None:
        with stream:
            for line in stream:
                with self._changed:
                    lines.append(line)
                    if lines is self._output and line.startswith(b"{"):
                        self._add_event(line)
                    self._changed.notify_all()
        with self._changed:
            self._open_streams -= 1
            self._changed.notify_all()

    def _add_event(self, line: bytes) -> None:
        try:
            self.events.append(json.loads(line))
        except ValueError:
            return
        self.event_times.append(time.time())

    def _await(self, find: Callable[[], Value | None], what: str, timeout: float) -> Value:
        __tracebackhide__ = True
        deadline = time.monotonic() + timeout
        with self._changed:
            while (found := find()) is None:
                left = deadline - time.monotonic()
                if not self._open_streams or left <= 0:
                    why = f"took over {timeout:g} s" if self._open_streams else "ended"
                    raise AssertionError(f"{self.label} {why} before {what}\n{self.describe()}")
                self._changed.wait(left)
            return found

    @property
    def stdout(self) -> str:
        return self.stdout_bytes.decode(errors="replace")

    @property
    def stdout_bytes(self) -> bytes:
        return b"".join(self._output)

    @property
    def stderr(self) -> str:
        return b"".join(self._errors).decode(errors="replace")

    @property
    def running(self) -> bool:
        return self._child.poll() is None

    @property
    def pid(self) -> int:
        """The command's own process, which in a lab is the child of `scopecast-lab exec`."""
        wrapper = self._child.pid
        if not self._wrapped:
            return wrapper

        def find() -> str:
            if not self.running:
                return str(wrapper)
            found = subprocess.run(["pgrep", "-oP", str(wrapper)], capture_output=True, text=True)
            return found.stdout

        return int(wait_until(find, f"{self.label} to start"))

    def expect(self, event: str | Sequence[str] | None, timeout: float = DEADLINE, **fields: Any) -> Event:
        """The next unread event with this name, or one of these, and these fields. Passes over others."""
        __tracebackhide__ = True
        names = [event] if isinstance(event, str) else event

        def find() -> Event | None:
            while self._next < len(self.events):
                candidate = self.events[self._next]
                self._next += 1
                named = names is None or candidate.get("event") in names
                if named and all(candidate.get(key) == value for key, value in fields.items()):
                    return candidate
            return None

        return self._await(find, f"the event {event or ''} {fields or ''}", timeout)

    def next_event(self, timeout: float = DEADLINE) -> Event:
        __tracebackhide__ = True
        return self.expect(None, timeout)

    def time_of(self, event: Event) -> float:
        """When one of this process's events was read, as time.time()."""
        with self._changed:
            return next(when for seen, when in zip(self.events, self.event_times) if seen is event)

    def wait_log(self, text: str, count: int = 1, timeout: float = DEADLINE) -> None:
        __tracebackhide__ = True
        self._await(lambda: self.stderr.count(text) >= count or None, f"logging {text!r}", timeout)

    def wait_output(self, text: str, timeout: float = DEADLINE) -> None:
        __tracebackhide__ = True
        self._await(lambda: text in self.stdout or None, f"printing {text!r}", timeout)

    def wait_ready(self, timeout: float = DEADLINE) -> None:
        __tracebackhide__ = True
        self._await(lambda: re.search(r"\bready\b", self.stderr), "it was ready", timeout)

    def write(self, data: str | bytes) -> None:
        assert self._child.stdin
        self._child.stdin.write(data.encode() if isinstance(data, str) else data)
        self._child.stdin.flush()

    def close_input(self) -> None:
        assert self._child.stdin
        try:
            self._child.stdin.close()
        except BrokenPipeError:
            pass

    def signal(self, number: int) -> None:
        if number not in (SIGKILL, SIGSTOP, SIGCONT):
            self._child.send_signal(number)
        elif self.running:
            # The wrapper cannot pass these on.
            try:
                os.kill(self.pid, number)
            except ProcessLookupError:
                pass

    def wait(self, timeout: float = DEADLINE) -> int:
        """The exit status, or minus the signal that ended it."""
        __tracebackhide__ = True
        try:
            status = self._child.wait(timeout)
        except subprocess.TimeoutExpired:
            raise AssertionError(f"{self.label} still runs after {timeout:g} s\n{self.describe()}") from None
        self.close_input()
        with self._changed:
            # Bounded, since something that the command started may keep the pipes open.
            self._changed.wait_for(lambda: not self._open_streams, 5)
        return status

    def stop(self, number: int = SIGTERM) -> int:
        __tracebackhide__ = True
        self.signal(number)
        return self.wait()

    def kill(self) -> int:
        return self.stop(SIGKILL)

    def describe(self) -> str:
        state = "running" if self.running else f"status {self._child.returncode}"
        parts = (f"--- {self.label} ({state})", tail(self.stdout), tail(self.stderr))
        return "\n".join(part for part in parts if part)


class Runner:
    """Runs commands with one SCOPECAST_HOME. The project's programs are found by name."""

    def __init__(self, name: str, home: Path, env: dict[str, str], prefix: Sequence[str] = ()) -> None:
        self.name = name
        self.home = home
        self.processes: list[Process] = []
        self._env = env
        self._prefix = list(prefix)
        self._programs: list[str] = []

    def use_programs(self, folder: Path) -> None:
        """From now on the project's programs come from this folder, such as a release's."""
        self._programs = ["env", f"PATH={folder}:{self._env['PATH']}"]

    def wrap(self, *argv: object) -> None:
        """From now on every command is run by way of this one."""
        self._prefix += [str(word) for word in argv]

    def command(self, *argv: object, env: dict[str, object] | None = None, user: str | None = None) -> list[str]:
        """The whole command line, for those who start it themselves with `environment`."""
        words = self._prefix + self._programs
        if user:
            words += as_user(user)
        if env:
            words += ["env", *(f"{key}={value}" for key, value in env.items())]
        return words + [str(word) for word in argv]

    @property
    def environment(self) -> dict[str, str]:
        return dict(self._env)

    def _label(self, argv: Sequence[object]) -> str:
        return f"{self.name}: {shlex.join(str(word) for word in argv)}"[:200]

    def run(
        self, *argv: object, check: bool = True, input: str = "", timeout: float = 2 * DEADLINE, **options: Any
    ) -> "subprocess.CompletedProcess[str]":
        __tracebackhide__ = True
        result = subprocess.run(
            self.command(*argv, **options), env=self._env, input=input, capture_output=True,
            text=True, errors="replace", timeout=timeout,
        )
        if (check and result.returncode != 0) or SANITIZER_REPORT.search(result.stderr):
            raise AssertionError(
                f"{self._label(argv)} ended with {result.returncode}\n{tail(result.stdout)}\n{tail(result.stderr)}"
            )
        return result

    def json(self, *argv: object, **options: Any) -> Any:
        """The document that `scopecast ARGV --json` prints."""
        __tracebackhide__ = True
        return json.loads(self.run("scopecast", *_with_json(argv), **options).stdout)

    def spawn(self, *argv: object, **options: Any) -> Process:
        process = Process(self._label(argv), self.command(*argv, **options), self._env, bool(self._prefix))
        self.processes.append(process)
        return process

    def scopecast(self, *argv: object, **options: Any) -> Process:
        """Starts `scopecast ARGV --json`."""
        return self.spawn("scopecast", *_with_json(argv), **options)

    def daemon(self, *argv: object, **options: Any) -> Process:
        __tracebackhide__ = True
        process = self.spawn(*argv, **options)
        process.wait_ready()
        return process


def _with_json(argv: Sequence[object]) -> list[object]:
    words = list(argv)
    words.insert(words.index("--") if "--" in words else len(words), "--json")
    return words
