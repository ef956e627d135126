"""Sessions as CSV, from the page and from the command line."""

import csv
import io

import pytest
from typer.testing import CliRunner

from gateway.store.export import as_text
from islecharge.cli import app
from readers.errors import InputError


def table(text):
    return list(csv.DictReader(io.StringIO(text)))


def command(folder, *options):
    config = folder / "site.toml"
    config.write_text('[site]\ntimezone = "Europe/Athens"\n[island]\nmax_load_kw = 100\n')
    arguments = ["sessions", "--config", str(config), *options]
    return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout_bytes


async def test_sessions_are_exported_by_local_day_with_their_cost(rig, web, tmp_path, monkeypatch):
    monkeypatch.setattr("gateway.store.export.PAGE_ROWS", 2)
    rig.clock.advance(9.5 * 3600)
    await rig.start(site={"timezone": "Europe/Athens"}, drivers={"tariff_per_kwh": 0.2})
    charger = await rig.charger()
    for tag, wh in (("=1+1", 1500), ('Ελένη, "Β"', 2000)):
        await charger.start(tag, wh=wh)
        await rig.wait(1800, step_s=60)
        await charger.stop(wh + 250)
    await charger.start("OPEN", wh=3000)

    everything = await web.get("/api/sessions.csv")
    assert command(tmp_path) == everything.content
    first, second, third = table(everything.text)
    assert list(first.values()) == [
        *("1", "CP1", "1", "'=1+1", "2026-01-10T23:30:02+02:00", "2026-01-11T00:00:02+02:00"),
        *("0.250", "0.000", "0.0500", "Local"),
    ]
    assert (second["tag"], third["ended"]) == ('Ελένη, "Β"', "")
    assert table(command(tmp_path, "--to", "2026-01-10").decode()) == [first]
    day = {"from": "2026-01-11", "to": "2026-01-11", "bom": True}
    for_excel = await web.get("/api/sessions.csv", params=day)
    assert table(for_excel.content.decode("utf-8-sig")) == [second, third]
    assert for_excel.content.startswith(b"\xef\xbb\xbf")


@pytest.mark.parametrize(
    ("given", "shown"),
    [
        *((text, f"'{text}") for text in ("=A1", "+1", "-1", "@SUM(1)", " =1", '"=1')),
        ("a;=A1", "a;'=A1"),
        ("\t=1\r\n\x1b[2J", "\ufffd=1\ufffd\ufffd\ufffd[2J"),
        ("CP-1", "CP-1"),
    ],
)
def test_outside_text_is_no_formula_and_no_escape(given, shown):
    assert as_text(given) == shown


def test_the_command_names_a_bad_date_and_a_missing_database(tmp_path):
    with pytest.raises(InputError, match=r"--from: .* year-month-day"):
        command(tmp_path, "--from", "01/02/2026")
    with pytest.raises(InputError, match="there is no database yet"):
        command(tmp_path)
