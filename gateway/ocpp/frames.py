"""OCPP-J frames, read leniently."""

import json
import math
import re
from typing import Any, NamedTuple

import orjson

Payload = dict[str, Any]

CALL, RESULT, ERROR, RESULT_ERROR, SEND = 2, 3, 4, 5, 6
MAX_FRAME_BYTES = 8 * 1024 * 1024
# A longer frame is a session's stored samples. They are thinned out, so as not to stall the loop.
LONG_FRAME_BYTES = 256 * 1024
THINNED_BYTES = 96 * 1024
KEPT_AT_EACH_END = 16
MAX_NESTING = 32
MAX_ID_LENGTH = 128

_OPENING = re.compile(rb'\s*\[\s*([2-6])\s*,\s*"([^"\\]{1,128})"')
_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


class Frame(NamedTuple):
    kind: int
    id: str
    name: str
    """The action, or an error's code."""
    payload: Payload


class BadFrameError(Exception):
    """With the frame's type and id, if that much could be read."""

    def __init__(self, reason: str, raw: bytes) -> None:
        super().__init__(reason)
        opening = _OPENING.match(raw)
        self.kind = int(opening[1]) if opening else None
        self.id = opening[2].decode(errors="replace") if opening else ""


class CallError(Exception):
    """A CALLERROR, received or to be sent. Codes are spelt as in OCPP 2."""

    def __init__(self, code: str, description: str = "") -> None:
        super().__init__(f"{code}: {description}" if description else code)
        self.code, self.description = code, description


def parse(raw: bytes) -> Frame:
    if len(raw) > LONG_FRAME_BYTES:
        raw = _shortened(raw)
    if raw.count(b"[") + raw.count(b"{") > MAX_NESTING and _too_deep(raw):
        raise BadFrameError(f"nested more than {MAX_NESTING} deep", raw)
    match _loads(raw):
        case [2 | 6 as kind, str(id_), str(action), dict() | None as payload, *_]:
            frame = Frame(kind, id_, action, payload or {})
        case [2 | 6 as kind, str(id_), str(action)]:
            frame = Frame(kind, id_, action, {})
        case [3, str() | int() as id_, dict() | None as payload, *_]:
            frame = Frame(RESULT, str(id_), "", payload or {})
        case [4 | 5 as kind, str() | int() as id_, code, *_]:
            frame = Frame(kind, str(id_), str(code)[:50], {})
        case _:
            raise BadFrameError("not an OCPP-J frame", raw)
    if len(frame.id) > MAX_ID_LENGTH or not frame.id.isprintable():
        raise BadFrameError("the message id is not usable", b"")
    return frame


def _loads(raw: bytes) -> Any:
    try:
        return orjson.loads(raw)
    except orjson.JSONDecodeError:
        try:
            # This one takes NaN, raw control characters and Latin-1, all of which chargers send.
            return json.loads(raw.decode(errors="replace"), strict=False)
        except (ValueError, RecursionError):
            raise BadFrameError("not JSON", raw) from None


def _shortened(raw: bytes) -> bytes:
    parts, share = _loads(raw), THINNED_BYTES / len(raw)
    match parts:
        case [2, _, _, {"meterValue": list(entries)} | {"transactionData": list(entries)}, *_]:
            before = len(entries)
            _thin(entries, share)
            if (share := share * before / max(len(entries), 1)) < 0.5:
                for entry in entries:
                    if isinstance(entry, dict) and isinstance(entry.get("sampledValue"), list):
                        _thin(entry["sampledValue"], share)
    try:
        shorter = json.dumps(parts, separators=(",", ":")).encode()
    except RecursionError:
        raise BadFrameError(f"nested more than {MAX_NESTING} deep", raw) from None
    if len(shorter) > 4 * LONG_FRAME_BYTES:
        raise BadFrameError("too long", raw)
    return shorter


def _thin(entries: list[Any], share: float) -> None:
    """Keep both ends, which hold the start and the stop, and so much of what lies between."""
    between = slice(KEPT_AT_EACH_END, -KEPT_AT_EACH_END)
    if len(entries) > 2 * KEPT_AT_EACH_END:
        entries[between] = entries[between][:: math.ceil(1 / share)]


def _too_deep(raw: bytes) -> bool:
    depth = 0
    for bracket in _STRING.sub(b"", raw).translate(None, _NOT_BRACKETS):
        depth += 1 if bracket in b"[{" else -1
        if depth > MAX_NESTING:
            return True
    return False
