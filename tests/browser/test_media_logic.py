"""The unit tests of the meeting page's sound and pictures, which need Node and no browser."""

import subprocess
from pathlib import Path

import pytest


@pytest.mark.parametrize("path", sorted(Path(__file__).with_name("media").glob("*_test.js")), ids=lambda p: p.stem)
def test_in_virtual_time(path):
    result = subprocess.run(["node", "--test", path], capture_output=True, text=True, timeout=300)
    assert result.returncode == 0, result.stdout + result.stderr
