"""A file of any format as rows of text cells, each with its line number."""

import csv
import io
import json
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from readers.dates import is_date
from readers.errors import InputError
from readers.text import MOST_BYTES, decode, read_bytes

SEPARATORS = "\t;|, "
SAMPLE_ROWS = 300
PADDING = " \t\n\xa0\u202f\u200b\u200e\ufeff'"


class Row(NamedTuple):
    line: int
    cells: list[str]


class Grid(NamedTuple):
    rows: Iterator[Row]  # without the empty ones
    separator: str | None  # None where the format keeps numbers as numbers
    name: str = ""  # of the sheet


def grids(path: Path) -> Iterator[Grid]:
    """The file's one grid, or a workbook's sheets in order."""
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or locked Excel file; save it as .xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        yield from _sheets(data, path)
        return
    text = decode(data, path)
    if text.lstrip().startswith("{"):
        yield Grid(_pvgis_json(text, path), None)
    else:
        separator = max(SEPARATORS, key=lambda each: _dated_rows(text, each))
        yield Grid(_delimited(text, separator, path), separator)


def _dated_rows(text: str, separator: str) -> float:
    """How many of the first rows this separator splits into a date and something else."""
    lines = islice(filter(str.strip, text[:200_000].split("\n")), SAMPLE_ROWS)
    score = 0.0
    for line in lines:
        cells = next(csv.reader([line[:20_000]], delimiter=separator, skipinitialspace=True))
        if len(cells) > 1:
            dated = any(is_date(cell.strip(PADDING)) for cell in cells)
            # A space also stands between a date and its time, so it must be the only choice.
            score += dated / (4 * SAMPLE_ROWS) if separator == " " else dated + 1 / SAMPLE_ROWS**3
    return score


def _delimited(text: str, separator: str, path: Path) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for raw in reader:
            if reader.line_num > line and any(map(is_date, _later_cells(raw, separator))):
                raise csv.Error
            cells = [cell.strip(PADDING) for cell in raw]
            if any(cells) and not (cells[0].startswith("#") and not any(map(is_date, cells))):
                yield Row(line, cells)
            elif any(cells[1:]):  # a header may be commented out, as NumPy writes it
                yield Row(line, [cells[0].lstrip("# "), *cells[1:]])
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f'{path}, line {line}: a quote (") is never closed; remove it') from error


def _later_cells(cells: list[str], separator: str) -> Iterator[str]:
    """What would have been cells, had a quote not run on past the end of its line."""
    for cell in cells:
        for line in cell.split("\n")[1:]:
            if separator in line:
                yield from line.split(separator)


def _sheets(data: bytes, path: Path) -> Iterator[Grid]:
    import openpyxl  # slow to import, and seldom needed

    damaged = InputError(f"{path}: not a readable .xlsx workbook; unpack it, or save it as CSV")

    def rows(values: Iterator[tuple[object, ...]]) -> Iterator[Row]:
        try:
            for line, row in enumerate(values, 1):
                if any(cells := [_cell(value) for value in row]):
                    yield Row(line, cells)
        except Exception as error:
            raise damaged from error

    try:
        unpacked = sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if unpacked > 4 * MOST_BYTES:
            raise damaged
        with warnings.catch_warnings(action="ignore"):  # about styles, which we do not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise
        raise damaged from error
    for sheet in sorted(book.worksheets, key=lambda each: each.sheet_state != "visible"):
        sheet.reset_dimensions()  # type: ignore[union-attr, unused-ignore]  # often written wrong
        yield Grid(rows(sheet.iter_rows(values_only=True)), None, sheet.title)


def _cell(value: object) -> str:
    if isinstance(value, datetime):  # a column filled by adding 1/24 drifts off the second
        return (value + timedelta(seconds=0.5)).isoformat(" ", "seconds").removesuffix(" 00:00:00")
    if isinstance(value, timedelta):
        return "{}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    return "" if value is None else str(value).strip(PADDING)


def _pvgis_json(text: str, path: Path) -> Iterator[Row]:
    """Lay PVGIS's JSON out as its CSV is."""
    try:
        document = json.loads(text)
        hours = document["outputs"]["hourly"]
        names = list(hours[0])
        rows = [names] + [[_cell(hour.get(name)) for name in names] for hour in hours]
        peak_kw = document.get("inputs", {}).get("pv_module", {}).get("peak_power")
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: {error.msg}; download it again") from error
    except (LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{path}: the only JSON read here is PVGIS's hourly download; save the data as CSV"
        ) from error
    yield Row(0, [f"Nominal power (kWp): {peak_kw}"])
    yield from (Row(line, cells) for line, cells in enumerate(rows))
