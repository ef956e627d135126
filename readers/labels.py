"""Ids and names, such that two which look the same are the same."""

import re
import unicodedata

from readers.numbers import MISSING

_HYPHENS = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2212", "-"))
# What is left of a long card number once a spreadsheet has taken it for a number.
ROUNDED_ID = re.compile(r"\d(?:[.,]\d+)?E\+\d\d")


def label(cell: str) -> str:
    """Without invisible characters and odd spaces. Empty if the cell says that there is none."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).translate(_HYPHENS)
        cell = "".join(letter for letter in cell if unicodedata.category(letter) != "Cf")
    cell = " ".join(cell.split())
    return "" if cell.lower() in MISSING else cell
