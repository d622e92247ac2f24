"""Each release, as `scripts/test --release` has built and installed it, beside today's programs."""

import os
import subprocess
from dataclasses import dataclass
from pathlib import Path

import pytest

from harness import REPOSITORY
from harness.environment import PROGRAMS

BUILT = Path(os.environ.get("SCOPECAST_RELEASES") or PROGRAMS.parent / "releases")
COMMITS = (Path(__file__).parent / "commits").read_text().split()


@dataclass
class Version:
    source: Path
    prefix: Path

    @property
    def bin(self):
        return self.prefix / "bin"


@pytest.fixture(scope="session", params=COMMITS, ids=lambda commit: commit[:7])
def release(request):
    folder = BUILT / request.param
    assert (folder / "prefix").exists(), "run these tests by scripts/test --release, which builds the releases"
    return Version(folder / "source", folder / "prefix")


@pytest.fixture(scope="session")
def today(tmp_path_factory):
    prefix = tmp_path_factory.mktemp("today")
    # An install finishes some files in the build folder, so workers take turns.
    install = ["flock", PROGRAMS.parent, "cmake", "--install", PROGRAMS.parent, "--prefix", prefix]
    subprocess.run(install, check=True, stdout=subprocess.DEVNULL)
    return Version(REPOSITORY, prefix)
