"""Commands and their flags, as --help lists them."""

import re
import subprocess
from pathlib import Path
from typing import Iterator, NamedTuple

from .environment import PROGRAMS


class Flag(NamedTuple):
    letter: str
    value: str  # What --help calls its value; empty if it takes none.


def help_of(command: list[str], folder: Path = PROGRAMS) -> str:
    words = [str(folder / command[0]), *command[1:], "--help"]
    return subprocess.run(words, check=True, capture_output=True, text=True).stdout


def section(text: str, heading: str) -> str:
    found = re.search(rf"^{heading}:\n(.*?)(\n\n|\Z)", text, re.M | re.S)
    return found[1] if found else ""


def with_subcommands(command: list[str], folder: Path = PROGRAMS) -> Iterator[list[str]]:
    yield command
    for name in re.findall(r"^  ([a-z-]+)", section(help_of(command, folder), "Commands"), re.M):
        yield from with_subcommands([*command, name], folder)


def flags_of(command: list[str], folder: Path = PROGRAMS) -> dict[str, Flag]:
    rows = re.findall(r"^  (?:(-\w),|   ) (--[\w-]+)(?: (\S+))?", section(help_of(command, folder), "Flags"), re.M)
    return {name: Flag(letter, value) for letter, name, value in rows}
