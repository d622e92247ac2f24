import pytest

from chromium import Page


@pytest.fixture
def page():
    opened = Page()
    try:
        yield opened
        assert opened.faults() == []
    finally:
        opened.close()
