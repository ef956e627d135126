"""A file of any format as rows of text cells, each with its line number."""

import csv
import io
import json
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from readers.dates import is_date
from readers.errors import InputError
from readers.text import MOST_BYTES, as_utf8, read_bytes

SEPARATORS = "\t;|, "
SAMPLE_ROWS = 300
PADDING = " \t\n\xa0\u202f\u200b\u200e\ufeff'"
# ="0012" keeps a spreadsheet from changing a cell. The cell may itself be in quotes.
_KEPT_AS_TEXT = re.compile(rb'(?<![^\n\t;|,])("?)="\1([^"\n]*)"\1\1(?![^\n\t;|,])')


class Row(NamedTuple):
    line: int
    cells: list[str]
    comment: bool = False  # it began with #, as a title or a header may


class Grid(NamedTuple):
    rows: Iterator[Row]  # without the empty ones
    separator: str | None  # None where the format keeps numbers as numbers
    name: str = ""  # of the sheet
    notes: tuple[str, ...] = ()


def grids(path: Path) -> Iterator[Grid]:
    """The file's one grid, or a workbook's sheets in order."""
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or locked Excel file; save it as .xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        yield from _sheets(data, path)
        return
    notes: list[str] = []
    data = as_utf8(data, path, notes)
    if b'="' in data:
        data = _KEPT_AS_TEXT.sub(rb'"\2"', data)
    head = data[:200_000].decode(errors="ignore")
    if re.match(r"\s*(\{|\[\s*[{\[])", head):
        yield Grid(_pvgis_json(data.decode(), path), None)
    else:
        separator = max(SEPARATORS, key=lambda each: _dated_rows(head, each))
        rows = _delimited(data, separator, path)
        del data  # so that it is freed as soon as the rows have been read
        yield Grid(rows, separator, notes=tuple(notes))


def _dated_rows(text: str, separator: str) -> float:
    """How many of the first rows this separator splits into a date and something else."""
    lines = islice(filter(str.strip, text.split("\n")), SAMPLE_ROWS)
    score = 0.0
    for line in lines:
        cells = next(csv.reader([line[:20_000]], delimiter=separator, skipinitialspace=True))
        if len(cells) > 1:
            dated: float = any(is_date(cell.strip(PADDING)) for cell in cells)
            # Where the date is in several columns, or is a number, numbers alone show the rows.
            dated += sum(cell.strip(PADDING).isdecimal() for cell in cells[:3]) / 4
            # A space also stands between a date and its time, so it must be the only choice.
            score += dated / (4 * SAMPLE_ROWS) if separator == " " else dated + 1 / SAMPLE_ROWS**3
    return score


def _delimited(data: bytes, separator: str, path: Path) -> Iterator[Row]:
    lines = map(bytes.decode, io.BytesIO(data))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for raw in reader:
            if reader.line_num > line and any(map(is_date, _later_cells(raw, separator))):
                raise csv.Error
            cells = [cell.strip(PADDING) for cell in raw]
            if cells and cells[0].startswith("#") and not any(map(is_date, cells)):
                yield Row(line, [cells[0].lstrip("# "), *cells[1:]], comment=True)
            elif any(cells):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        fault = 'a quote (") is never closed, or a cell is far too long'
        raise InputError(f"{path}, line {line}: {fault}; remove it") from error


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
        except MemoryError:
            raise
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
    return "" if value is None else str(value).strip(PADDING).replace("\0", "")


def _pvgis_json(text: str, path: Path) -> Iterator[Row]:
    """Lay PVGIS's JSON out as its CSV is."""
    try:
        document = json.loads(text)
        hours = document["outputs"]["hourly"]
        names = [_cell(name) for name in hours[0]]
        rows = [names] + [[_cell(hour.get(name)) for name in names] for hour in hours]
        peak_kw = document.get("inputs", {}).get("pv_module", {}).get("peak_power")
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: {error.msg}; download it again") from error
    except (LookupError, TypeError, AttributeError, RecursionError, ValueError) as error:
        raise InputError(
            f"{path}: the only JSON read here is PVGIS's hourly download; save the data as CSV"
        ) from error
    yield Row(0, [f"Nominal power (kWp): {peak_kw}"])
    yield from (Row(line, cells) for line, cells in enumerate(rows))
