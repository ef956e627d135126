"""The gateway's tests all run under `writers.one_writer`. This shows that it can fail."""

from gateway.core.guard import review
from tests.core.support import build_world
from tests.core.writers import watch


def test_a_room_that_writes_anothers_part_is_caught(monkeypatch):
    world = build_world(
        {"island": {"max_load_kw": 100}, "chargers": [{"id": "A"}]}, {"A": ("1.6", 24)}
    )
    wrong = watch(monkeypatch)
    world.start_gateway()
    world.settle()
    assert not wrong
    connector = world.gateway.control.view.connector("A", 1)
    exec("connector.pilot.limit_a = 6", vars(review) | {"connector": connector})
    assert wrong == ["guard wrote Pilot.limit_a"]
