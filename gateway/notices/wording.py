"""Many lines as one short message, the gravest first."""

from collections.abc import Sequence
from datetime import datetime
from zoneinfo import ZoneInfo

from gateway.notices.news import Line
from gateway.settings.model import SEVERITIES, Severity

# More lines of one kind than this are told as one.
ALIKE = 3
NAMED = 12
MOST_PARAGRAPHS = 12


def gravest(lines: Sequence[Line]) -> Severity:
    raised = (line.severity for line in lines if not line.cleared)
    return max(raised, key=SEVERITIES.index, default=SEVERITIES[0])


def title(site_name: str, lines: Sequence[Line]) -> str:
    raised = sum(not line.cleared for line in lines)
    parts = [f"{raised} alarm{'s' * (raised > 1)}, {gravest(lines)}"] * (raised > 0)
    parts += [f"{len(lines) - raised} cleared"] * (raised < len(lines))
    return f"{site_name}: {'; '.join(parts)}"


def body(lines: Sequence[Line], zone: ZoneInfo, now_s: float) -> str:
    groups: dict[tuple[str, bool], list[Line]] = {}
    for line in lines:
        groups.setdefault((line.kind, line.cleared), []).append(line)
    told: list[tuple[Line, str]] = []
    for alike in groups.values():
        if len(alike) <= ALIKE:
            told += [(line, line.text) for line in alike]
            continue
        names = list(dict.fromkeys(line.subject for line in alike[1:]))
        listed = ", ".join(names[:NAMED]) + (" and more" if len(names) > NAMED else "")
        told.append((alike[0], f"{alike[0].text} Likewise {len(alike) - 1} more: {listed}."))
    told.sort(key=lambda one: (-SEVERITIES.index(one[0].severity), one[0].at_s, one[0].cleared))
    paragraphs = [f"{_when(line.at_s, zone, now_s)} {text}" for line, text in told]
    if (more := len(paragraphs) - MOST_PARAGRAPHS) > 0:
        paragraphs[MOST_PARAGRAPHS:] = [f"And {more} more; see the journal."]
    return "\n\n".join(paragraphs)


def _when(at_s: float, zone: ZoneInfo, now_s: float) -> str:
    then, today = datetime.fromtimestamp(at_s, zone), datetime.fromtimestamp(now_s, zone).date()
    return f"{then:%H:%M}" if then.date() == today else f"{then:%Y-%m-%d %H:%M}"
