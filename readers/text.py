"""Bytes on disk to text, however the file was saved."""

import codecs
from pathlib import Path

from readers.errors import InputError


def read_text(path: Path) -> str:
    """Return the file's text with Unix line ends and no byte-order mark."""
    try:
        data = path.read_bytes()
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = data.decode("utf-16" if wide else "utf-8-sig")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from error
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: not text; save it as UTF-8") from error
    return text.replace("\r\n", "\n").replace("\r", "\n")
