"""The one guard for every CSV that we write, since spreadsheets run cells as formulas."""

import csv
import re
from collections.abc import Iterable
from typing import TextIO

# Where the list separator is a semicolon, as in Greece, a spreadsheet starts a cell after one.
_FORMULA = re.compile(r"""(^|;)(?=[\s"]*[=+\-@＝＋－＠])""")


def as_text(text: str | None) -> str:
    """Text from outside, such that no spreadsheet runs it and no terminal obeys it."""
    if text and not text.isprintable():
        text = "".join(letter if letter.isprintable() else "\ufffd" for letter in text)
    return _FORMULA.sub(r"\1'", text or "")


def write_rows(file: TextIO, rows: Iterable[Iterable[object]], line_end: str = "\n") -> None:
    """Every cell that is text is guarded, so give numbers as numbers."""
    csv.writer(file, lineterminator=line_end).writerows(
        [as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )
