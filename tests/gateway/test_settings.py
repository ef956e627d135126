from pathlib import Path

import pytest

from gateway.runtime.preflight import preflight
from gateway.settings import load_settings, parse_settings
from gateway.settings.starter import starter_text, write_starter
from readers.errors import InputError

ISLAND = {"island": {"max_load_kw": 100}, "ocpp": {"security": "none"}}


def faults(raw):
    with pytest.raises(InputError) as caught:
        parse_settings(ISLAND | raw, Path())
    return caught.value.faults


def test_every_fault_is_listed_at_once_with_its_key_and_mend():
    raw = {
        "site": {"timzone": "UTC"},
        "island": {},
        "ocpp": {"listen": "9000"},
        "supplies": [{"id": "a", "parent": "b"}, {"id": "b", "parent": "a", "limit_kw": -1}],
        "chargers": [{"id": "CP1", "supply": "c", "max_a": 3}, {"id": "CP1", "password": "x"}],
    }
    found = "\n".join(faults(raw))
    for expected in (
        "site.timzone: unknown key; did you mean timezone?",
        "island.max_load_kw: missing",
        'ocpp.listen: write it as "HOST:PORT"',
        'supplies["b"].limit_kw: should be greater than 0',
        "a -> b -> a",
        'chargers["CP1"].supply: there is no supply "c"',
        'chargers["CP1"].max_a: should be greater than or equal to 6',
        'chargers["CP1"].id: used 2 times',
        'chargers["CP1"].password: missing',
    ):
        assert expected in found


@pytest.mark.parametrize(
    ("raw", "says"),
    [
        ({"sight": {}}, "did you mean site"),
        ({"site": {"timezone": "Europe/Atlantis"}}, "no time zone"),
        ({"site": {"timezone": "Europe"}}, "no time zone"),
        ({"island": {"max_load_kw": float("nan")}}, "island.max_load_kw"),
        ({"island": {"max_load_kw": True}}, "give a number"),
        ({"island": {"max_load_kw": 9, "fallback_ev_kw": 10}}, "above max_load_kw"),
        ({"island": 3}, "should be a table"),
        ({"chargers": {"id": "CP1"}}, "[[name]]"),
        ({"chargers": [{"id": "a", "phases": 3, "wiring": ["L1", "L1", "L2"]}]}, "different phase"),
        ({"web": {"listen": "0.0.0.0:80"}}, "web.password"),
        ({"mqtt": {"broker": "0.0.0.0:1883"}}, "mqtt.password"),
        ({"mqtt": {"prefix": "a/#"}}, "without + or #"),
        ({"mqtt": {"password": {"env": "ISLECHARGE_UNSET"}}}, "ISLECHARGE_UNSET is not set"),
        ({"ocpp": {"security": "mtls"}}, "ocpp.client_ca"),
        ({"signals": {"aps_kw": {"path": "a..b"}}}, "JMESPath"),
        ({"planner": {"objective": "fuel"}}, "[[gensets]]"),
        ({"planner": {"objective": {"cost": 1}}}, "price_per_kwh"),
        ({"gensets": [{"id": "g", "rated_kw": 100, "min_kw": 95}]}, 'gensets["g"].min_kw'),
        ({"frequency": {"shed_hz": 49.8}}, "shed_hz below start_hz"),
    ],
)
def test_a_wrong_setting_is_named(raw, says):
    assert any(says in fault for fault in faults(raw))


def test_a_secret_comes_from_the_environment_and_shows_in_no_message(monkeypatch):
    monkeypatch.setenv("SESAME", "open-sesame")
    settings = parse_settings(ISLAND | {"web": {"password": {"env": "SESAME"}}}, Path())
    assert settings.web.password.get_secret_value() == "open-sesame"
    assert "open-sesame" not in repr(settings) + "".join(
        faults({"web": {"pasword": "open-sesame"}})
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_starter_file_works_however_windows_saves_it(tmp_path, encoding):
    (tmp_path / "site.toml").write_text(starter_text(), encoding, newline="\r\n")
    settings = preflight(tmp_path / "site.toml")
    assert (settings.ocpp.security, settings.site.state_dir) == ("basic", tmp_path / "state")
    assert settings.island.blind_kw == 135


def test_init_makes_fresh_private_secrets_and_overwrites_nothing(tmp_path):
    paths = [write_starter(tmp_path / name) for name in "ab"]
    passwords = [c.password.get_secret_value() for p in paths for c in load_settings(p).chargers]
    assert len(set(passwords)) == len(passwords) > 2
    assert paths[0].stat().st_mode & 0o077 == 0
    with pytest.raises(InputError, match="already exists"):
        write_starter(tmp_path / "a")


def test_check_opens_the_certificates(tmp_path):
    (tmp_path / "x.pem").write_text("not a certificate")
    text = (
        '[island]\nmax_load_kw = 9\n[ocpp]\nsecurity = "tls"\ncertificate = "x.pem"\nkey = "x.pem"'
    )
    (tmp_path / "site.toml").write_text(text)
    with pytest.raises(InputError, match=r"ocpp\.certificate"):
        preflight(tmp_path / "site.toml")
