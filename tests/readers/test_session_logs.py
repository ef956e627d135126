from datetime import UTC, datetime, timedelta

import pytest

from readers import Hints, read_sessions
from readers.errors import InputError
from tests.readers.support import SAMPLES, inspected, noted, saved

START = datetime(2024, 6, 14, 20, tzinfo=UTC)
KWH = [10.5, 4.0, 22.5, 7.0, 13.5, 9.0]
STAYS = [(START + timedelta(hours=13 * n + n % 2), timedelta(hours=2 + n)) for n in range(6)]
EXPECTED = [
    (f"Car {n % 2}", came.timestamp(), (came + stay).timestamp(), kwh)
    for n, ((came, stay), kwh) in enumerate(zip(STAYS, KWH, strict=True))
]


def log(header, row, drivers=("Car 0", "Car 1")):
    lines, meter = [header], 100.0
    for n, ((came, stay), kwh) in enumerate(zip(STAYS, KWH, strict=True)):
        cells = {"a": came, "d": came + stay, "h": stay.seconds // 3600, "kwh": kwh}
        cells |= {"m0": meter, "m1": meter + kwh, "part": kwh - 3}
        lines.append(row.format(**cells, who=drivers[n % len(drivers)]))
        meter += kwh
    return "\n".join(lines) + "\n"


def test_javascripts_dates_and_the_badge_that_is_filled_are_read():
    found = inspected(SAMPLES / "js_dates_sessions.csv", "--timezone", "Europe/Paris")
    assert (found["sessions"], found["mean_kwh"], found["drivers"]) == (10, 9.5, 4)
    assert found["start"] == "2024-06-14T00:00:00+02:00"


def test_evccs_german_export_is_read():
    found = inspected(SAMPLES / "evcc_de.csv")
    assert (found["sessions"], found["mean_kwh"], found["drivers"]) == (10, 10.5, 2)


EVCC = "{a:%F %T};{d:%F %T};Yard;;{who};;{m0};{m1};{kwh};{h}h0m0s;50;1.05;0.1"
LOGS = {
    "English": log(
        "Created;Finished;Charging point;Identifier;Vehicle;Mileage (km);Meter start (kWh);"
        "Meter stop (kWh);Energy (kWh);Duration;Solar (%);Price;Price/kWh",
        EVCC,
    ),
    "Russian": log(
        "Создано;Завершено;Точка;Код;Автомобиль;Пробег (км);До (кВт·ч);После (кВт·ч);"
        "Заряд (кВт·ч);Срок;Солнце (%);Цена;Цена/кВт·ч",
        EVCC,
    ),
    "no known word": log("Aa;Bb;Cc;Dd;Ee;Ff (km);Gg (kWh);Hh (kWh);Ii (kWh);Jj;Kk;Ll;Mm/kWh", EVCC),
    "no known word and no unit": log("Aa;Bb;Cc;Dd;Ee;Ff;Gg;Hh;Ii;Jj;Kk;Ll;Mm", EVCC),
    "the end first": log("Aa,Bb,Cc,Dd (kWh)", "{d:%F %R},{a:%F %R},{who},{kwh}"),
    "readings only": log(
        "idTag,startTimestamp,stopTimestamp,meterStart,meterStop",
        "{who},{a:%F %R},{d:%F %R},{m0},{m1}",
    ),
    "a total and its parts": log(
        "user,start,end,Grid (kWh),Solar (kWh),All (kWh)",
        "{who},{a:%F %R},{d:%F %R},{part},3,{kwh}",
    ),
    "charging within the stay": log(
        "user,Charge start,Connection start,Charge end,Connection end,kWh",
        "{who},{a:%F %H}:10,{a:%F %R},{a:%F %H}:50,{d:%F %R},{kwh}",
    ),
    "a duration": log("Benutzer,Startzeit,Ladedauer,kWh", "{who},{a:%F %R},0{h}:00:00,{kwh}"),
    "a duration in hours": log("user,start,Duration (h),kWh", "{who},{a:%F %R},{h},{kwh}"),
    "one date": log("user,Date,Start,End,kWh", "{who},{a:%F},{a:%R},{d:%R},{kwh}"),
    "odd spaces": log(
        "driver,arrival,departure,kWh",
        "{who},{a:%F %R},{d:%F %R},{kwh}",
        ("Car 0", "Car\xa01", "Car\u202f0", "Car  1", "Ca\u200br 0", "Car\u20091\u2060"),
    ),
}


@pytest.mark.parametrize("form", LOGS)
def test_sessions_are_known_by_their_contents(tmp_path, form):
    path = saved(tmp_path, LOGS[form])
    assert [session[1:5] for session in read_sessions(path)] == EXPECTED
    assert inspected(path)["sessions"] == len(EXPECTED)


def test_the_order_of_the_rows_makes_no_difference(tmp_path):
    rows = [f"S{n},2024-06-14 0{n // 3}:00,2024-06-14 09:00,{n % 2 + 5}" for n in range(7)]
    forward, backward = (
        read_sessions(saved(tmp_path, "\n".join(["id,from,to,kWh", *each]))).sessions
        for each in (rows, rows[::-1])
    )
    assert forward == backward
    assert [session.id for session in backward] == [f"S{n}" for n in range(7)]


def test_a_charger_is_not_taken_for_a_driver(tmp_path):
    path = saved(
        tmp_path, log("Ladepunkt,Startzeit,Endzeit,kWh", "{who},{a:%F %R},{d:%F %R},{kwh}")
    )
    assert {session.driver for session in read_sessions(path)} == {None}


def test_an_accent_is_the_same_however_it_is_composed(tmp_path):
    text = log("driver,from,to,kWh", "{who},{a:%F %R},{d:%F %R},{kwh}", ("Zoé", "Zoe\u0301"))
    assert {session.driver for session in read_sessions(saved(tmp_path, text))} == {"Zoé"}


def test_ids_that_a_spreadsheet_rounded_are_noted(tmp_path):
    text = log("card,from,to,kWh", "{who},{a:%F %R},{d:%F %R},{kwh}", ("4.12E+13",))
    assert noted(read_sessions(saved(tmp_path, text)), "rounded ids in 'card'")


def test_stays_of_a_month_are_noted_as_a_possible_swap():
    found = inspected(SAMPLES / "swapped_iso_sessions.csv")
    assert noted(found, "5 stays of about a month or more (first on line 2); day and month may be")
    assert not noted(inspected(SAMPLES / "evcc_de.csv"), "swapped")


def test_the_sessions_unit_is_their_own(tmp_path):
    path = saved(tmp_path, log("from,to,energy", "{a:%F %R},{d:%F %R},{kwh}"))
    assert read_sessions(path, hints=Hints(unit="Wh")).sessions[0].energy_kwh == KWH[0]
    own = Hints(unit="MW", files={"sessions": Hints(unit="Wh")})
    assert read_sessions(path, hints=own).sessions[0].energy_kwh == KWH[0] / 1000


def test_a_row_of_totals_is_not_in_the_mean(tmp_path):
    text = log("from,to,kWh", "{a:%F %R},{d:%F %R},{kwh}") + f"Total,,{sum(KWH)}"
    assert read_sessions(saved(tmp_path, text)).mean_kwh == pytest.approx(sum(KWH) / len(KWH))


def test_a_mark_that_may_group_watt_hours_is_not_guessed(tmp_path):
    with pytest.raises(InputError, match="'5,000' could be a decimal mark or group thousands"):
        read_sessions(saved(tmp_path, log("from;to;Wh", "{a:%F %R};{d:%F %R};5,000")))
    assert noted(
        read_sessions(saved(tmp_path, log("from;to;kWh", "{a:%F %R};{d:%F %R};5,000"))),
        "groups thousands",
    )


def stays(sessions):
    return [(s.driver, s.arrival_s, s.departure_s, s.energy_kwh) for s in sessions]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("User,Start,Duration,kWh", "{who},{a:%F %R},PT{h}H0M,{kwh}"),
        ("User,Start,Duration,kWh", "{who},{a:%F %R},{h} hours 0 mins,{kwh}"),
        ("User,Start,Charging time,Connected time,kWh", "{who},{a:%F %R},1:30,{h}:00,{kwh}"),
        ("User,Date,Start time,Total time,kWh", "{who},{a:%F},{a:%R},{h}:00,{kwh}"),
        ("User,End,Duration (h),kWh", "{who},{d:%F %R},{h},{kwh}"),
        ("User group,Token,Start,End,kWh", "{h},{who},{a:%F %R},{d:%F %R},{kwh}"),
        ("Customer,Card,Start,End,kWh", "Town,{who},{a:%F %R},{d:%F %R},{kwh}"),
        ("Session,Session user,Start,End,kWh", "{h},{who},{a:%F %R},{d:%F %R},{kwh}"),
        ("User,Start,End,Meter start,Meter stop", "{who},{a:%F %R},{d:%F %R},{m0}e3,{m1}e3"),
        ("User,Start,End,Start (Wh),Stop (kWh)", "{who},{a:%F %R},{d:%F %R},{m0}e3,{m1}"),
    ],
)
def test_a_back_offices_log_is_read(tmp_path, header, row):
    assert stays(read_sessions(saved(tmp_path, log(header, row)))) == EXPECTED


@pytest.mark.parametrize("spellings", [("04:A1:B2:C3", "04a1b2c3"), ("1207", "1207.0")])
def test_one_card_in_two_spellings_is_one_driver(tmp_path, spellings):
    text = log("Card,Start,End,kWh", "{who},{a:%F %R},{d:%F %R},{kwh}", spellings)
    assert {session.driver for session in read_sessions(saved(tmp_path, text))} == {spellings[0]}


def test_a_log_with_no_ends_is_not_taken_for_a_series(tmp_path):
    rows = [f"Car {n % 2},{START + timedelta(hours=n * n):%F %R},{5 + n % 3}" for n in range(8)]
    with pytest.raises(InputError, match="no departure column"):
        inspected(saved(tmp_path, "\n".join(["User,Start,kWh", *rows])))


def test_a_nul_after_a_name_makes_no_second_driver(tmp_path):
    text = log("User,Start,End,kWh", "{who},{a:%F %R},{d:%F %R},{kwh}")
    text = text.replace("Car 1", "Car 1\0", 1)
    assert stays(read_sessions(saved(tmp_path, text))) == EXPECTED
