"""Ids and names, such that two which look the same are the same."""

import re
import unicodedata
from collections.abc import Iterable

from readers.cells import Cells
from readers.numbers import MISSING

_HYPHENS = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2212", "-"))
# What is left of a long card number once a spreadsheet has taken it for a number.
ROUNDED_ID = re.compile(r"\d(?:[.,]\d+)?E\+\d\d")
_CARD = re.compile(r"(?:[0-9a-f]{2}[: -]?){3,10}[0-9a-f]{0,2}", re.IGNORECASE)
_WHOLE = re.compile(r"\d+\.0")  # pandas does this to a column with an empty cell


def label(cell: str) -> str:
    """Without invisible characters and odd spaces. Empty if the cell says that there is none."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).translate(_HYPHENS)
        cell = "".join(letter for letter in cell if unicodedata.category(letter) != "Cf")
        cell = cell.strip("\ufffd")  # what is left of the NULs that pad a fixed-width field
    cell = " ".join(cell.split())
    return "" if cell.lower() in MISSING else cell


def one_spelling_each(drivers: Iterable[str]) -> Cells:
    """Chargers write one card as 04:A1:B2 or as 04a1b2. Its first spelling is kept."""
    cards: dict[str, str] = {}

    def spelt(driver: str) -> str:
        if _WHOLE.fullmatch(driver):
            driver = driver.removesuffix(".0")
        if _CARD.fullmatch(driver):
            return cards.setdefault(re.sub(r"\W", "", driver).upper(), driver)
        return driver

    return Cells(map(spelt, drivers))
