"""All that a release offered is still there: commands, flags, config keys, headers and functions."""

import json
import re
import subprocess

from harness.usage import flags_of, with_subcommands


def run(*command, **options):
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def test_every_command_keeps_its_flags(release, today):
    lost = []
    for program in sorted(release.bin.iterdir()):
        commands = list(with_subcommands([program.name], today.bin))
        for command in with_subcommands([program.name], release.bin):
            assert command in commands
            now = flags_of(command, today.bin)
            for name, then in flags_of(command, release.bin).items():
                if name not in now or then.letter not in ("", now[name].letter) or \
                        bool(then.value) != bool(now[name].value):
                    lost.append(" ".join([*command, name]))
    assert lost == []


def words_of_settings(version):
    """The names in every table of settings, and the words that their choices allow."""
    files = [path for folder in ("apps", "libscope", "libsession") for path in (version.source / folder).rglob("*.c")]
    text = "".join(path.read_text() for path in files)
    names = re.findall(r'\{"([a-z0-9-]+)",\s+(?:SETTING_|\{)', text)
    lists = set(re.findall(r"SETTING_CHOICE\(\w+, [\w.]+, (\w+)\)", text))
    choices = [body for name, body in re.findall(r"(\w+)\[\w*\] = \{(.*?)\};", text, re.S) if name in lists]
    return set(names), set(re.findall(r'"(.*?)"', "".join(choices)))


def test_every_config_key_and_choice_is_still_known(release, today):
    for then, now in zip(words_of_settings(release), words_of_settings(today)):
        assert then and then - now == set()


def test_the_shipped_configs_still_pass_with_every_key_set(release, today, local):
    configs = list(release.prefix.glob("etc/scopecast/*.conf"))
    assert configs
    for config in configs:
        full = local.home / config.name
        full.write_text(re.sub(r"^# ?(?!allow-file)(?=[a-z0-9-]+ = |\[)", "", config.read_text(), flags=re.M))
        for path in (config, full):
            local.run(today.bin / f"scopecast-{config.stem}", "--check", "--config", path)


def compiler_flags(version):
    variables = {"PKG_CONFIG_PATH": str(version.prefix / "lib/pkgconfig"), "PATH": "/usr/bin"}
    return run("pkg-config", "--cflags", "--libs", "libsession", env=variables).split()


def declarations(version, source):
    """What a C file can see of ours: the type of each function, typedef and field, and the value of each constant."""
    clang = ["clang", "-w", "-xc", "-", *compiler_flags(version)]
    tree = json.loads(run(*clang, "-fsyntax-only", "-Xclang", "-ast-dump=json", input=source))
    found = {}

    def ours(name):
        return name.lower().startswith(("scope_", "session_"))

    def visit(node, owner):
        name, kind = node.get("name", ""), node["kind"]
        written = re.sub(r"\((unnamed|anonymous).*?\)", "", node.get("type", {}).get("qualType", ""))
        if kind in ("FunctionDecl", "TypedefDecl", "VarDecl", "EnumConstantDecl") and ours(name):
            found[kind, name] = written
        elif kind == "FieldDecl" and ours(owner):
            # With its place, since a program may initialise a struct by position.
            found[kind, owner, sum(key[:2] == (kind, owner) for key in found)] = (name, written)
        elif kind in ("TranslationUnitDecl", "RecordDecl", "EnumDecl"):
            for child in node.get("inner", []):
                visit(child, name or owner)

    visit(tree, "")
    for name in re.findall(r"^#define (\w+)", run(*clang, "-E", "-dM", input=source), re.M):
        if ours(name):
            found["macro", name] = ""
    return found


def test_every_installed_declaration_is_unchanged_and_links(release, today, tmp_path):
    folder = release.prefix / "include/scopecast"
    includes = "".join(f"#include <{path.relative_to(folder)}>\n" for path in sorted(folder.rglob("*.h")))
    then, now = declarations(release, includes), declarations(today, includes)
    assert {key: value for key, value in then.items() if now.get(key) != value} == {}

    functions = [key[1] for key in then if key[0] == "FunctionDecl"]
    constants = [key[1] for key in then if key[0] == "EnumConstantDecl"]
    assert len(functions) > 100 and len(constants) > 100
    program = includes + "#include <stdio.h>\nvoid *functions[] = {%s};\nint main(void) {%s}" % (
        ", ".join(functions), "".join(f'printf("{name} %ld\\n", (long){name});' for name in constants))

    def values(version):
        run("cc", "-xc", "-", "-o", tmp_path / "program", *compiler_flags(version), input=program)
        # An enum's last value, its count, grows with it.
        return [line for line in run(tmp_path / "program").splitlines() if "_COUNT " not in line]

    assert values(today) == values(release)


def test_the_released_example_builds_and_joins(release, today, tmp_path, make_lab):
    example = tmp_path / "scoped_join"
    run("cc", "-Wall", "-Werror", release.source / "docs/examples/scoped_join.c", "-o", example, *compiler_flags(today))
    lab = make_lab("router r\nhost s h\nlink s r\nlink r h\n")
    lab["s"].daemon("scopecast-source", lab.group())
    assert lab["h"].run(example, lab["s"].address, lab.group(), 0, 0).stdout == "refused at MHC 1\n"
    lab["h"].spawn(example, lab["s"].address, lab.group(), 1, 1).wait_output("joined at MHC 1")
