"""Builds the Debian package, and uses what it holds with nothing from the checkout."""

import gzip
import re
import subprocess

import pytest

from harness import REPOSITORY, wait_until
from harness.environment import PROGRAMS

DAEMONS = ["agent", "manager", "router", "source"]
EXAMPLES = "usr/share/doc/scopecast/docs/examples"

CMAKE_PROJECT = """
cmake_minimum_required(VERSION 3.25)
project(example C)
find_package(Scopecast REQUIRED)
add_executable(scoped_join {examples}/scoped_join.c)
target_link_libraries(scoped_join Scopecast::session)
add_executable(receive {examples}/receive.c)
target_link_libraries(receive Scopecast::scopecast)
"""


def run(*command, **options):
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    folder = tmp_path_factory.mktemp("package")
    run("cpack", "-G", "DEB", "-B", folder, cwd=PROGRAMS.parent)
    return next(folder.glob("*.deb"))


@pytest.fixture(scope="module")
def root(package):
    run("dpkg-deb", "-x", package, package.parent / "root")
    return package.parent / "root"


def test_lintian_finds_no_error(package):
    assert "E: " not in run("lintian", "--allow-root", "--fail-on", "error", package)


def test_each_program_has_its_page_and_completion(root):
    for program in PROGRAMS.iterdir():
        assert (root / "usr/bin" / program.name).is_file()
        assert list((root / "usr/share/man").glob(f"man?/{program.name}.?.gz"))
        assert (root / "usr/share/bash-completion/completions" / program.name).is_file()
    assert (root / "usr/share/man/man5/scopecast.conf.5.gz").is_file()


@pytest.mark.parametrize("daemon", DAEMONS)
def test_each_unit_is_hardened_and_starts_its_daemon_on_its_config(root, daemon):
    unit = next(root.glob(f"**/systemd/system/scopecast-{daemon}.service"))
    config = f"/etc/scopecast/{daemon}.conf"
    assert f"ExecStart=/usr/bin/scopecast-{daemon} --config {config}\n" in unit.read_text()
    run(root / f"usr/bin/scopecast-{daemon}", "--check", "--config", f"{root}{config}")
    # The threshold is in tenths of systemd's exposure score, where 10 is no protection.
    run("systemd-analyze", "security", "--offline=true", "--threshold=30", unit)


def pkg_config(root, library):
    variables = {"PKG_CONFIG_PATH": str(root / "usr/lib/pkgconfig"), "PATH": "/usr/bin"}
    return run("pkg-config", "--cflags", "--libs", library, env=variables).split()


def test_each_installed_header_stands_alone(root):
    headers, flags = list(root.glob("usr/include/**/*.h")), pkg_config(root, "libsession")
    assert headers
    for header in headers:
        run("cc", "-fsyntax-only", "-Wall", "-Werror", "-include", header, "-xc", "/dev/null", *flags)


def test_cmake_finds_the_libraries(root, tmp_path):
    (tmp_path / "CMakeLists.txt").write_text(CMAKE_PROJECT.format(examples=root / EXAMPLES))
    run("cmake", "-G", "Ninja", "-S", tmp_path, "-B", tmp_path / "build", f"-DCMAKE_PREFIX_PATH={root}/usr")
    run("cmake", "--build", tmp_path / "build")
    assert (tmp_path / "build/scoped_join").is_file()
    assert (tmp_path / "build/receive").is_file()


def test_the_shared_library_exports_its_header_and_nothing_else(root):
    library = root / "usr/lib/libscopecast.so"
    assert "[libscopecast.so.1]" in run("readelf", "--dynamic", library)
    declared = set(re.findall(r"(scopecast_\w+)\(", (root / "usr/include/scopecast.h").read_text()))
    symbols = run("nm", "--dynamic", "--defined-only", "--just-symbols", "--without-symbol-versions", library)
    assert set(symbols.split()) == declared
    page = gzip.decompress((root / "usr/share/man/man3/libscopecast.3.gz").read_bytes()).decode()
    assert [name for name in declared if name not in page] == []


def test_the_two_examples_build_with_pkg_config_and_work(root, tmp_path, make_lab):
    for name in ("receive", "chat"):
        run("cc", "-Wall", "-Wextra", "-Werror", root / EXAMPLES / f"{name}.c", "-o", name,
            *pkg_config(root, "scopecast"), f"-Wl,-rpath,{root}/usr/lib", cwd=tmp_path)
    lab = make_lab("scoping.topo")
    source = lab["h0"]
    source.daemon("scopecast-source", lab.group())
    receive = lab["h1"].spawn(tmp_path / "receive", lab.channel(source, lab.group(), 5004), 4)
    source.sender(lab.group())
    wait_until(lambda: receive.stdout_bytes, "data")
    assert receive.stop() == 0

    source.daemon("scopecast-manager")
    invitation = source.json("session", "create", "talk", "--admit", "auto")["invitation"]
    ann = lab["h1"].spawn(tmp_path / "chat", invitation, "Ann")
    ann.wait_log("joined")
    lab["h2"].spawn(tmp_path / "chat", invitation, "Bob").write("hello\n")
    ann.wait_output("Bob: hello")


def test_the_example_makes_the_papers_scoped_joins(root, tmp_path, make_lab):
    example = tmp_path / "scoped_join"
    run("cc", "-Wall", "-Werror", root / "usr/share/doc/scopecast/docs/examples/scoped_join.c", "-o", example,
        *pkg_config(root, "libscope"))
    lab = make_lab("scoping.topo")
    source, group = lab["h0"], lab.group()
    source.daemon("scopecast-source", group)
    assert lab["h1"].run(example, source.address, group, 2, 2).stdout == "refused at MHC 4\n"

    neighbour = lab["h2"].scopecast("join", lab.channel(source, group))
    neighbour.expect("joined")
    join = lab["h1"].spawn(example, source.address, group, 2, 2)
    join.wait_output("joined at MHC 2")
    assert f"0x{bytes(map(int, group.split('.'))).hex()}" in lab["h1"].run("cat", "/proc/net/mcfilter").stdout
    neighbour.stop()
    assert join.wait() == 0
    assert join.stdout.splitlines()[-1] == "forced-leave at MHC 4"


def test_the_installed_programs_tell_the_demos_story(root, local):
    local.run(REPOSITORY / "scripts/demo", env={"SCOPECAST_BIN": root / "usr/bin"}, timeout=300)
