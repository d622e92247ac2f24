"""What holds for every program and command. They are found from --help, so a new one is covered at once."""

import re

import pytest

from harness import REPOSITORY
from harness.usage import flags_of, help_of, section, with_subcommands

DAEMONS = ["scopecast-source", "scopecast-manager", "scopecast-router", "scopecast-agent"]
PROGRAMS = ["scopecast", *DAEMONS, "scopecast-lab", "scopecast-sim"]


@pytest.mark.parametrize("name", PROGRAMS)
def test_each_has_a_version_and_help_with_an_example(local, name):
    assert re.fullmatch(rf"{name} \d+\.\d+\.\d+\n", local.run(name, "--version").stdout)
    for command in with_subcommands([name]):
        text = help_of(command)
        assert text.startswith(f"Usage: {' '.join(command)} ")
        assert name in section(text, "Example"), command
        assert max(map(len, text.splitlines())) <= 120, command


@pytest.mark.parametrize("name", PROGRAMS)
def test_an_unknown_flag_is_one_line_and_status_2(local, name):
    for command in with_subcommands([name]):
        result = local.run(*command, "--no-such-flag", check=False)
        assert (result.returncode, result.stdout, len(result.stderr.splitlines())) == (2, "", 1), command


@pytest.mark.parametrize("name", PROGRAMS)
def test_every_flag_is_in_the_manual(name):
    def page(title):
        return "".join(path.read_text() for path in (REPOSITORY / "docs" / "man").glob(f"{title}.?.scd"))

    for command in with_subcommands([name]):
        text = page("scopecast") + page(name) + page("-".join(command[:2]))
        assert [flag for flag in flags_of(command) if flag not in text] == [], command


def test_near_misses_are_corrected(local):
    assert "did you mean 'join'?" in local.run("scopecast", "jion", check=False).stderr
    assert "did you mean --json?" in local.run("scopecast", "key", "--jsno", check=False).stderr


def test_flags_may_stand_before_the_command(local):
    assert local.run("scopecast", "--json", "key", "list").stdout == '{"pins":[]}\n'


@pytest.mark.parametrize("words, expected", [
    ("scopecast se", ["send", "session"]),
    ("scopecast --json session ad", ["admit"]),
    ("scopecast tree --wa", ["--watch"]),
    ("scopecast-router --forw", ["--forwarding"]),
])
def test_the_shell_completes_commands_and_flags(local, words, expected):
    script = f"""
        source {REPOSITORY}/scripts/package/completion.bash
        COMP_WORDS=({words}) COMP_CWORD={len(words.split()) - 1}
        _scopecast && echo "${{COMPREPLY[@]}}"
    """
    assert sorted(local.run("bash", "-c", script).stdout.split()) == expected
