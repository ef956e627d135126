"""Bytes on disk to text, however the file was saved."""

import codecs
import gzip
import io
import re
import zlib
from pathlib import Path

from readers.errors import InputError

MOST_BYTES = 256 * 2**20
MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]


def read_text(path: Path) -> str:
    """Return the file's text with Unix line ends and no byte-order mark."""
    return decode(read_bytes(path), path)


def read_bytes(path: Path) -> bytes:
    """Return the file's bytes, unpacked if it is gzip."""
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
        if data.startswith(b"\x1f\x8b") and len(data) <= MOST_BYTES:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MOST_BYTES + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip file is cut short or damaged; get it again") from error
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from error
    if len(data) > MOST_BYTES:
        raise InputError(f"{path}: larger than {MOST_BYTES >> 20} MB; export a shorter period")
    return data


def decode(data: bytes, path: Path) -> str:
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not text; save it as UTF-8") from error
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}: not text; save it as UTF-8")
    # Doubled carriage returns come of writing CRLF through Windows's text mode.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 4:
            return encoding
    # A stray byte in UTF-8 is damage to report, and no reason to garble all the rest.
    valid = data.decode(errors="ignore")
    stray = len(data) - len(valid.encode())
    return "utf-8" if stray <= len(data) - stray - len(valid) else _code_page(data)


def _code_page(data: bytes) -> str:
    """Greek words are all high bytes; a Western accent sits among plain letters.

    Statistical detectors need more to go on than the one word that a header may hold.
    """
    greek = len(re.findall(rb"[\xc1-\xfe][./]?(?=[\xc1-\xfe])", data))
    western = len(re.findall(rb"[A-Za-z](?=[\xc0-\xff])|[\xc0-\xff](?=[A-Za-z])", data))
    if greek <= western:
        return "cp1252"
    # The two Greek pages differ in one letter, capital alpha with its accent.
    return "iso8859_7" if re.search(rb"\xb6[\xc1-\xfe]", data) else "cp1253"
