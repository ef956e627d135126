"""Registers into numbers."""

import math
import struct
from collections.abc import Sequence

from gateway.settings.modbus import ModbusSource

FORMATS = {"int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I", "float32": ">f"}
MOST_WORDS_IN_A_REQUEST = 125


def spans(source: ModbusSource) -> list[range]:
    """What to ask for. Neighbours share a request; a gap may not be readable, so it ends one."""
    found: list[range] = []
    for register in sorted(source.registers):
        start, stop = register, register + source.words
        if found and found[-1].stop == start and stop - found[-1].start <= MOST_WORDS_IN_A_REQUEST:
            start = found.pop().start
        found.append(range(start, stop))
    return found


def decode(source: ModbusSource, words: Sequence[int]) -> float | None:
    """One value, unscaled, or None if the device says that it has none."""
    ordered = words if source.word_order == "high_first" else words[::-1]
    raw = b"".join(word.to_bytes(2) for word in ordered)
    (value,) = struct.unpack(FORMATS[source.type], raw)
    if not math.isfinite(value) or any(_is(marker, raw, value) for marker in source.unavailable):
        return None
    return float(value)


def _is(marker: float, raw: bytes, value: float) -> bool:
    """Manuals give the marker as a value, such as -32768, or as its bits, such as 0x8000."""
    if isinstance(marker, float):
        return raw == struct.pack(">f", marker)
    return marker in (value, int.from_bytes(raw))
