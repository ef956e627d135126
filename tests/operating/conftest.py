import pytest

from tests.gateway.conftest import one_writer, rig
from tests.operating.support import Hook
from tests.web.conftest import browser, web

__all__ = ["browser", "one_writer", "rig", "web"]


@pytest.fixture
def hook():
    with Hook() as hook:
        yield hook
