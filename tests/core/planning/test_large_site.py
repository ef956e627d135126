"""What the planner is given grows with the cars, and not with cars times supplies."""

from gateway.core.planning import snapshot
from simulators.replay.engine import replay
from tests.core.fleets import car, night


def test_each_bound_lists_only_the_cars_under_it(monkeypatch):
    site = {
        "supplies": [{"id": f"park{n}", "limit_kw": 10} for n in range(4)],
        "chargers": [{"id": f"CP{n}", "supply": f"park{n // 3}"} for n in range(12)],
    }
    found, find_bounds = [], snapshot.find_bounds

    def noting(*args):
        found.append(find_bounds(*args))
        return found[-1]

    monkeypatch.setattr(snapshot, "find_bounds", noting)
    replay(night(site, [car(n, 1, 5) for n in range(12)], hours=2), "told")
    bounds = max(found, key=len)
    assert sorted(len(bound.weights) for bound in bounds if bound.limit.supply) == [3] * 4
