"""An installed header is usable with what is installed beside it, and nothing else."""

import re
import subprocess

NAME = re.compile(r"\b(?:scope|session|SCOPE|SESSION)_\w*[a-zA-Z0-9]\b")
COMMENT = re.compile(r"/\*.*?\*/", re.S)


def headers(today):
    found = sorted((today.prefix / "include").rglob("*.h"))
    assert len(found) > 20
    return found


def test_each_header_compiles_alone(today):
    for header in headers(today):
        subprocess.run(["cc", "-std=c11", "-Wall", "-Wextra", "-Werror", "-fsyntax-only", "-xc", "-",
                        "-I", today.prefix / "include/scopecast"],
                       input=f'#include "{header}"\n', text=True, check=True, cwd=today.prefix)


def test_no_header_sends_its_reader_to_something_that_is_not_installed(today):
    texts = {header: header.read_text() for header in headers(today)}
    declared = {name for text in texts.values() for name in NAME.findall(COMMENT.sub("", text))}
    ours = {path.name for folder in ("libscope", "libsession") for path in (today.source / folder).rglob("*.h")}
    absent = ours - {header.name for header in texts}
    missing = [(header.name, name) for header, text in texts.items() for comment in COMMENT.findall(text)
               for name in set(NAME.findall(comment)) - declared | set(re.findall(r"\w+\.h\b", comment)) & absent]
    assert missing == []


def test_a_source_written_with_the_installed_header_admits_a_receiver(today, tmp_path, make_lab):
    variables = {"PKG_CONFIG_PATH": str(today.prefix / "lib/pkgconfig"), "PATH": "/usr/bin"}
    flags = subprocess.check_output(["pkg-config", "--cflags", "--libs", "libscope"], env=variables, text=True).split()
    program = tmp_path / "small_source"
    subprocess.run(["cc", "-Wall", "-Werror", today.source / "tests/network/library/small_source.c",
                    "-o", program, *flags], check=True)
    lab = make_lab("router r\nhost s h\nlink s r\nlink r h\n", routers=[])
    lab["s"].spawn(program, lab["s"].address).wait_output("listening")
    assert lab["h"].scopecast("join", lab.channel("s"), "-J", 0).wait() == 3
    lab["h"].scopecast("join", lab.channel("s"), "-J", 1).expect("joined")
