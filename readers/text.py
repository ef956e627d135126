"""Bytes on disk to text, however the file was saved."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from readers.errors import InputError

MOST_BYTES = 256 * 2**20
PIECE_BYTES = 2**20
MOST_DAMAGED_LINES = 3
MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
REPLACEMENT = "\ufffd".encode()


def read_text(path: Path) -> str:
    """Return the file's text with Unix line ends and no byte-order mark."""
    return as_utf8(read_bytes(path), path).decode()


def read_bytes(path: Path) -> bytes:
    """Return the file's bytes, unpacked if it is gzip."""
    data = io.BytesIO()
    try:
        with path.open("rb") as file:
            source = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            # In pieces, because one read would set aside memory for the largest file allowed.
            while data.tell() <= MOST_BYTES and (piece := source.read(PIECE_BYTES)):
                data.write(piece)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip file is cut short or damaged; get it again") from error
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from error
    except ValueError as error:
        raise InputError(f"{str(path)!r}: no file can have this name; check the path") from error
    if data.tell() > MOST_BYTES:
        raise InputError(f"{path}: larger than {MOST_BYTES >> 20} MB; export a shorter period")
    return data.getvalue()


def as_utf8(data: bytes, path: Path, notes: list[str] | None = None) -> bytes:
    """UTF-8 with Unix line ends. It stays bytes, as one emoji makes a string four times as big.

    With `notes` to report it in, a few damaged lines are let through, to be skipped as rows.
    """
    codec = _unicode_codec(data) or _code_page(data, path, notes)
    whole, decoder = io.BytesIO(), codecs.getincrementaldecoder(codec)()
    decoder.errors = "replace" if codec == "ascii" else "strict"
    for number, piece in enumerate(_pieces(data)):
        try:
            whole.write(decoder.decode(piece, final=not piece).encode())
        except UnicodeError as error:
            before = data[: number * PIECE_BYTES + getattr(error, "start", 0)]
            raise _not_text(path, before) from error
    data = whole.getvalue()
    del whole
    while data.startswith(codecs.BOM_UTF8):
        data = data[3:]
    data = data.rstrip(b"\0\x1a")
    # Doubled carriage returns come of writing CRLF through Windows's text mode.
    for line_end in (b"\r\r\n", b"\r\n", b"\r"):
        data = data.replace(line_end, b"\n")
    if b"\0" in data:  # what a logger's card holds after a power cut
        if notes is None or not _only_damage(data, rb"\0", notes):
            raise _not_text(path, data[: data.index(b"\0")])
        data = re.sub(rb"\0+", REPLACEMENT, data)
    return data


def _pieces(data: bytes) -> Iterator[bytes]:
    """The last piece is empty."""
    yield from (data[at : at + PIECE_BYTES] for at in range(0, len(data), PIECE_BYTES))
    yield b""


def _not_text(path: Path, before: bytes) -> InputError:
    line = before.count(b"\n") + 1
    return InputError(f"{path}, line {line}: not text; save it as UTF-8")


def _unicode_codec(data: bytes) -> str | None:
    for mark, codec in MARKS:
        if data.startswith(mark):
            return codec
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    # A stray byte in UTF-8 is damage to report, and no reason to garble all the rest.
    decoder = codecs.getincrementaldecoder("utf-8")("ignore")
    letters = valid = 0
    for text in map(decoder.decode, _pieces(data)):
        letters, valid = letters + len(text), valid + len(text.encode())
    return "utf-8" if len(data) - valid <= (valid - letters) / 2 + (valid > letters) else None


def _code_page(data: bytes, path: Path, notes: list[str] | None) -> str:
    from readers.code_pages import likely_pages  # seldom needed, and its word lists take time

    pages = likely_pages(data)
    if len(pages) == 1:
        if notes is not None:
            notes.append(f"read as {pages[0].name}; if names look wrong, save the file as UTF-8")
        return pages[0].codec
    if notes is not None and _only_damage(data, rb"[\x80-\xff]", notes):
        return "ascii"
    names = " or ".join(page.name for page in pages) or "a code page that is not known here"
    line = data.count(b"\n", 0, next(re.finditer(rb"[\x80-\xff]", data)).start()) + 1
    raise InputError(f"{path}, line {line}: the encoding may be {names}; save it as UTF-8")


def _only_damage(data: bytes, byte: bytes, notes: list[str]) -> bool:
    """Whether such bytes are confined to a few rows, as against a header or every name."""
    found = list(islice(re.finditer(byte + rb"[^\n]*", data), MOST_DAMAGED_LINES + 1))
    start = data.rfind(b"\n", 0, found[0].start()) + 1
    line = data.count(b"\n", 0, start) + 1
    in_a_row = re.search(rb"\d\d:\d\d|\d{4}", data[max(start - 200, 0) : found[0].end()])
    if line == 1 or not in_a_row or len(found) > min(MOST_DAMAGED_LINES, data.count(b"\n") / 4):
        return False
    notes.append(f"line {line} holds bytes that are not text; if it is a name, save as UTF-8")
    return True
