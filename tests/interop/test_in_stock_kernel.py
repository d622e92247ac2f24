"""Boots Debian's own kernel in QEMU, and runs other test files inside it.

FRR needs the multicast routing socket, and VLANs their driver, which not every kernel has.
"""

import shutil
import subprocess

import pytest

from harness import REPOSITORY
from harness.environment import PROGRAMS

PACKAGES = """
    iproute2 libbpf1 libcurl4 libevent-core-2.1-7 libevent-extra-2.1-7 libevent-openssl-2.1-7 libexpat1 libinih1
    libjansson4 libmnl0 libqrencode4 libsodium23 libsqlite3-0 libutf8proc2 libwslay1 nftables python3-pytest util-linux
""".split()
TIME_LIMIT = 1500  # Emulation on a busy machine can be ten times slower than on an idle one.

BPF_TESTS = [
    "tests/network/router/test_router_forwarding.py",
    "tests/network/router/test_router_links.py::test_a_link_with_no_ethernet_header_carries_channels_both_ways",
    "tests/network/router/test_router_config.py::test_reloads_under_load_after_dropping_root_lose_no_packet",
    "tests/network/router/test_router_churn.py::test_joins_and_leaves_stray_lose_and_double_nothing",
    "tests/interop/in_guest_kernel.py",
    "-k", "not packet- and not packet] or in_guest",
]


def lay_out(job):
    for folder in ("tests/harness", "tests/interop", "tests/network/router", "tests/network/report", "docs/examples"):
        shutil.copytree(REPOSITORY / folder, job / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for file in ("tests/conftest.py", "tests/pytest.ini"):
        shutil.copy(REPOSITORY / file, job / file)
    shutil.copytree(PROGRAMS, job / "build" / "bin")


SELECTIONS = {
    "frr": ["tests/interop/in_guest_frr.py"], "reports": ["tests/interop/in_guest_reports.py"], "bpf": BPF_TESTS,
}


@pytest.mark.parametrize("selection", SELECTIONS.values(), ids=SELECTIONS)
def test_in_stock_kernel(tmp_path, selection):
    lay_out(tmp_path)
    guest = [REPOSITORY / "scripts" / "stock-kernel", *(f"-p{name}" for name in PACKAGES), f"-t{TIME_LIMIT}", tmp_path]
    tests = ["env", "CI=true", "python3", "-m", "pytest", "--verbose", "--color=no", "--tb=short", *selection]
    assert subprocess.run(guest + tests).returncode == 0
