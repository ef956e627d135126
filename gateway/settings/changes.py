"""What differs between two sets of settings, in words for the journal."""

from collections.abc import Iterator

from gateway.settings.fields import Section
from gateway.settings.model import Settings


def changed_keys(old: Settings, new: Settings) -> Iterator[str]:
    """Values may be secrets, so only the mode's is given. A list is named as a whole."""
    for name, section in new:
        before = getattr(old, name)
        if isinstance(section, Section) and isinstance(before, Section):
            for key, value in section:
                if value != getattr(before, key):
                    shown = f' = "{value}"' if (name, key) == ("site", "mode") else ""
                    yield f"{name}.{key}{shown}"
        elif section != before:
            yield name
