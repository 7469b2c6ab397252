import contextlib
import os

import pytest

from tests.support.processes import serving
from tests.support.visit import Visit


@pytest.fixture
def demo(demo_dir):
    with serving("demo", demo_dir) as served:
        yield served


@pytest.fixture
def visit(demo):
    with contextlib.ExitStack() as stack:
        yield Visit(demo, stack)


@pytest.fixture
def shot():
    """It saves a page's picture, if WORDLOOP_SCREENSHOTS names a folder."""
    folder = os.environ.get("WORDLOOP_SCREENSHOTS")
    return lambda page, name: folder and page.screenshot(path=f"{folder}/{name}.png")
