"""Runs what the README and the guides show. docs/contributing.md says how to write an example so that it runs."""

import re
import shlex
import shutil
from dataclasses import dataclass, field

import pytest

from harness import REPOSITORY, wait_until

DOCS = REPOSITORY / "docs"
PAGES = [REPOSITORY / "README.md", *sorted(DOCS.glob("**/*.md"))]
BLOCK = re.compile(r"<!-- lab: (?P<lab>\S+) -->|^```(?P<language>\w+)\n(?P<text>.*?)^```", re.M | re.S)
INVITATION = re.compile(r"scopecast://[\w.-]+")
USES_THE_NETWORK = re.compile(r"ff|curl|scopecast(-(agent|manager|router|source)| (join|send|trace|session|doctor))")


@dataclass
class Step:
    node: str
    command: str
    output: list = field(default_factory=list)


@dataclass
class Story:
    topology: str | None
    files: dict = field(default_factory=dict)
    steps: list = field(default_factory=list)


def configs_in(page):
    blocks = (block["text"] for block in BLOCK.finditer(page.read_text()) if block["language"] == "ini")
    return [(re.match(r"# (\w+)\.conf", text), text) for text in blocks]


def stories_in(page):
    stories = [Story(None)]
    for block in BLOCK.finditer(page.read_text()):
        if block["lab"]:
            stories.append(Story(block["lab"]))
        elif named := re.match(r"# ([\w-]+\.\w+)\b", block["text"]):
            stories[-1].files[named[1]] = block["text"]
        elif block["language"] == "console":
            for line in block["text"].replace("\\\n", "").splitlines():
                if prompt := re.match(r"([\w-]*)\$ (.*)", line):
                    stories[-1].steps.append(Step(*prompt.groups()))
                elif line.strip():
                    stories[-1].steps[-1].output.append(line)
    return [story for story in stories if story.steps]


def shows(process, sample):
    """Spacing may differ, and "..." stands for anything."""
    parts = (r"\s+".join(map(re.escape, part.split())) for part in sample.split("..."))
    return re.search(".*".join(parts), process.stdout + process.stderr)


def play(step, runner, folder, invitation):
    command, _, comment = (part.strip() for part in step.command.partition("  # "))
    command = INVITATION.sub(invitation, command)
    in_background = command.endswith("&")
    script = f"cd {folder} && {'exec ' * in_background}{command.rstrip('&')}"
    process = runner.spawn("bash", "-o", "pipefail", "-c", script)
    if in_background:
        for sample in step.output:
            wait_until(lambda: shows(process, sample), f"{command} to print {sample!r}")
        return process
    process.close_input()
    status = re.search(r"status (\d)", comment)
    assert process.wait(120) == (int(status[1]) if status else 0), process.describe()
    assert [sample for sample in step.output if not shows(process, sample)] == [], process.describe()
    return process


def name_of(page):
    return str(page.relative_to(REPOSITORY))


@pytest.mark.parametrize("story", [
    pytest.param(story, id=f"{name_of(page)}-{number}") for page in PAGES
    for number, story in enumerate(stories_in(page))
])
def test_the_commands_shown_do_what_is_shown(scene, story):
    folder = scene.folder / "desk"
    shutil.copytree(DOCS / "examples", folder / "docs" / "examples")
    for name, text in story.files.items():
        (folder / name).write_text(text)
    lab = scene.lab(story.topology) if story.topology else None
    local = scene.runner()
    invitation = ""
    processes = []
    try:
        for step in story.steps:
            assert step.node or not USES_THE_NETWORK.match(step.command), "this needs a node of a lab"
            processes.append(play(step, lab[step.node] if step.node else local, shlex.quote(str(folder)), invitation))
            invitation = (INVITATION.findall(processes[-1].stdout) or [invitation])[-1]
    finally:
        local.run("scopecast-lab", "down", check=False)
    assert [process.describe() for process in processes if not process.running and process.wait() < 0] == []


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_no_example_of_ours_escapes_the_test(page):
    for block in BLOCK.finditer(page.read_text()):
        assert block["language"] != "sh" or not re.search(r"^scopecast", block["text"], re.M), block["text"]


def test_every_config_shown_or_shipped_is_valid(local):
    shown = [config for page in PAGES for config in configs_in(page)]
    assert [text for named, text in shown if not named] == []
    shipped = [(path.stem, path.read_text()) for path in (DOCS / "examples").glob("*.conf")]
    for daemon, text in shipped + [(named[1], text) for named, text in shown]:
        (local.home / "example.conf").write_text(text)
        local.run(f"scopecast-{daemon}", "--check", "--config", local.home / "example.conf")


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_every_link_leads_somewhere(page):
    targets = re.findall(r"\]\((?!\w+:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
