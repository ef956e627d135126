"""The real daemon with the simulated island, judged by the simulated meters."""

import io
import math
import os
import pty
import re
import signal
import subprocess
import sys

import httpx
import pytest
from rich.console import Console

from readers.errors import InputError
from simulators.charger import Fault
from simulators.demo.run import run_demo
from simulators.demo.scenario import Options, build
from simulators.demo.terminal import Terminal


def demo(**options):
    screen = io.StringIO()
    terminal = Terminal(Console(file=screen, width=100), stay_up=False)
    return run_demo(Options(**options), math.inf, terminal), screen.getvalue()


def files(folder, *sessions):
    """Four hours that fall from a peak into a valley."""
    island, log = folder / "island.csv", folder / "sessions.csv"
    rows = [f"2027-01-10T{18 + hour}:00Z,{kw}" for hour, kw in enumerate([400, 300, 200, 200])]
    island.write_text("\n".join(["time,demand_kw", *rows]))
    rows = [f"d{n},2027-01-10T{a}Z,2027-01-10T{b}Z,{kwh}" for n, (a, b, kwh) in enumerate(sessions)]
    log.write_text("\n".join(["driver,arrival,departure,energy_kwh", *rows]))
    return {"island": island, "sessions": log, "hours": 4}


@pytest.fixture
def evening(tmp_path):
    return files(tmp_path, *[(f"18:{minute:02}", "21:55", 5) for minute in range(1, 11)])


def test_the_demo_moves_measured_sessions_off_the_peak_gently_and_safely(evening):
    outcome, screen = demo(**evening)
    ours, theirs = outcome.controlled, outcome.uncontrolled
    assert theirs.peak_kw > 470 > 410 > ours.peak_kw
    assert ours.delivered_kwh >= 0.99 * theirs.delivered_kwh == pytest.approx(0.99 * 50)
    assert (theirs.overloads, ours.overloads) == (1, 0)
    assert 0 < outcome.profiles / outcome.plugged_in_h <= 3
    assert ours.most_pauses <= 3
    assert not outcome.complaints
    assert all(text in screen for text in ("http://127.0.0.1:", "mosquitto_sub", "Cars short"))


def test_faulty_chargers_are_served_within_the_supplys_limit(evening):
    outcome, _ = demo(faults=(Fault.WATTS_ONLY, Fault.WRONG_CLOCK, Fault.ANSWERS_LATE), **evening)
    assert outcome.controlled.overloads == 0
    assert outcome.controlled.delivered_kwh >= 0.95 * 50


def test_a_tripped_set_cuts_charging_at_once(tmp_path):
    hurried = files(tmp_path, *[("19:30", "20:30", 9)] * 7)
    # 04:00 in Singapore is 20:00 here, when demand falls to 200 kW; the two sets left carry 208.
    outcome, screen = demo(**hurried | {"hours": 2.25}, timezone="Asia/Singapore", trip=True)
    assert "A set trips" in screen
    assert outcome.controlled.beyond_station_s <= 1 < 100 < outcome.uncontrolled.beyond_station_s


def test_on_a_terminal_the_dashboard_stays_up_until_ctrl_c():
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "islecharge", "demo", "--vehicles", "2", "--hours", "0.25"]
    with subprocess.Popen(command, stdin=terminal, stdout=terminal, stderr=terminal) as process:
        os.close(terminal)
        try:
            shown = b""
            while b"until Ctrl-C" not in shown:
                shown += os.read(screen, 4096)
            address = re.findall(rb"http://127\.0\.0\.1:\d+/", shown)[0].decode()
            assert httpx.get(f"{address}healthz", trust_env=False).status_code == 200
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 0
        finally:
            process.kill()
            os.close(screen)


def test_measured_sessions_share_chargers_but_never_at_once(tmp_path):
    stays = [
        ("18:00", "19:00", 3),
        ("18:30", "20:00", 4),
        ("19:30", "21:00", 5),
        ("20:00", "20:00", 1),
    ]
    scenario = build(Options(**files(tmp_path, *stays)), tmp_path)
    visits = [(visit.charger, visit.car.wanted_kwh) for visit in scenario.visits]
    assert visits == [("CP001", 3), ("CP002", 4), ("CP001", 5)]


def test_files_that_do_not_cover_the_run_are_named(tmp_path):
    late = files(tmp_path, ("23:00", "23:30", 3))
    with pytest.raises(InputError, match=r"sessions\.csv: no session begins"):
        build(Options(**late), tmp_path)
    with pytest.raises(InputError, match=r"island\.csv: it covers only 4 hours"):
        build(Options(**late | {"hours": 5}), tmp_path)
