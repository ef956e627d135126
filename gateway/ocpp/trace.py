"""A charger's last few frames, for the operator to read with the secrets masked."""

from collections import deque
from typing import Any, Literal

from gateway.common.secrecy import MASK, is_secret, is_secret_setting, mask_tag
from gateway.ocpp.fields import table
from gateway.ocpp.frames import BadFrameError, parse

FRAMES = 24
LONGEST_BYTES = 4096
TAGS = ("idtag", "idtoken", "parentidtag", "additionalidtoken")
URLS = ("location", "remoteLocation")
VALUES = ("value", "attributeValue", "actualValue")

Direction = Literal["in", "out"]


class Trace:
    def __init__(self) -> None:
        self._frames: deque[tuple[float, Direction, bytes]] = deque(maxlen=FRAMES)

    def note(self, now_s: float, direction: Direction, raw: bytes) -> None:
        self._frames.append((now_s, direction, raw[:LONGEST_BYTES]))

    def masked(self) -> list[tuple[float, Direction, list[Any]]]:
        """Oldest first. A frame that cannot be parsed cannot be masked, so it is not shown."""
        shown: list[tuple[float, Direction, list[Any]]] = []
        for at_s, direction, raw in self._frames:
            try:
                kind, message_id, name, payload = parse(raw)
                frame = [kind, message_id, *([name] if name else ()), _masked(payload)]
            except BadFrameError:
                frame = ["too long to show" if len(raw) == LONGEST_BYTES else "unreadable"]
            shown.append((at_s, direction, frame))
        return shown


def _masked(value: Any) -> Any:
    if isinstance(value, list):
        return [_masked(item) for item in value]
    if isinstance(value, str):
        return value.encode(errors="replace").decode()
    if not isinstance(value, dict):
        return value
    named_secret = is_secret_setting(
        str(value.get("key") or table(value.get("variable")).get("name"))
    )
    shown = {}
    for key, item in value.items():
        if key.lower() in TAGS and not isinstance(item, dict):
            shown[_masked(key)] = mask_tag(_masked(str(item)))
        elif key in URLS and "://" in str(item):
            shown[key] = MASK  # it may hold a password or a token
        elif key == "data" or is_secret(key) or (named_secret and key in VALUES):
            shown[_masked(key)] = (
                _masked(item) if isinstance(item, dict) and key != "data" else MASK
            )
        else:
            shown[_masked(key)] = _masked(item)
    return shown
