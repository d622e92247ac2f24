"""scripts/layers, on a small checkout that breaks one rule at a time, and the names that each library exports."""

import shutil

import pytest

from harness import REPOSITORY
from harness.environment import PROGRAMS


@pytest.mark.parametrize("path, code, said", [
    ("libscope/tree/a.c", "int f(void) { return socket(2, 2, 0); }", "socket()"),
    ("libscope/tree/a.c", "long f(void) { return time(0); }", "time()"),
    ("libsession/a.c", 'void f(void) { fopen("a", "r"); }', "fopen()"),
    ("libsession/a.c", "int f(void) { return randombytes_uniform(9); }", "randombytes_uniform()"),
    ("libsession/a.c", "#include <event2/event.h>", "event2/event.h"),
    ("libscope/tree/a.c", '#include "libscope/host/b.h"', "against the arrows"),
    ("libscope/tree/a.c", '#include "../../libsession/b.h"', "against the arrows"),
    ("libscope/host/a.c", '#include "db/b.h"', "against the arrows"),
    ("db/a.c", '#include "apps/print/b.h"', "against the arrows"),
    ("apps/source/a.c", '#include "apps/cli/b.h"', "against the arrows"),
    ("libsession/host/a.c", "void f(void) { exit(1); }", "never exits"),
    ("libscope/host/a.c", "int f(void) { return socket(2, 2, 0); }", None),
    ("libscope/tree/a.c", '/* socket() */ void f(link *l) { l->send("time()"); memset(l, 0, 1); }', None),
    ("apps/cli/a.c", '#include "libscope/host/b.h"', None),
])
def test_a_broken_rule_is_named_with_its_line(local, tmp_path, path, code, said):
    shutil.copy(REPOSITORY / "CMakeLists.txt", tmp_path)
    for folder in ("libscope/host", "libscope/tree", "libsession/host", "libsession", "db", "apps/print", "apps/cli",
                   "apps/source"):
        (tmp_path / folder).mkdir(parents=True, exist_ok=True)
        (tmp_path / folder / "b.h").touch()
    (tmp_path / path).write_text(f"\n{code}\n")
    result = local.run(REPOSITORY / "scripts/layers", tmp_path, check=False)
    if said:
        assert result.returncode == 1 and result.stderr.startswith(f"{path}:2: ") and said in result.stderr
    else:
        assert (result.returncode, result.stderr) == (0, "")


@pytest.mark.parametrize("library", ["scope", "scope-host", "session", "session-host", "db"])
def test_every_external_name_has_its_librarys_prefix(local, library):
    listed = local.run("nm", "--extern-only", "--defined-only", PROGRAMS.parent / f"lib{library}.a").stdout
    names = [line.split()[2] for line in listed.splitlines() if len(line.split()) == 3]
    # Names that begin with two underscores are the compiler's.
    assert names and [name for name in names if not name.startswith((library.split("-")[0] + "_", "__"))] == []
