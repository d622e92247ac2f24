"""Fixtures for the network and browser tests. The harness package holds what they hand out."""

import os
import random
from pathlib import Path

import pytest

from harness import Scene, skip
from harness.environment import IN_CI

# The one skip that CI allows, since a bare clone has no such folder.
NO_DATA = "SCOPECAST_TEST_DATA does not name the folder of public test data"


@pytest.fixture
def scene():
    made = Scene()
    yield made
    made.close()


@pytest.fixture(params=["bpf", "packet"])
def forwarding(request):
    """A test that names this runs on both forwarding paths."""
    return request.param


@pytest.fixture(params=[4, 6], ids=["ipv4", "ipv6"])
def family(request):
    """A test that names this runs for both families."""
    return request.param


@pytest.fixture
def make_lab(request, scene):
    """Scene.lab, with the test's own `forwarding` and `family` as defaults."""
    defaults = {
        name: request.getfixturevalue(name) for name in ("forwarding", "family") if name in request.fixturenames
    }
    return lambda topology, **options: scene.lab(topology, **{**defaults, **options})


@pytest.fixture
def local(scene):
    """Runs commands that touch no network, outside any lab."""
    return scene.runner()


@pytest.fixture
def seed():
    """The same in every run, unless SCOPECAST_SEED gives a number or `random`."""
    setting = os.environ.get("SCOPECAST_SEED", "1")
    value = random.randrange(1 << 32) if setting == "random" else int(setting)
    print(f"SCOPECAST_SEED={value}")
    return value


@pytest.fixture
def rng(seed):
    return random.Random(seed)


@pytest.fixture
def test_data():
    """The folder of public topologies and captures, which the repository does not carry."""
    folder = os.environ.get("SCOPECAST_TEST_DATA")
    if not folder:
        skip(NO_DATA)
    return Path(folder).resolve()


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item, call):
    report = (yield).get_result()
    if report.skipped and IN_CI and not hasattr(report, "wasxfail") and NO_DATA not in report.longrepr[2]:
        report.outcome = "failed"
        report.longrepr = f"No test may skip in CI. {report.longrepr[2]}"
    scene = getattr(item, "funcargs", {}).get("scene")
    if report.failed and call.when != "teardown" and scene:
        report.sections.append(("logs", scene.describe()))
