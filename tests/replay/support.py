"""Small cases, written as a user's files and run through the command line."""

import csv
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from typer.testing import CliRunner

from islecharge.cli import app

DAY = "2026-01-13T"
SITE = '[ocpp]\nsecurity = "none"\n[island]\nmax_load_kw = 1000\n'
SETS = "".join(
    f'[[gensets]]\nid = "G{n}"\nrated_kw = 200\nidle_l_per_h = 16\nstart_l = 2\n' for n in (1, 2, 3)
)


def chargers(count, more=""):
    return "".join(f'[[chargers]]\nid = "CP{n + 1}"\n{more}\n' for n in range(count))


def at(clock):
    return f"{DAY}{clock}:00Z"


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


def stay(name, came, left, kwh, **more):
    return {"session": name, "arrival": at(came), "departure": at(left), "energy_kwh": kwh} | more


@dataclass
class Result:
    exit_code: int
    output: str
    out: Path

    def rows(self, name):
        return list(csv.DictReader((self.out / f"{name}.csv").read_text().splitlines()))

    def kwh(self):
        got = {}
        for row in self.rows("charging"):
            got[row["session"]] = got.get(row["session"], 0) + float(row["kw"]) / 4
        return got

    def ev_kw(self, clock):
        past = [row for row in self.rows("trace") if seconds(row["time"]) <= seconds(at(clock))]
        return float(past[-1]["ev_kw"])

    def alarms(self):
        return [(row["time"][11:16], row["kind"], row["subject"]) for row in self.rows("alarms")]


def write_case(folder, stays, site=None, events=None, demand_kw=(300,) * 12):
    rows = "".join(f"{at(f'{hour:02}:00')},{kw}\n" for hour, kw in enumerate(demand_kw))
    (folder / "island.csv").write_text(f"time,demand_kw\n{rows}")
    names = list({name: None for one in stays for name in one})
    lines = [names, *([str(one.get(name, "")) for name in names] for one in stays)]
    (folder / "sessions.csv").write_text("\n".join(map(",".join, lines)))
    options = ["--island", folder / "island.csv", "--sessions", folder / "sessions.csv"]
    if site is not None:
        (folder / "site.toml").write_text(SITE + site)
        options += ["--config", folder / "site.toml"]
    if events is not None:
        (folder / "events.csv").write_text("\n".join(["time,event,subject,value", *events]))
        options += ["--events", folder / "events.csv"]
    return options


def run(folder, stays, *more, knowledge="stated", **case):
    options = [*write_case(folder, stays, **case), "--out", folder / "out", "--trace", *more]
    result = CliRunner().invoke(app, ["replay", "--knowledge", knowledge, *map(str, options)])
    if result.exception and not isinstance(result.exception, SystemExit):
        raise result.exception
    return Result(result.exit_code, result.output, folder / "out")
