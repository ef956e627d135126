import os
import subprocess
import sys

import pytest

from gateway.settings.load import read_toml
from readers import read_series, read_sessions
from readers.errors import InputError
from readers.text import read_text
from tests.readers.support import KW, SAMPLES, hourly, inspected, noted, saved, series_text

WORDS = {
    "cp1251": ["Иванов Пётр", "Гавань", "ПОДСТАНЦИЯ", "Олексій Шевченко", "Мария"],
    "koi8_r": ["Иванов Пётр", "Северная гавань"],
    "cp866": ["Иванов Пётр", "Северная гавань"],
    "gbk": ["张伟", "东山岛电站", "王芳 李娜"],
    "cp950": ["陳志明", "澎湖發電廠"],
    "cp932": ["山田太郎", "さくら", "ヤマダ", "八丈島発電所"],
    "euc_jp": ["さくら", "八丈島の発電所"],
    "cp949": ["김민준", "울릉도 발전소"],
    "cp1250": ["Łukasz Wałęsa", "Obciążenie"],
    "cp1255": ["דוד כהן"],
    "cp1256": ["محطة الكهرباء"],
}
SURE = {
    "cp1253": ["Λιμάνι", "ΓΙΩΡΓΟΣ ΠΑΠΑΣ", "Τήλος", "Νίκος", "ΔΕΗ", "Φ/Β", "ΑΣΤΥΠΑΛΑΙΑ", "Ελένη"],
    "cp1252": ["Île", "Müller", "Ærø", "São João", "à côté", "25 °C", "5 €", "m²", "Þórður", "ÉTÉ"],
}


def pairs(words):
    return [(codec, word) for codec, found in words.items() for word in found]


@pytest.mark.parametrize(("codec", "word"), pairs(WORDS))
def test_one_name_in_a_code_page_is_read_or_refused_but_not_garbled(tmp_path, codec, word):
    try:
        assert read_text(saved(tmp_path, f'name = "{word}"'.encode(codec))) == f'name = "{word}"'
    except InputError as error:
        assert "line 1: the encoding may be" in str(error)


@pytest.mark.parametrize(("codec", "word"), pairs(SURE))
def test_one_greek_or_western_name_is_read(tmp_path, codec, word):
    assert read_text(saved(tmp_path, f'name = "{word}"'.encode(codec))) == f'name = "{word}"'


@pytest.mark.parametrize(
    ("codec", "header", "name"),
    [
        ("cp1251", "Время,Нагрузка (кВт)", "Windows-1251"),
        ("koi8_r", "Время,Нагрузка (кВт)", "KOI8-R"),
        ("gbk", "时间,负荷(kW)", "GBK"),
        ("cp950", "時間,負載(kW)", "Big5"),
        ("cp932", "日時,需要(kW)", "Shift JIS"),
        ("cp949", "시간,부하(kW)", "EUC-KR"),
        ("cp1250", "Czas,Obciążenie (kW)", "Windows-1250"),
    ],
)
def test_a_header_in_a_code_page_is_read_and_the_page_named(tmp_path, codec, header, name):
    series = read_series(saved(tmp_path, series_text(header).encode(codec)))
    assert (series.column, series.kw.tolist()) == (header.split(",")[1], KW)
    assert noted(series, name)


def test_drivers_in_cyrillic_keep_their_names(tmp_path):
    names = ["Иванов", "Петрова", "Сидоров"]
    rows = [f"{name},2024-06-14 0{n}:00,2024-06-14 09:00,5" for n, name in enumerate(names)]
    path = saved(tmp_path, "\n".join(["driver,from,to,kWh", *rows]).encode("cp1251"))
    assert [session.driver for session in read_sessions(path)] == names


def test_a_damaged_row_is_skipped_and_noted():
    found = inspected(SAMPLES / "damaged_row.csv")
    assert (found["values"], found["min_kw"], found["max_kw"]) == (22, 921.75, 1074)
    assert noted(found, "1 row skipped: more cells than the header (first on line 2)")


@pytest.mark.parametrize("junk", [b"\0" * 512, b"\x81\x8d\xfe", b"AA\xb2", b"x;y"])
@pytest.mark.parametrize("separator", [b",", b";"])
@pytest.mark.parametrize("row", [0, 1, 40])
def test_damage_costs_only_its_rows(tmp_path, junk, separator, row):
    lines = series_text().encode().replace(b",", separator).splitlines()
    lines[row + 1 : row + 3] = [lines[row + 1][:18] + junk + lines[row + 2][4:]]
    series = read_series(saved(tmp_path, b"\n".join(lines)))
    assert series.kw.tolist() == KW[:row] + KW[row + 2 :]
    assert noted(series, f"(first on line {row + 2})")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("seeds =\xa03", "line 2.*no-break space"),
        ("title = “Harbour”", "line 2.*left double quotation mark"),
        ("seeds = " + "9" * 5000, "a number is too long"),
        ("days = " + "[" * 5000, "nested too deeply"),
    ],
    ids=["space", "quote", "number", "nesting"],
)
def test_a_settings_or_study_file_is_told_what_cannot_be_seen(tmp_path, line, message):
    with pytest.raises(InputError, match=message):
        read_toml(saved(tmp_path, f'study = "island"\n{line}\n'))


def test_a_name_that_the_output_cannot_show_is_escaped(tmp_path):
    """Windows gives a redirected output its code page."""
    command = [sys.executable, "-m", "islecharge", "inspect"]
    path = saved(tmp_path, hourly("time,Φ (kW)", [2, 1]))
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert b"\\u03a6 (kW)" in subprocess.check_output([*command, path], env=environment)
