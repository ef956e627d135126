import pytest

from tests.core.writers import one_writer  # noqa: F401
from tests.gateway.support import Rig


@pytest.fixture
async def rig(tmp_path):
    rig = Rig(tmp_path)
    yield rig
    await rig.close()
