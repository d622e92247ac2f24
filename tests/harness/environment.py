"""Where the programs and examples are, and what to do when something that a test needs is missing."""

import os
from pathlib import Path
from typing import NoReturn

REPOSITORY = Path(__file__).resolve().parents[2]
PROGRAMS = Path(os.environ.get("SCOPECAST_BIN") or REPOSITORY / "build" / "bin").resolve()
IN_CI = os.environ.get("CI") == "true"


def program(name: str) -> Path:
    """One of the built programs."""
    path = PROGRAMS / name
    assert path.exists(), f"{path} is not built; build it, or name its folder in SCOPECAST_BIN"
    return path


def example(name: str) -> Path:
    return REPOSITORY / "docs" / "examples" / name


def endpoint(address: str, port: int | None = None) -> str:
    """An address as a command line takes it, with IPv6 in brackets."""
    text = f"[{address}]" if ":" in address else address
    return text if port is None else f"{text}:{port}"


def skip(reason: str) -> NoReturn:
    """Skips the test for a missing privilege or data. In CI, conftest.py makes a missing privilege a failure."""
    import pytest  # benchmarks use the harness without pytest

    pytest.skip(reason)
