import contextlib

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
