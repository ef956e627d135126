import json
from datetime import UTC, datetime, timedelta
from pathlib import Path

from typer.testing import CliRunner

from islecharge.cli import app

SAMPLES = Path(__file__).parent / "samples"  # made up, in the shapes of real exports
START = datetime(2024, 3, 11, tzinfo=UTC)
TIMES = [START + timedelta(hours=hour) for hour in range(72)]
KW = [900 + 7.25 * hour for hour in range(72)]


def series_text(header="time,demand_kw", row="{t:%Y-%m-%d %H:%M},{kw}", times=TIMES):
    rows = [
        row.format(t=t, kw=kw, w=kw * 1000, mw=kw / 1000) for t, kw in zip(times, KW, strict=False)
    ]
    return "\n".join([header, *rows]) + "\n"


def saved(folder, content, name="data.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def inspected(path, *options):
    """What `islecharge inspect --json` prints. A refusal is raised."""
    arguments = ["inspect", str(path), "--json", *options]
    return json.loads(CliRunner().invoke(app, arguments, catch_exceptions=False).stdout)


def noted(found, words):
    notes = found["notes"] if isinstance(found, dict) else found.notes
    return any(words in note for note in notes)


def hourly(header, values, first="2024-06-14 00:00"):
    """A file with a row for each value, which may itself be several cells."""
    start = datetime.fromisoformat(first)
    rows = (f"{start + timedelta(hours=n):%F %R},{value}" for n, value in enumerate(values))
    return "\n".join([header, *rows]) + "\n"
