"""Holds each part of the core's state to its one writer, whatever a test then does."""

import sys

import pytest

from gateway.core.model import (
    capabilities,
    cards,
    changes,
    charger,
    charger_test,
    clock_skew,
    grid_state,
    limit,
    meter_record,
    parts,
    power,
    register,
    session,
    signals,
    site,
)

ROOMS = {
    "chargers": [
        charger.Charger,
        capabilities.Capabilities,
        clock_skew.ClockSkew,
        parts.Profiles,
        parts.Pilot,
        parts.Supervision,
    ],
    "sessions": [
        cards.Cards,
        parts.Outlet,
        parts.Car,
        power.PowerMeter,
        register.Register,
        session.Session,
        session.Wish,
        changes.SessionCounters,
    ],
    "grid": [
        grid_state.GridState,
        grid_state.Droop,
        grid_state.Headroom,
        limit.Limit,
        signals.Signal,
        site.Measured,
        site.NetLoad,
        meter_record.MeterRecord,
    ],
    "planning": [site.Planner],
    "guard": [parts.Dispatch, charger_test.ChargerTest],
}
CONNECTOR = {
    **dict.fromkeys(("index", "profiles", "pilot", "supervision"), "chargers"),
    **dict.fromkeys(("session", "outlet", "car"), "sessions"),
    "target": "planning",
    "dispatch": "guard",
}


def writer():
    """The room, or else the module, that is writing. A part's own methods act for their caller."""
    frame = sys._getframe(2)
    while True:
        module, function = frame.f_globals.get("__name__", ""), frame.f_code.co_name
        if function in ("__init__", "shift_timers") and module.startswith("gateway.core.model"):
            return None
        if not module.startswith("gateway.core.model"):
            return module.split(".")[2] if module.startswith("gateway.core.") else module
        frame = frame.f_back


def watch(monkeypatch):
    """Return the list in which writes by the wrong room are collected."""
    wrong = []

    def guarded(kind, room_of):
        def setattr_(self, name, value):
            found = writer()
            own = found is None or found == room_of(name)
            if not own and found.split(".")[0] in (
                "gateway",
                "simulators",
                *ROOMS,
                "control",
                "view",
                "alarms",
            ):
                wrong.append(f"{found} wrote {kind.__name__}.{name}")
            object.__setattr__(self, name, value)

        monkeypatch.setattr(kind, "__setattr__", setattr_)

    for room, kinds in ROOMS.items():
        for kind in kinds:
            guarded(kind, lambda _, room=room: room)
    guarded(charger.Connector, CONNECTOR.get)
    return wrong


@pytest.fixture(autouse=True)
def one_writer(monkeypatch):
    wrong = watch(monkeypatch)
    yield
    assert not wrong, set(wrong)
