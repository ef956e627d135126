from tests.gateway.conftest import one_writer, rig  # noqa: F401
