"""Values out of a payload. Null, empty and unreadable all mean absent."""

from datetime import UTC, datetime, tzinfo
from typing import Any

from gateway.ocpp.frames import CallError, Payload

LARGEST = 1e15
LONGEST_TEXT = 1000


def number(value: Any) -> float | None:
    try:
        found = float(value)
    except (TypeError, ValueError, OverflowError):
        return None
    # NaN fails the comparison too.
    return (
        found if -LARGEST < found < LARGEST and value is not True and value is not False else None
    )


def positive(value: Any) -> float | None:
    found = number(value)
    return found if found is not None and found > 0 else None


def whole(value: Any) -> int | None:
    found = number(value)
    return None if found is None else int(found)


def share(percent: Any) -> float | None:
    found = number(percent)
    return found / 100 if found is not None and 0 <= found <= 100 else None


def text(value: Any) -> str | None:
    if type(value) not in (str, int):
        return None
    found = str(value)[:LONGEST_TEXT].strip()
    if not found.isprintable():
        found = "".join(letter if letter.isprintable() else "\ufffd" for letter in found)
    return found or None


def table(value: Any) -> Payload:
    return value if isinstance(value, dict) else {}


def tables(value: Any) -> list[Payload]:
    if isinstance(value, list):
        return [entry for entry in value if isinstance(entry, dict)]
    return [value] if isinstance(value, dict) else []


def seconds(value: Any, zone: tzinfo) -> float | None:
    """A time with no zone is in `zone`."""
    try:
        time = datetime.fromisoformat(value.strip().upper())
        return (time if time.tzinfo else time.replace(tzinfo=zone)).timestamp()
    except (AttributeError, ValueError, OverflowError):
        return None


def stamp(at_s: float) -> str:
    return datetime.fromtimestamp(int(at_s), UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def required(payload: Payload, key: str) -> int:
    if (found := whole(payload.get(key))) is None or found < 0:
        raise CallError("OccurrenceConstraintViolation", f"{key} must be a whole number")
    return found


def items(value: str | None) -> list[str]:
    """A comma-separated list, whatever its spaces and quotes."""
    found = (item.strip(" \t\"'[]") for item in (value or "").split(","))
    return [item for item in found if item]
