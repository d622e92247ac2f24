"""Waiting for conditions. Deadlines are generous, since only a failing test ever reaches one."""

import time
from typing import Callable, TypeVar

DEADLINE = 30.0

Value = TypeVar("Value")


def wait_until(condition: Callable[[], Value], what: str = "", timeout: float = DEADLINE) -> Value:
    """Polls until the condition gives something true, and returns that."""
    __tracebackhide__ = True
    deadline = time.monotonic() + timeout
    pause = 0.002
    while True:
        late = time.monotonic() > deadline
        value = condition()
        if value:
            return value
        if late:
            raise AssertionError(f"waited {timeout:g} s for {what or 'a condition'}; last saw {value!r}")
        time.sleep(pause)
        pause = min(pause * 1.5, 0.1)


def holds_for(condition: Callable[[], object], seconds: float, what: str = "") -> None:
    """Checks that something stays true, such as that no packet arrives."""
    __tracebackhide__ = True
    deadline = time.monotonic() + seconds
    while True:
        late = time.monotonic() > deadline
        assert condition(), f"{what or 'a condition'} stopped holding"
        if late:
            return
        time.sleep(0.02)
